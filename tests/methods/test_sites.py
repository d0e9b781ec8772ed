"""Several sites in one market, and the queue, against an independent clearing."""

import numpy as np
import pandas as pd
import pytest

import windint_plugin as wi
from tests.support.blank import blank_network
from tests.support.brute_force import TIE, Market, by_site, capacities
from tests.support.cases import paper
from tests.support.random_grids import ask, random_sites


def planned(n, sites, terms, **options):
    return wi.integrate_sites(n, [wi.Site(**site) for site in sites], **terms, **options, progress=False)


def plans_in(result, y):
    """Each site's capacity and rate, and by how much its offer is lowered to settle ties."""
    sites = result.to_dict()["sites"]
    return (
        [site["capacity_mw"] for site in sites],
        [site["periods"][y]["rate"] or 0 for site in sites],
        [site["periods"][y]["tie_margin"] for site in sites],
    )


def check_holds(n, sites, terms, result):
    """The flows are a least-cost dispatch of the joint market, and every site pays back on them."""
    for y in range(len(result.gains)):
        market, (sizes, rates, margins) = Market(n, sites, terms, y), plans_in(result, y)
        flows = by_site(result, y)
        assert market.excess_cost(sizes, rates, flows) < 1e-3
        if result.to_dict()["tie_order"] is not None:
            assert flows == pytest.approx(market.clear(sizes, rates, margins), abs=1e-4)
        for index in np.flatnonzero(sizes):
            assert market.judge(index, sizes[index], rates[index], flows[index], slack=1e-7)[0]


def check_together(n, sites, terms):
    result = planned(n, sites, terms)
    check_holds(n, sites, terms, result)
    alone = [ask(n, {**site, **terms}).integrated_wind_mw for site in sites]
    assert result.integrated_wind_mw >= max(alone) * (1 - 1e-9)
    if result.status == "optimal":
        assert result.integrated_wind_mw >= sum(alone) * (1 - 1e-6)
    return result


def best_last_site(n, sites, terms, result, count):
    """The most wind of all sites over a grid of the last one's plans, with every plan cleared."""
    market, (sizes, rates, _) = Market(n, sites, terms), plans_in(result, 0)
    sizes, rates, last = sizes[:-1], rates[:-1], len(sites) - 1
    margins = 10 * TIE * np.arange(len(sites), 0, -1) ** 1.2
    steps, best = market.steps(sizes, rates), 0
    for rate in np.unique(np.maximum([*steps, *(steps - 0.02)], 0)):
        for mw in capacities(sites[last], count):
            all_sizes, all_rates = [*sizes, mw], [*rates, rate]
            flows = market.clear(all_sizes, all_rates, margins)
            verdicts = [market.judge(i, all_sizes[i], all_rates[i], flows[i]) for i in range(len(sites))]
            if all(pays or not size for (pays, _, _), size in zip(verdicts, all_sizes, strict=True)):
                best = max(best, sum(wind for _, wind, _ in verdicts))
    return best


def check_queue(n, sites, terms, count=20):
    """The first site is planned as if alone; the last does the best that breaks no one's payback."""
    result, first = planned(n, sites, terms, queue=True), ask(n, {**sites[0], **terms})
    check_holds(n, sites, terms, result)
    own = result.to_dict()["sites"][0]
    assert (own["capacity_mw"], own["rates"]) == (first.capacity_mw, first.rates)
    assert result.integrated_wind_mw >= best_last_site(n, sites, terms, result, count) * (1 - 1e-4)
    return result


def two_sites_of_the_paper():
    network, keywords = paper()
    wind = keywords["wind"]["wind_mw"].map({700: 100, 500: 300, 200: 400}).to_numpy()
    north = wi.Site(name="north", bus="2", wind=keywords["wind"], cost_per_mw=100_000)
    return network, [north, wi.Site(name="south", bus="2", wind=wind, cost_per_mw=60_000)]


@pytest.mark.slow
def test_two_sites_on_the_papers_case():
    network, sites = two_sites_of_the_paper()
    table = sites[0].wind
    terms = {"value_of_lost_load": 1000, "demand": table["demand_mw"], "probability": table["probability"]}
    south = wi.integrate_sites(network, sites[1:], **terms)
    assert south.integrated_wind_mw == pytest.approx(165)
    together = wi.integrate_sites(network, sites, value_of_lost_load=1000)
    assert together.integrated_wind_mw == pytest.approx(284.52, abs=0.005)
    assert together.status == "feasible"
    assert together.periods["pays_back"].all()


