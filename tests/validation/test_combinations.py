"""The manual's table of what combines is true, and so is its claim that the default method takes any two options."""

import itertools
import re

import numpy as np
import pandas as pd
import pytest

import windint_plugin as wi
from tests.support.blank import blank_network
from tests.support.commands import ROOT

HOURS = pd.date_range("2030-06-01", periods=3, freq="h")
WIND, SUN = [200, 120, 20], [0.1, 0.4, 0.9]
SITE = {"bus": "shore", "wind": WIND, "cost_per_mw": 4e4}
YEARS = pd.Series([*WIND, 90, 180, 60], HOURS.append(HOURS + pd.DateOffset(years=1)))
# By the row of the table: the keywords of each option in it. `sites` is their number.
OPTIONS = {
    "Risk, periods, credit, share, line costs, losses, given solar": [
        {"confidence": 0.2, "demand_scale": [1, 1.1], "tax_credit": 2, "wind_share": 0.9, "fixed_cost": 1e5},
        {"line_loss": 0.05, "solar": wi.Solar(SUN, 40)},
    ],
    "Weather years": [{"wind": YEARS, "weather_years": "all"}],
    "Outages": [{"security": {"rating": 1.5}}],
    "Profit": [{"objective": "profit"}],
    "Welfare": [{"objective": "welfare"}],
    "A capacity charge, a contract": [{"tariff": "capacity"}, {"contract": wi.Contract(30, two_sided=False)}],
    "Upgrades": [{"upgrades": [wi.Upgrade("inland", 60, 2e5)]}],
    "Several sites": [{"sites": 2}],
    "A queue": [{"sites": 2, "queue": True}],
    "A sized farm, sized solar, a battery": [
        {"farm_cost_per_mw": 3e4, "max_farm_mw": 200},
        {"solar": wi.Solar(SUN, cost_per_mw=3e4, max_mw=60)},
        {"battery": wi.Battery(30)},
    ],
    "The coupled market": [{"market": "coupled"}],
}
WITHOUT_MEANING = {
    "profit": {"tariff", "contract"},
    "contract": {"tax_credit", "farm_cost_per_mw", "solar", "battery"},
}
EACH = list(itertools.chain(*OPTIONS.values()))


def grid():
    n = blank_network(snapshots=HOURS)
    n.add("Bus", ["shore", "city"])
    n.add("Line", "inland", bus0="shore", bus1="city", x=0.1, s_nom=120, num_parallel=2)
    n.add("Generator", ["coal", "gas"], bus="city", p_nom=[200, 400], marginal_cost=[20, 50])
    n.add("Load", "city", bus="city", p_set=pd.Series([300, 350, 400], HOURS))
    return n


def problem(**options):
    options, count = {**SITE, **options}, options.get("sites", 1)
    options.pop("sites", None)
    own = {name: options.pop(name) for name in list(options) if name in wi.Site.__dataclass_fields__}
    return wi.make_problem(grid(), [wi.Site(**own, name=name) for name in "ab"[:count]], **options)


def cells():
    text = (ROOT / "docs" / "methods.md").read_text("utf-8").split("## What combines")[1].split("##")[0]
    head, _, *rows = (re.split(r" ?\| ?", line)[1:-1] for line in text.splitlines() if line.startswith("|"))
    assert [row[0] for row in rows] == list(OPTIONS)
    for name, *answers in rows:
        for way, answer in zip(head[1:], answers, strict=True):
            yield from (pytest.param(own, way.strip("`"), answer, id=f"{way}-{'+'.join(own)}") for own in OPTIONS[name])


@pytest.mark.parametrize(("options", "way", "answer"), list(cells()))
@pytest.mark.slow(but_first=True)
def test_the_table(options, way, answer):
    def works():
        if way == "build_model":
            return len(wi.build_model(problem(**options)).market) > 0
        return wi.solve(problem(**options), method=way.replace("Default", "parametric")).delivered_mw > 0

    if answer == "yes":
        assert works()
    else:
        with pytest.raises(wi.InputError):
            works()


@pytest.mark.slow(cases=7)
@pytest.mark.further("(?!.*upgrades).*")
@pytest.mark.parametrize("pair", list(itertools.combinations(EACH, 2)), ids=lambda pair: "+".join([*pair[0], *pair[1]]))
def test_any_two_options_give_a_plan_that_pays_back_in_pypsa(pair):
    given = {*pair[0], *pair[1], *(options.get("objective") for options in pair)}
    if any(one in given and given & others for one, others in WITHOUT_MEANING.items()) and "line_loss" not in given:
        with pytest.raises(wi.InputError, match=r"A contract|The contract of|no profit to maximise"):
            problem(**pair[0] | pair[1])
        return
    result = wi.solve(problem(**pair[0] | pair[1]))
    check = result.verify(grid())
    assert result.delivered_mw > 0 and check["pypsa_pays_back"].all()
    # Where the operator shares out a tie between the sites, PyPSA may split it otherwise. Their sum is the same.
    drift = check.groupby("period")["drift_mw"].sum() if result.to_dict()["tie_order"] is None else check["drift_mw"]
    assert np.abs(drift).max() < 0.05
