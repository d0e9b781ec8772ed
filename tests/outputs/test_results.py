"""A result in Python: its tables, its figure, and its life on disk."""

import io
import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from matplotlib import pyplot
from rich.console import Console

import windint_plugin as wi
from tests.support.cases import paper, solved
from tests.support.commands import ROOT
from windint_plugin.outputs import progress
from windint_plugin.outputs.record import FORMAT_VERSION

SAMPLE = Path(__file__).parents[1] / "samples" / "format_1"


@pytest.fixture(scope="module")
def base():
    return solved(paper())


def test_the_spill_and_the_gains_of_the_base_case_by_hand(base):
    period, gains = base.periods.iloc[0], base.gains.loc[1]
    # Only scenario 1 fills the line: at 30 $/MWh the market would take 600 MW.
    assert period["spilled_line_full_mw"] == pytest.approx(0.1 * (600 - base.capacity_mw))
    assert period["spilled_not_taken_mw"] == pytest.approx(305)
    assert period["shortfall_probability"] == pytest.approx(0.4)
    # Only in scenario 7 does the price, 45, exceed the rate.
    assert gains["wind_margin"] == pytest.approx(8760 * 0.1 * 200 * (45 - 30))
    displaced = 0.25 * (50 * 60 + 300 * 45) + 0.1 * (base.capacity_mw - 350) * 30 + 0.15 * 150 * 30
    displaced += 0.1 * (50 * 60 + 150 * 45) + 0.25 * 200 * 30
    assert gains["system_cost_change"] == pytest.approx(-8760 * displaced)
    assert pd.isna(gains["co2_avoided_t"])


def test_a_plan_that_falls_short_says_so():
    network, options = paper(scenarios="base")
    plan = solved(paper(scenarios="variant"))
    result = wi.evaluate(network, capacity_mw=plan.capacity_mw, rates=plan.rates, **options)
    assert (result.status, result.gap) == ("falls_short", None) and "does not pay back" in repr(result)
    assert result.break_even_rates[0] > result.rates[0]


def test_saved_and_pickled_results_come_back_whole(base, tmp_path):
    base.save(tmp_path / "new" / "folder")
    for again in (wi.load_result(tmp_path / "new" / "folder" / "result.json"), pickle.loads(pickle.dumps(base))):
        assert again.to_dict() == base.to_dict() and repr(again) == repr(base)
        pd.testing.assert_frame_equal(again.dispatch, base.dispatch, check_exact=True)


@pytest.mark.slow
def test_the_stored_sample_of_format_2_opens_whole(command):
    sample = SAMPLE.with_name("format_2")
    result = wi.load_result(sample)
    assert result.market == "coupled" and result.rates == pytest.approx([30, 11.494], abs=0.001)
    assert result.verify(wi.example_network("two_bus"))["drift_mw"].abs().max() < 0.01
    again = command.result(f"+study={sample / 'config.yaml'}")
    assert again["market"] == "coupled" and again["capacity_mw"] == pytest.approx(result.capacity_mw, rel=1e-3)


def test_the_stored_sample_of_format_3_opens_whole(command):
    sample = SAMPLE.with_name("format_3")
    result = wi.load_result(sample)
    assert len(result.years) == 2 and 0 < result.farm_mw < 700
    assert result.years["probability"] @ result.years["income"] == pytest.approx(result.periods["expected_income"][0])
    again = command.result(f"+study={sample / 'config.yaml'}")
    assert again["capacity_mw"] == pytest.approx(result.capacity_mw, rel=1e-3)


