"""What tells runs apart: their names, colours and columns in MLflow, and the words of a sweep's page."""

import html
import json
import re
from urllib.parse import unquote

import pytest

from windint_plugin.cli.config.schema import KEYS
from windint_plugin.outputs.headings import heading


def view_of(command, key="windint"):
    tags = command.mlflow().get_experiment_by_name("windint").tags
    return json.loads(json.loads(tags[f"mlflow.sharedViewState.{key}"])["state"])


def text_of(page):
    return html.unescape(re.sub(r"(?s)<style>.*?</style>|<[^>]*>", " ", page.read_text("utf-8").replace("<wbr>", "")))


def links_of(page):
    targets = re.findall(r'<a href="([^"]*)"', page.read_text("utf-8"))
    return [(page.parent / unquote(target)).resolve() for target in targets]


@pytest.mark.slow
def test_single_runs_are_named_and_shown_by_what_sets_them_apart(command):
    for arguments in (["tax_credit.per_mwh=15"], ["tax_credit.per_mwh=15.0", "allocation.wind_share=0.5"]):
        command(*arguments, "figure=false")
    command("tax_credit.per_mwh=15", "scenarios=variant", "figure=false")
    assert [run.info.run_name for run in command.runs()] == [
        "allocation.wind_share=0.5, tax_credit.per_mwh=15, two_bus, base, bus 2",
        "tax_credit.per_mwh=15, two_bus, base, bus 2",
        "variant, tax_credit.per_mwh=15, two_bus, bus 2",
    ]
    assert {run.data.params["tax_credit.per_mwh"] for run in command.runs()} == {"15"}
    params = {name for name in view_of(command)["selectedColumns"] if name.startswith("params")}
    assert params == {"params.`scenarios`", "params.`allocation.wind_share`"}


@pytest.mark.slow
def test_a_sweep_has_series_a_name_and_the_params_that_its_runs_share(command):
    command.attempt("-m", "scenarios=base,variant", "risk.confidence=0.0,0.1,7", "name=mine")
    parent, *runs = command.runs()
    colours = {(run.data.params["scenarios"], run.data.tags["mlflow.runColor"]) for run in runs}
    assert colours == {("base", "#0072B2"), ("variant", "#D55E00")}
    assert {run.data.tags["sweep_name"] for run in runs} == {"mine"}
    assert {run.data.params["risk.confidence"] for run in runs} == {"0", "0.1", "7"}
    assert parent.data.params["network"] == "two_bus" and not {"scenarios", "risk.confidence"} & set(parent.data.params)
    view = view_of(command, parent.info.run_id)
    assert "tags.`error`" in view["selectedColumns"]
    assert [(c["xaxis"]["key"], c["runsCountToCompare"]) for c in view["compareRunCharts"]] == [
        ("risk.confidence", 6)
    ] * 2


@pytest.mark.slow
def test_several_sites_show_figures_that_belong_together(command):
    command("+study=competing_sites")
    parent, _, both, _ = command.runs()
    assert view_of(command, parent.info.run_id)["selectedColumns"] == [
        *("metrics.`capacity_mw`", "metrics.`integrated_wind_mw`", "params.`connection.only`", "tags.`plan`")
    ]
    assert both.data.tags["plan"].startswith("north: 248 MW at 20 $/MWh for 142 MW of wind; south: 400 MW")
    text = text_of(command.sweep_folder / "report.html")
    assert "The most arrives with all sites together: 284.52 MW." in text and "Break-even rate, south ($/MWh)" in text
    assert not re.search(r"null|[a-z][_=][a-z]", text.replace("competing_sites", "").replace("windint_plugin", ""))


@pytest.mark.slow
def test_the_page_counts_failed_runs_apart_and_links_the_others(command):
    command.attempt("-m", "site.bus=2,nowhere,other", "investment.cost_per_mw=100000,-5", "tracking=none")
    page, report = command.sweep_folder / "report.html", command.sweep_folder / "0" / "report.html"
    text = text_of(page)
    assert "A line pays back in 1 of 1 solved run. Of 6 runs, 5 failed." in text
    assert re.search(r"bus 'other', line cost 100,000 \$/MW per period +The site's bus 'other' is not in the", text)
    assert "Line cost ($/MW per period)" in text and "Integrated wind (MW)" in text and " 5/ " in text
    assert links_of(page) == [report] and links_of(report) == [page]
    assert "with connection bus '2', line cost 100,000 $/MW per period." in text_of(report)


def test_the_page_is_written_if_all_runs_fail(command):
    command.attempt("-m", "site.bus=x,y", "tracking=none")
    text = text_of(command.sweep_folder / "report.html")
    assert "No run has a plan. Of 2 runs, 2 failed." in text and "bus 'y' is not in the network" in text


@pytest.mark.slow
def test_runs_are_compared_by_the_rate_that_suffices(command):
    """Cheap lines carry all wind at any low rate, so the rate that the market would bear tells them not apart."""
    table = command.summary("-m", "investment.cost_per_mw=1000,10000", "tax_credit.per_mwh=50")
    expected = table["capacity_mw"] * table["investment.cost_per_mw"] / (8760 * table["integrated_wind_mw"])
    assert list(table.columns[2:5]) == ["capacity_mw", "break_even_rate_y1", "rate_y1"]
    assert list(table["break_even_rate_y1"]) == pytest.approx(list(expected))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("tax_credit.per_mwh", "Tax credit (EUR/MWh)"),
        ("battery.mw", "Battery (MW)"),
        ("farm.overnight_cost_per_mw", "Farm overnight cost (EUR/MW)"),
        ("investment.overnight_cost_per_mw_km", "Line's overnight cost (EUR/MW per km)"),
        ("investment.discount_rate", "Line's discount rate (0 to 1)"),
        ("sites.north.fixed_cost", "Site north: fixed cost (EUR per period)"),
        ("rate_y2 (North (B))", "Use rate, North (B), period 2 (EUR/MWh)"),
        ("co2_avoided_t", "CO2 avoided (t per period)"),
        ("cvar_income_y1", "CVaR income, period 1 (EUR per period)"),
        ("method.rates", "Rates searched"),
        ("tax_credit", "Tax credit"),
    ],
)
def test_a_heading_has_words_and_its_unit(name, expected):
    assert heading(name, "EUR") == expected


def test_no_key_is_headed_by_code():
    assert not [text for path in KEYS if re.search("[._]", text := heading(path, "$"))]


@pytest.mark.slow
def test_a_run_that_leaves_the_swept_key_unset_is_in_the_chart(command):
    command("-m", "investment.max_capacity_mw=null,100")
    assert [run.data.params.get("investment.max_capacity_mw") for run in command.runs()] == ["100", "null", None]
