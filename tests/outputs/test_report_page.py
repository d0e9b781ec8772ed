"""The report to hand over: for a run, a ranking and a sweep, as text in a file and as a browser shows it."""

import re
from html import unescape

import pytest

import windint_plugin as wi
from tests.support.browser import browser, needs_a_browser
from tests.support.cases import paper, solved
from tests.support.congested import chain

NAME = "<script>document.title='run'</script> $x^2$ & co"


def text_of(page):
    return unescape(re.sub(r"<[^>]*>", " ", re.sub(r"(?s)<style>.*?</style>", "", page.split("<body>")[1])))


def loads_nothing(page):
    """A link to another report loads nothing until it is clicked."""
    links = re.findall(r'\b(?:src|href)="([^"]{0,5})', re.sub(r'<a href="[\d.]+/report.html">', "", page))
    return set(links) == {"data:"} and not re.search(r"<script|url\(|@import", page)


@pytest.fixture(scope="module")
def page():
    n, options = chain()
    del options["cost_per_mw"]
    line = {"technology": "hvac_submarine", "length_km": 101, "overnight_cost_per_mw_km": 1000}
    return wi.integrate(
        n, **options, **line, name=NAME, currency="DKK", costs={"exchange_rates": {"EUR": 7.5}}
    ).to_html()


def test_the_decision_comes_first_and_the_assumptions_last(page):
    marks = ["pays back at", "An AC cable of over 100 km", "<img", "Cost-benefit test", "Bottlenecks", "Assumptions"]
    places = [page.split("<body>")[1].index(mark) for mark in marks]
    assert places == sorted(places) and loads_nothing(page)
    assert NAME in text_of(page) and "DKK/MWh" in text_of(page) and "$/" not in text_of(page)


@needs_a_browser
@pytest.mark.slow
def test_a_browser_shows_and_prints_it(page, tmp_path):
    (file := tmp_path / "report.html").write_text(page, "utf-8")
    with browser(file.as_uri()) as tab:
        shown, printed = tab.content(), tab.pdf()
    assert "<title>run</title>" not in shown and "<script" not in shown and NAME in text_of(shown)
    assert 1 <= len(re.findall(rb"/Type /Page\b", printed)) <= 4 and b"/Subtype /Image" in printed


@pytest.mark.slow
def test_a_page_replaces_only_its_own_kind(tmp_path):
    result, path = solved(paper()), tmp_path / "report.html"
    assert result.to_html(path) == result.to_html(path) == path.read_text("utf-8")
    path.write_text("<p>mine</p>")
    with pytest.raises(wi.InputError, match=r"report\.html"):
        result.to_html(path)
    assert path.read_text() == "<p>mine</p>"


@pytest.mark.slow
def test_a_run_saves_its_page_and_logs_it(command):
    command("currency=EUR")
    page = (command.run_folder / "report.html").read_text("utf-8")
    assert "516.90 MW to bus '2' pays back at 30.000 EUR/MWh" in text_of(page) and loads_nothing(page)
    assert "report.html" in [own.path for own in command.mlflow().list_artifacts(command.runs()[0].info.run_id)]


@pytest.mark.slow
def test_a_rankings_page_names_the_best_candidate_first(command):
    command("network=three_bus", "candidates.buses=all", "tracking=none")
    page = (command.run_folder / "report.html").read_text("utf-8")
    best, plan = map(unescape, re.findall(r'class="decision">(.*?)<', page)[:2])
    assert "'2' is the best" in best and "237.38 MW" in plan and loads_nothing(page)


@pytest.mark.slow
def test_a_sweep_of_distance_says_which_technology_wins_where(command):
    table = command.summary("-m", "technology=hvac_overhead,hvdc_overhead", "investment.length_km=100,2000,9000")
    page = (command.sweep_folder / "report.html").read_text("utf-8")
    assert table["capacity_mw"].gt(0).tolist() == [True, True, False] * 2
    for sentence in ("hvac_overhead wins from 100 to 2,000 km.", "hvdc_overhead pays back up to 2,000 km."):
        assert sentence in text_of(page)
    assert "<img" in page and loads_nothing(page)
