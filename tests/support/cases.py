"""The paper's cases and the triangle, as a network and the keywords of `integrate`."""

from functools import cache

import windint_plugin as wi
from tests.support.blank import blank_network

_example_network = cache(wi.example_network)


def paper(network="two_bus", scenarios="base", **options):
    keywords = {"bus": "2", "wind": wi.example_scenarios(scenarios), "value_of_lost_load": 1000}
    return _example_network(network).copy(), {**keywords, "cost_per_mw": 100_000, **options}


def five_years(count=1000):
    wind = wi.weibull_scenarios(
        count=count, sampling="quantiles", demand_mw=[1200, 800, 200], demand_probability=[0.25, 0.5, 0.25]
    )
    return paper(wind=wind, cost_per_mw=[50_000, 40_000, 30_000, 20_000, 10_000])


def triangle():
    """Congestion makes the first 60 MW at C worth 70 $/MWh, which is nobody's offer."""
    n = blank_network()
    n.add("Bus", ["A", "B", "C"])
    n.add("Line", ["AB", "BC", "AC"], bus0=["A", "B", "A"], bus1=["B", "C", "C"], x=0.1, s_nom=[1e4, 1e4, 160])
    n.add("Generator", ["A", "B"], bus=["A", "B"], p_nom=1000, marginal_cost=[10, 40])
    n.add("Load", "C", bus="C", p_set=300)
    return n, {"bus": "C", "wind": 100, "cost_per_mw": 438_000}


def solved(case, **options):
    network, keywords = case
    return wi.integrate(network, **{**keywords, **options})