def only_keys_of(stored, loaded):
    """What was loaded, without the keys that later formats have added."""
    if isinstance(stored, dict):
        return {key: only_keys_of(value, loaded[key]) for key, value in stored.items()}
    return [only_keys_of(*pair) for pair in zip(stored, loaded, strict=True)] if isinstance(stored, list) else loaded


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_every_stored_value_is_kept_and_reported(version):
    sample = SAMPLE.with_name(f"format_{version}")
    stored, result = json.loads((sample / "result.json").read_text("utf-8")), wi.load_result(sample)
    stored.pop(
        "dispatch_checks", None
    )  # Reading compares dispatch.csv with these sums; they are no part of the result.
    assert only_keys_of(stored, result.to_dict()) == {**stored, "format_version": FORMAT_VERSION}
    assert result.to_dict().keys() == solved(paper()).to_dict().keys()
    assert f"{result.capacity_mw:,.2f} MW" in result.to_html()


def test_the_stored_sample_of_format_5_opens_whole(command):
    sample = SAMPLE.with_name("format_5")
    result, again = wi.load_result(sample), command.result(f"+study={sample / 'config.yaml'}")
    assert len(result.upgrades) == 1 and result.delivered_mw > result.integrated_wind_mw - 1e-9
    assert again["cost_benefit"]["net_present_value"] == pytest.approx(result.cost_benefit["net_present_value"])


@pytest.mark.slow
def test_the_stored_sample_of_format_4_opens_whole(command):
    sample = SAMPLE.with_name("format_4")
    stored = wi.load_result(sample).to_dict()
    again = command.result(f"+study={sample / 'config.yaml'}")
    assert (again["route"], again["solver"]) == ("reduced", "highs")
    assert again["capacity_mw"] == pytest.approx(stored["capacity_mw"], rel=1e-3)


def test_what_format_1_did_not_know():
    stored, loaded = json.loads((SAMPLE / "result.json").read_text("utf-8")), wi.load_result(SAMPLE).to_dict()
    assert (loaded.pop("market"), loaded.pop("warnings"), loaded.pop("stopped")) == ("hourly", [], None)
    assert (loaded["sites"][0].pop("best_try"), loaded["origin"].pop("optimize_options")) == (None, {})
    assert (loaded.pop("farm"), loaded.pop("risk_over")) == (None, "scenarios")
    for period in loaded["sites"][0]["periods"]:
        assert [period.pop(key) for key in ("p50_income", "p90_income", "worst_year_cover", "years")] == [None] * 4
        assert (period.pop("lowest_rate"), period.pop("highest_rate")) == (None, None)
    assert loaded["origin"].pop("offer_blocks") is None
    assert [loaded.pop(key) for key in ("route", "solver", "cached")] == [None, "highs", None]
    assert [loaded[key] for key in ("bottlenecks", "cost_benefit", "upgrades", "currency")] == [None, None, [], "$"]
    assert loaded["delivered_mw"] == stored["integrated_wind_mw"]


@pytest.mark.slow
def test_the_stored_sample_of_format_1_opens_whole(command):
    result = wi.load_result(SAMPLE)
    assert (result.capacity_mw, *result.rates) == pytest.approx((516.9018, 30, 20))
    assert len(result.dispatch) == 18 and len(result.periods) == len(result.gains) == 2
    assert "516.90 MW" in repr(result) and result.sites.index.tolist() == ["wind"]
    assert result.verify(wi.example_network("two_bus"))["drift_mw"].abs().max() < 0.01
    pyplot.close(result.plot(period=2))
    assert command.result(f"+study={SAMPLE / 'config.yaml'}")["capacity_mw"] == pytest.approx(result.capacity_mw)
    command("--log", shutil.copytree(SAMPLE, command.home / "old"))
    assert command.runs()[0].data.metrics["rate_y2"] == 20


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("result.json", lambda text: text[:200], "damaged"),
        ("result.json", lambda text: "[]", "no saved result"),
        ("result.json", lambda text: json.dumps({**json.loads(text), "format_version": 99}), "later release"),
        ("dispatch.csv", lambda text: "".join(text.splitlines(True)[:-1]), "cut off"),
        ("dispatch.csv", lambda text: text.replace(",", ";").replace(".", ","), "saved again"),
        ("dispatch.csv", lambda text: text.replace(',"3",', ',"03",'), "saved again.*'label'"),
        ("dispatch.csv", lambda text: "", "damaged"),
    ],
)
def test_a_damaged_result_is_refused(base, tmp_path, name, change, words):
    base.save(tmp_path)
    (tmp_path / name).write_text(change((tmp_path / name).read_text()))
    with pytest.raises(wi.InputError, match=words):
        wi.load_result(tmp_path)


