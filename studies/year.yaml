# The bundled year, planned without and with its battery, for the risk of a bad year, and with a farm that pays for itself.
defaults:
  - override /network: year
summary:
  also: [worst_year_cover_y1, farm_mw]
hydra:
  sweeper:
    params:
      example: hourly,storage,weather,farm
