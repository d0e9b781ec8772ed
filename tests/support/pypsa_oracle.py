"""Small networks, and PyPSA's own answer for them. Nothing here uses the package's way back to PyPSA."""

import copy
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import windint_plugin as wi
from tests.support.blank import blank_network

HOURS = pd.date_range("2030-01-01", periods=4, freq="h")
WIND = pd.Series([150.0, 40.0, 180.0, 120.0], HOURS)
# No price in these networks equals the rate, so the wind's dispatch is unique.
PLAN = {"bus": "C", "wind": WIND, "capacity_mw": 160, "rates": 23.456}
QUICK = {"cost_per_mw": 50_000, "workers": 1, "progress": False}


def mesh(snapshots=HOURS):
    """A congested triangle: coal at A, gas at B, a peaker and the load at C."""
    n = duplicate(_triangle())
    n.set_snapshots(snapshots)
    n.loads_t.p_set["town"] = np.resize([300.0, 220.0, 260.0, 380.0], len(n.snapshots))
    return n


def by_period(times=HOURS):
    """The triangle over three investment periods, in which assets come and go."""
    n = mesh(pd.MultiIndex.from_product([[2030, 2040, 2050], times]))
    n.investment_periods = [2030, 2040, 2050]
    n.investment_period_weightings["objective"] = [10, 6, 3]
    n.snapshot_weightings["objective"] = np.arange(1.0, len(n.snapshots) + 1)
    n.generators.loc["coal", ["build_year", "lifetime"]] = 2010, 40
    n.add("Line", "new", bus0="A", bus1="C", x=12, s_nom=90, build_year=2040)
    n.add("Generator", "solar", bus="C", p_nom=50, build_year=2035, lifetime=10, marginal_cost=1)
    return n


def with_scenarios(n):
    n.set_scenarios({"mild": 0.7, "cold": 0.3})
    n.loads_t.p_set["cold", "town"] *= 1.3
    n.generators.loc[("cold", "gas"), "marginal_cost"] = 19
    n.lines.loc[("mild", "AC"), "s_nom"] = 100
    return n


@cache
def _triangle():
    n = blank_network()
    n.add("Carrier", ["AC", "coal", "gas"], co2_emissions=[0, 0.34, 0.2])
    n.add("Bus", ["A", "B", "C"], v_nom=220)
    ends = {"bus0": ["A", "B", "A"], "bus1": ["B", "C", "C"]}
    n.add("Line", ["AB", "BC", "AC"], **ends, x=[10, 20, 15], r=[3, 1, 4], s_nom=[400, 400, 130])
    n.add(
        "Generator",
        ["coal", "gas", "peaker"],
        bus=["A", "B", "C"],
        p_nom=[400, 300, 500],
        marginal_cost=[10, 31, 97],
        carrier=["coal", "gas", "gas"],
        efficiency=[0.4, 0.5, 0.3],
    )
    n.add("Load", "town", bus="C")
    return n


def duplicate(n):
    model = getattr(n, "_model", None)
    return copy.deepcopy(n, {id(model): None})


def optimize(n, **options):
    _, condition = n.optimize(
        multi_investment_periods=n.has_investment_periods,
        include_objective_constant=False,
        io_api="direct",
        log_to_console=False,
        **options,
    )
    assert condition == "optimal"
    return n


class Answer(NamedTuple):
    """The expected cost per hour in each investment period, and the wind by period, scenario and snapshot."""

    cost: np.ndarray
    wind: np.ndarray


def ours(n, **options):
    return wi.evaluate(n, **{**PLAN, **QUICK, **options})


def answer(result):
    gains = result.gains
    return Answer((gains["system_cost"] / gains["hours"]).to_numpy(), result.dispatch["integrated_wind_mw"].to_numpy())


def with_site(n, **plan):
    """A solved copy in which the site is one more generator."""
    return optimize(_add_site(n, **plan))


def _add_site(n, bus, wind, capacity_mw, rates):
    n = duplicate(n)
    share = np.minimum(np.resize(wind, len(n.snapshots)) / capacity_mw, 1)
    n.add("Generator", "oracle", bus=bus, p_nom=capacity_mw, marginal_cost=rates, p_max_pu=share)
    return n