def test_changing_what_a_result_gave_leaves_it_alone(base):
    table = base.dispatch
    table.loc[0, "integrated_wind_mw"] = -1
    base.rates.append(1)
    base.to_dict()["sites"].clear()
    assert base.dispatch["integrated_wind_mw"][0] > 0 and base.rates == [30] and len(base.sites) == 1


def test_the_notebook_view_escapes_names():
    assert "&lt;b&gt;" in solved(paper(name="<b>"))._repr_html_()


@pytest.mark.parametrize("confidence", [0, 0.3, 1])
def test_the_overview_has_units_and_legends(confidence):
    result = solved(paper(confidence=confidence))
    figure = result.plot()
    figure.savefig(io.BytesIO())
    assert len(figure.axes) == 3
    assert all("(" in axes.get_xlabel() and "(" in axes.get_ylabel() and axes.get_legend() for axes in figure.axes)
    assert figure.axes[1].lines[0].get_ydata()[0] == result.capacity_mw
    pyplot.close(figure)


def test_value_curves_are_the_merit_order_read_backwards():
    network, options = paper(cost_per_mw=None)
    curves = wi.value_curves(network, **options)
    peak = curves.table.query("state == 'demand of 1200 MW'")
    assert peak[["to_mw", "price"]].round(6).to_numpy().tolist() == [[50, 60], [350, 45], [600, 30], [700, 20]]
    assert curves.evaluate(capacity_mw=50, rates=60, cost_per_mw=1).integrated_wind_mw == pytest.approx(17.5)
    with pytest.raises(wi.InputError, match="no cost"):
        curves.integrate()
    with pytest.raises(wi.InputError, match="'storage' cannot be set here"):
        curves.integrate(cost_per_mw=1, storage="drop")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"confidense": 0.3}, "Did you mean 'confidence'"),
        ({"method": "bender"}, "Did you mean 'benders'"),
        ({"rates": "all"}, "expected 'exact' or 'offers'"),
        ({"cache": True}, "path of a folder"),
        ({"wind": None}, "needs its wind"),
        ({"wind": "wind.csv"}, "read_wind"),
        ({"risk": 0.3}, "Did you mean 'confidence'"),
        ({"workers": 0}, "workers is 0"),
    ],
)
def test_a_wrong_keyword_is_named(options, words):
    with pytest.raises(wi.InputError, match=words):
        solved(paper(**options))


@pytest.mark.slow
def test_the_library_is_silent_writes_nothing_and_knows_no_hydra(tmp_path):
    code = (
        f"import sys; sys.path.insert(0, {str(ROOT)!r})\nimport windint_plugin as wi\n"
        "[getattr(wi, name) for name in wi.__all__]\n"
        "n = wi.example_network('two_bus')\nwi.integrate(n, bus='2', wind=100, cost_per_mw=1).verify(n)\n"
        "assert not {'hydra', 'mlflow', 'omegaconf'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout, done.stderr, list(tmp_path.iterdir())) == (0, "", "", [])


def test_long_work_shows_a_bar_in_a_terminal(monkeypatch):
    screen = io.StringIO()
    monkeypatch.setattr(
        "rich.console.Console", lambda **_: Console(file=screen, force_terminal=True, force_interactive=True)
    )
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    with progress.progress_bar() as report:
        report("Tracing value curves", 1, 4)
    assert "Tracing value curves" in screen.getvalue() and "25%" in screen.getvalue()
