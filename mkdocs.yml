site_name: windint_plugin
site_description: How much of a remote wind site can the market take, if the wind has to pay for its own line?
use_directory_urls: false # so that the built site opens from a folder too
strict: true
validation:
  anchors: warn
  omitted_files: warn
theme:
  name: material
  font: false # no request to a font server
  features: [navigation.sections, navigation.footer, content.code.copy]
markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: table
            # Signatures and docstrings are put together at import, from the keywords' definitions.
            force_inspection: true
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_signature: false
            show_source: false
            show_bases: false
            filters: ["!^_"]
hooks: [scripts/typeset.py]
nav:
  - index.md
  - Learn: [tutorial.md, concepts.md, worked-study.md]
  - Ask more: [costs.md, tariffs.md, accounts.md, finance.md, plant.md, outages.md, sites.md, studies.md]
  - Bring your data: [networks.md, pathways.md, files.md]
  - Look up: [results.md, configuration.md, api.md]
  - Check the method: [methods.md, validation.md]
  - architecture.md
