"""The rule for outages as users give it, what the report says of it, and what is refused."""

import numpy as np
import pandas as pd
import pytest

import windint_plugin as wi
from tests.support.outages import SITE, meshed, secured
from tests.support.pypsa_oracle import duplicate, optimize


def plan(n=None, **options):
    grid, wind = meshed(0)
    return wi.integrate(grid if n is None else n, **{**SITE, "wind": wind, **options})


def test_the_report_always_says_whether_outages_are_counted(tmp_path):
    intact, secure = plan(), plan(security="n-1")
    assert "Outages are NOT counted" in repr(intact) and intact.outages.empty
    assert set(intact.bottlenecks["outage"]) <= {""}
    assert "if any one of 8 branches trips" in repr(secure) and "split the grid is skipped: Line 35." in repr(secure)
    assert "skipped: Line 35 and Line 46." in repr(plan(security={"whole_branches": True}))
    assert "NO outage is counted" in repr(plan(security={"outages": ["35"]}))
    secure.save(tmp_path)
    assert repr(wi.load_result(tmp_path)) == repr(secure)


def test_the_ways_to_name_outages_agree():
    lists = (["01", "T"], np.array(["Line 01", "T"]), pd.MultiIndex.from_tuples([("Line", "01"), ("Transformer", "T")]))
    assert {tuple(plan(security=wi.Security(names)).outages) for names in lists} == {tuple(lists[2])}
    assert list(plan(security={"outages": "01"}).outages) == [("Line", "01")]


@pytest.mark.parametrize(
    ("security", "words"),
    [
        ("n-2", "expected 'n-1'"),
        ({"outage": ["01"]}, "no 'outage' in security.*'outages'"),
        ({"outages": ["011"]}, "'011' is no active line or transformer.*'01'"),
        ({"outages": ["DC"]}, "'DC' is a link"),
        ({"outages": []}, "is empty"),
        ({"rating": 0.9}, "below the usual rating"),
        ({"rating": float("nan")}, "expected a factor"),
        ({"rating": "rateD"}, "no line or transformer has such a column.*'rateC'"),
        ({"rating": "rateC"}, "Line 01: its rating after an outage, 1.2 MW, is below its usual one"),
        ({"rating": "owner"}, "must hold ratings in MW, but has 'us'"),
        ({"rating": "blank"}, "'blank' that security.rating names is empty"),
        ({"whole_branches": "yes"}, "expected True or False"),
    ],
)
@pytest.mark.slow(but_first=True)
def test_a_bad_rule_is_refused(security, words):
    n, _ = meshed(0)
    n.lines[["rateC", "owner", "blank"]] = 1.2, "us", np.nan
    with pytest.raises(wi.InputError, match=words):
        plan(n, security=security)


def test_an_empty_rating_is_the_usual_one_and_zero_is_none():
    n, _ = meshed(0)
    n.lines["rateC"] = np.nan
    n.lines.loc["35", "rateC"] = 500
    usual = plan(n, security={"rating": "rateC"})
    assert usual.integrated_wind_mw == pytest.approx(plan(security="n-1").integrated_wind_mw)
    assert any("8 branches have no value in 'rateC'" in note for note in usual.notes)
    n.lines["rateC"] = n.transformers["rateC"] = 0.0
    unlimited = plan(n, security={"rating": "rateC"})
    assert unlimited.integrated_wind_mw == pytest.approx(plan().integrated_wind_mw)
    assert "NO LIMIT" in unlimited.warnings[0]


def test_a_rating_may_vary_in_time():
    n, _ = meshed(0)
    n.lines_t["summer"] = 1.2 * n.lines.s_nom * n.get_switchable_as_dense("Line", "s_max_pu")
    n.transformers["summer"] = 1.2 * n.transformers.s_nom
    by_column, by_factor = (plan(n, security={"rating": rating}) for rating in ("summer", 1.2))
    assert by_column.integrated_wind_mw == pytest.approx(by_factor.integrated_wind_mw)


def test_matpowers_emergency_ratings_are_read():
    branches = wi.example_network("ieee_rts").lines.loc["branch 1"]
    assert list(branches[["s_nom", "rateB", "rateC"]]) == [175, 250, 200]


@pytest.mark.parametrize("options", [{}, {"market": "coupled"}, {"method": "benders"}])
@pytest.mark.slow
def test_a_grid_that_cannot_be_secure_names_the_outage_and_the_branch(options):
    n, _ = meshed(0)
    n.remove("Generator", "b6 gas")
    n.loads_t.p_set["b6"] = 0.75 * n.lines.s_nom["46"]
    assert plan(n, value_of_lost_load=None, **options).capacity_mw > 0
    with pytest.raises(wi.InputError, match="Line 46 is overloaded if one of its circuits trips.*value_of_lost_load"):
        plan(n, value_of_lost_load=None, security="n-1", **options)
    assert plan(n, security="n-1", **options).gains["shed_mw"].iloc[0] == pytest.approx(0.25 * n.lines.s_nom["46"])


def test_a_margin_in_s_max_pu_is_not_counted_twice_in_silence():
    n, _ = meshed(0)
    assert not plan(n, security="n-1").warnings
    n.lines["s_max_pu"] = 0.7
    assert "counted twice" in plan(n, security="n-1").warnings[0] and not plan(n).warnings


@pytest.mark.parametrize("outages", ["all", ["12"]])
@pytest.mark.slow
def test_a_stored_secure_solution_is_noticed(outages):
    n, _ = meshed(0)
    assert not plan(optimize(duplicate(n))).warnings
    secured(n, {"outages": outages, "whole_branches": True})
    assert "looks security-constrained" in plan(n).warnings[0] and not plan(n, security="n-1").warnings


def test_what_makes_the_rule_hollow_is_warned_of():
    assert "120 TIMES" in plan(security={"rating": 120}).warnings[0]
    given = {"bus": "b5", "capacity_mw": 100, "rates": 5, "upgrades": [wi.Upgrade("35", 25, 1, parallel=True)]}
    hangs, skipped = plan(security="n-1", **given).warnings
    assert "'b5' HANGS ON Line 35" in hangs and "Line 35 STAYS SKIPPED" in skipped


def test_an_outage_whose_name_is_shared_comes_with_its_component():
    n, _ = meshed(0)
    n.transformers = n.transformers.rename(index={"T": "01"})
    result = plan(n, security={"outages": ["Line 01"]})
    assert set(result.bottlenecks["outage"]) - {""} == {"Line 01"} and "if Line 01 trips" in repr(result)
