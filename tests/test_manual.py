"""The manual is true: its examples run and print what they say, and its references are whole."""

import re
import shlex
from dataclasses import fields
from pathlib import Path

import pytest
from matplotlib import pyplot

import windint_plugin as wi
from tests.support.commands import ROOT
from tests.support.own_grid import write_own_grid
from windint_plugin.cli.config import catalogue, reference
from windint_plugin.inputs.keywords import Terms
from windint_plugin.inputs.pypsa.grid import GridOptions

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|bash|yaml)\n(.*?)^```$", re.DOTALL | re.MULTILINE)


def text_of(page):
    return (ROOT / page).read_text("utf-8")


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(text_of(page))], ids=lambda page: page.name)
def test_the_examples_of_a_page(command, page):
    write_own_grid(command.home)
    printed = []
    names = {"print": lambda *values: printed.extend(" ".join(map(str, values)).splitlines())}
    for language, code in BLOCK.findall(text_of(page)):
        if language == "python":
            printed.clear()
            exec(compile(code, page.name, "exec"), names)
            for promised in re.findall(r"^\s*print\(.*\)  # (.*)$", code, re.MULTILINE):
                assert promised in printed
        elif language == "yaml":
            Path(code.splitlines()[0].removeprefix("# ")).write_text(code, "utf-8")
        else:
            for line in filter(None, (shlex.split(line, True) for line in code.replace("\\\n", "").splitlines())):
                assert line[:3] == ["python", "-m", "windint_plugin"]
                assert "Saved in" in command(*line[3:], "tracking=none", "figure=false")
    pyplot.close("all")


def test_the_configuration_reference_is_that_of_the_schema():
    assert text_of("docs/configuration.md") == reference.markdown() + "\n"


def test_every_public_name_keyword_and_study_is_in_the_manual():
    keywords = [item.name for group in (wi.Site, Terms, GridOptions) for item in fields(group)]
    members = [name for name in vars(wi.Result) if not name.startswith("_")]
    assert [n for n in (*wi.__all__, *keywords, *members) if not re.search(rf"`{n}\b", text_of("docs/api.md"))] == []
    assert [name for name in catalogue.groups()["+study"] if f"`{name}`" not in text_of("docs/studies.md")] == []


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    for page in PAGES:
        for target, _, anchor in (link.partition("#") for link in re.findall(r"\]\((?!http)([^) ]+)\)", text_of(page))):
            file = page.parent / target if target else page
            assert file.exists(), f"{page.name}: {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)$", text_of(file), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings], page.name
    assert all(f"(docs/{page.name})" in text_of("README.md") for page in PAGES[1:])