# The optima are those that the method single_level proves. Seed 2 needs a tie to be shared out.
@pytest.mark.parametrize(("seed", "optimum"), [(1, 168.472), (2, 137.551), (3, 66.698), (20, 145.556)])
@pytest.mark.slow(but_first=True)
def test_sites_together_hold_in_the_joint_market_and_reach_the_optimum(seed, optimum):
    assert check_together(*random_sites(seed)).integrated_wind_mw == pytest.approx(optimum, abs=1e-3)


@pytest.mark.slow
def test_three_sites_over_two_periods_hold_in_the_joint_market():
    n, sites, terms = random_sites(8, 3)
    sites[1] |= {"cost_per_mw": [40_000, 20_000], "fixed_cost": 500_000}
    sites[2] |= {"catalogue": [40, 80, 120]}
    assert sum(map(bool, check_together(n, sites, {**terms, "confidence": [0, 0.25]}).rates)) > 1


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow(but_first=True)
def test_a_queue_against_brute_force(seed):
    check_queue(*random_sites(seed, 2 + (seed % 4 == 3)))


def test_an_undercut_of_two_tied_sites_is_not_taken_for_a_tie():
    check_queue(*random_sites(163, 3, most_buses=5))


def one_hour(lines, units, loads):
    n = blank_network()
    n.add("Bus", ["A", "B", "C"])
    n.add("Line", list(lines), bus0=[a for a, _ in lines], bus1=[b for _, b in lines], x=0.1)
    n.lines["s_nom"] = list(lines.values())
    n.add("Generator", list(units), bus=list(units), p_nom=1000, marginal_cost=list(units.values()))
    n.add("Load", list(loads), bus=list(loads), p_set=list(loads.values()))
    return n


def steady(bus, mw, **more):
    return {"name": bus, "bus": bus, "wind": pd.Series([mw], ["now"]), "cost_per_mw": 87_600, **more}


@pytest.mark.slow
def test_in_a_mesh_sites_may_do_better_together_than_the_sum_of_their_optima():
    """Each loads the line A-B in its own direction, so alone it sells 30 MW."""
    n = one_hour({"AB": 10.0, "BC": 1e3, "AC": 1e3}, {"C": 50}, {"C": 300})
    sites = [steady("A", 100), steady("B", 100)]
    assert [wi.integrate(n, **site).integrated_wind_mw for site in sites] == pytest.approx([30, 30])
    result = check_together(n, sites, {"value_of_lost_load": None})
    assert (result.integrated_wind_mw, result.status) == (pytest.approx(200), "optimal")


def test_in_a_radial_grid_optima_that_hold_together_are_proved_best():
    n = one_hour({"AC": 30.0, "BC": 40.0}, {"C": 50}, {"C": 300})
    result = planned(n, [steady("A", 100), steady("B", 100)], {})
    assert (result.integrated_wind_mw, result.status, result.gap) == (pytest.approx(70), "optimal", 0)


def test_a_site_whose_plan_is_given_keeps_it_and_its_payback():
    n = one_hour({"AC": 1e3, "BC": 1e3}, {"C": 50}, {"C": 100})
    sites = [steady("A", 80, capacity_mw=80, rates=40), steady("B", 100)]
    result = planned(n, sites, {})
    check_holds(n, sites, {}, result)
    assert result.integrated_wind_mw == pytest.approx(100)
    assert result.sites.loc["A", ["capacity_mw", "rates"]].tolist() == [80, [40]]


def test_a_given_plan_that_falls_short_is_said_to_block_the_others():
    n = one_hour({"AC": 1e3, "BC": 1e3}, {"C": 50}, {"C": 100})
    result = planned(n, [steady("A", 80, capacity_mw=80, rates=5), steady("B", 100)], {})
    assert (result.status, result.rates) == ("falls_short", [[5], None])
    assert "does not pay back" in result.notes[-1]


def test_at_the_time_limit_the_best_site_alone_stands():
    network, sites = two_sites_of_the_paper()
    result = wi.integrate_sites(network, sites, value_of_lost_load=1000, time_limit=1e-9)
    assert result.integrated_wind_mw == pytest.approx(196.69, abs=0.005)
    assert result.status == "feasible"
    assert "time limit" in result.notes[-1]


@pytest.mark.parametrize(
    ("names", "options", "message"),
    [
        ("aa", {}, "a name of its own"),
        ("", {}, "no site"),
        ("ab", {"objective": "profit", "candidate_rates": "offers"}, "or single_level"),
        ("ab", {"cost_per_mw": 5}, "Give it to each Site"),
    ],
)
def test_bad_sites_are_refused(names, options, message):
    sites = [wi.Site(name=name, bus="2", wind=100, cost_per_mw=1) for name in names]
    with pytest.raises(wi.InputError, match=message):
        wi.integrate_sites(wi.example_network("two_bus"), sites, **options)
