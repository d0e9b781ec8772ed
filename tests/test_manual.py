"""The manual is true: its examples run and print what they say, and its references are whole."""

import inspect
import re
import shlex
from pathlib import Path

import pytest
from matplotlib import pyplot

import windint_plugin as wi
from tests.support.commands import ROOT
from tests.support.own_grid import write_like_pypsa_eur
from windint_plugin.cli.config import catalogue, reference

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|bash|yaml|output)\n(.*?)^```$", re.DOTALL | re.MULTILINE)


def text_of(page):
    return (ROOT / page).read_text("utf-8")


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(text_of(page))], ids=lambda page: page.name)
@pytest.mark.slow
def test_the_examples_of_a_page(command, page, tmp_path_factory):
    cache = tmp_path_factory.getbasetemp() / "cache of the manual"
    write_like_pypsa_eur(command.home / "eur.nc")
    printed = []
    names = {"print": lambda *values: printed.extend(" ".join(map(str, values)).splitlines())}
    for language, code in BLOCK.findall(text_of(page)):
        if language == "python":
            printed.clear()
            exec(compile(code, page.name, "exec"), names)
            for promised in re.findall(r"^\s*print\(.*\)  # (.*)$", code, re.MULTILINE):
                assert promised in printed
        elif language == "output":
            assert [line for line in code.splitlines() if line not in printed] == [], "\n".join(printed)
        elif language == "yaml":
            Path(code.splitlines()[0].removeprefix("# ")).write_text(code, "utf-8")
        else:
            for line in filter(None, (shlex.split(line, True) for line in code.replace("\\\n", "").splitlines())):
                assert line[:3] == ["python", "-m", "windint_plugin"]
                # The pages share a cache, so the README and the tutorial search the bundled year once between them.
                printed[:] = command(*line[3:], "tracking=none", "figure=false", f"cache.path={cache}").splitlines()
                assert any("Saved in" in own for own in printed)
    pyplot.close("all")


def test_the_configuration_reference_is_that_of_the_schema():
    assert text_of("docs/configuration.md") == reference.markdown() + "\n"


def test_every_public_name_and_study_is_in_the_manual():
    assert sorted(re.findall(r"^::: windint_plugin\.(\w+)$", text_of("docs/api.md"), re.MULTILINE)) == wi.__all__
    members = {name: member for name, member in vars(wi.Result).items() if not name.startswith("_")}
    assert [name for name, member in members.items() if not member.__doc__] == []
    assert [name for name in catalogue.groups()["+study"] if f"`{name}`" not in text_of("docs/studies.md")] == []


def test_every_keyword_has_a_topic():
    topics = text_of("docs/api.md").split("## Keywords by topic")[1].split("##")[0]
    assert sorted(re.findall(r"`(\w+)`", topics)) == sorted(
        set(inspect.signature(wi.integrate).parameters) - {"network"}
    )


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    for page in PAGES:
        for target, _, anchor in (link.partition("#") for link in re.findall(r"\]\((?!http)([^) ]+)\)", text_of(page))):
            file = page.parent / target if target else page
            assert file.exists(), f"{page.name}: {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)$", text_of(file), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings], page.name
    assert all(f"(docs/{page.name})" in text_of("README.md") for page in PAGES[2:])


def test_the_files_that_the_architecture_names_exist():
    files = [str(path) for folder in ("windint_plugin", "tests") for path in (ROOT / folder).rglob("*.py")]
    named = re.findall(r"`([\w/]+\.py)`", text_of("docs/architecture.md"))
    assert [name for name in named if not any(file.endswith(f"/{name}") for file in files)] == []