def pypsas(n, **plan):
    """PyPSA's objective less the wind's offer, for a network of one period and no scenarios."""
    plan = {**PLAN, **plan}
    solved = with_site(n, **plan)
    wind, weights = solved.generators_t.p["oracle"], solved.snapshot_weightings["objective"]
    cost = (solved.objective - plan["rates"] * wind @ weights) / weights.sum()
    return Answer(np.array([cost]), wind.to_numpy())


def pypsas_of_each(cases):
    """`pypsas` for pairs of a network and a plan, as islands of one solve: PyPSA takes a second for each."""
    plans = [{**PLAN, **plan} for _, plan in cases]
    whole = optimize(_side_by_side([_add_site(n, **plan) for (n, _), plan in zip(cases, plans, strict=True)]))
    matrices, totals = whole.model.matrices, np.zeros(len(cases))
    spent = pd.Series(matrices.c * matrices.sol, matrices.vlabels)
    for variable in whole.model.variables.data.values():
        labels = variable.labels.to_series()
        if "name" in labels.index.names:
            island = [int(name.split("|")[0]) for name in labels.index.get_level_values("name")]
            totals += np.bincount(island, spent.reindex(labels, fill_value=0), len(cases))
    assert totals.sum() == pytest.approx(whole.objective)
    winds = [whole.generators_t.p[f"{number}|oracle"].to_numpy() for number in range(len(cases))]
    return [
        Answer(np.array([total / len(wind) - plan["rates"] * wind.mean()]), wind)
        for total, wind, plan in zip(totals, winds, plans, strict=True)
    ]


def _side_by_side(networks):
    whole = blank_network()
    whole.set_snapshots(HOURS)
    for component in ("Bus", "Line", "Transformer", "Generator", "Load", "Link", "Process"):
        tables = {f"{at}|": n.c[component] for at, n in enumerate(networks) if len(n.c[component].static)}
        if not tables:
            continue
        static = pd.concat([table.static.add_prefix(prefix, axis=0) for prefix, table in tables.items()])
        prefixes = static.index.str.extract(r"(\d+\|)", expand=False)
        for column in static.filter(regex=r"^bus\d*$"):
            static[column] = (prefixes + static[column]).where(static[column].fillna("") != "", "")
        whole.add(component, static.index, **static)
        for part in ("dynamic", "piecewise"):
            frames = {}
            for prefix, table in tables.items():
                for attribute, frame in getattr(table, part).items():
                    if len(frame.columns):
                        named = frame.rename(columns=f"{prefix}{{}}".format, level=0)
                        frames.setdefault(attribute, []).append(named)
            for attribute, own in frames.items():
                getattr(whole.c[component], part)[attribute] = pd.concat(own, axis=1)
    return whole


def assert_same(found, expected, mw=1e-5, cost=1e-7):
    assert found.wind == pytest.approx(expected.wind, abs=mw)
    assert found.cost == pytest.approx(expected.cost, rel=cost, abs=1e-6)


def assert_differ(one, other):
    assert one.cost != pytest.approx(other.cost, rel=1e-4)


def assert_verified(result, n, mw=1e-4):
    table = result.verify(n)
    assert result.integrated_wind_mw > 1
    assert table["drift_mw"].abs().max() < mw
    assert table["pypsa_cvar_income"].to_numpy() == pytest.approx(table["cvar_income"].to_numpy(), rel=1e-5)
    assert list(table["pypsa_pays_back"]) == list(result.periods["pays_back"])
    return table


def emissions(n):
    """Tonnes per hour from a solved network's generators, at the weightings with which a cap counts them."""
    fuel = n.generators["carrier"].map(n.carriers["co2_emissions"]).fillna(0)
    factor = fuel / n.get_switchable_as_dense("Generator", "efficiency")
    weights = n.snapshot_weightings
    return n.generators_t.p.mul(factor).sum(axis=1) @ weights["generators"] / weights["objective"].sum()
