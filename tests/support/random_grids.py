"""Seeded small meshed and congested grids, and questions to ask of them.

Even seeds have round numbers and equal reactances, which make ties and degenerate bases.
"""

import numpy as np
import pandas as pd

import windint_plugin as wi
from tests.support.blank import blank_network

_READ = {}


class Dice:
    def __init__(self, seed, *salt):
        self.rng, self.is_round = np.random.default_rng([seed, *salt]), seed % 2 == 0

    def number(self, low, high, step, size=None):
        """From low to high; on a round seed, a multiple of the step."""
        if self.is_round:
            return step * self.rng.integers(round(low / step), round(high / step) + 1, size) * 1.0
        return self.rng.uniform(low, high, size)

    def chance(self, probability):
        return self.rng.random() < probability

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]


def random_network(seed, *, snapshots=6, most_buses=6, years=(), radial=False):
    """A ring with chords, and sometimes an island. `meta` has the value of lost load that it needs."""
    dice = Dice(seed)
    rng, count = dice.rng, int(dice.rng.integers(3, most_buses + 1))
    ends = [(i, i + 1) for i in range(count - 1)]
    if not radial:
        ends += [(count - 1, 0), *(rng.choice(count, 2, replace=False) for _ in range(count - 3))]
    count += dice.chance(0.25)
    buses = np.array([f"bus {i}" for i in range(count)])

    n = blank_network()
    n.set_snapshots(range(snapshots))
    if years:
        n.set_investment_periods(list(years))
    rows = len(n.snapshots)
    n.snapshot_weightings["objective"] = dice.number(1, 3, 1, rows)
    n.add("Bus", buses)
    n.add(
        "Line",
        [f"line {i}" for i in range(len(ends))],
        bus0=buses[[start for start, _ in ends]],
        bus1=buses[[end for _, end in ends]],
        x=0.1 if dice.is_round else rng.uniform(0.05, 0.3, len(ends)),
        s_nom=dice.number(20, 120, 20, len(ends)),
    )
    load = dice.number(40, 200, 20, (rows, count)) * (rng.random(count) < 0.8)
    load[:, 0] = np.maximum(load[:, 0], 20)
    n.add("Load", buses, bus=buses, p_set=pd.DataFrame(load, n.snapshots, buses))

    at = np.concatenate([np.arange(count), rng.integers(count, size=count)])
    size, price = dice.number(40, 160, 20, len(at)), dice.number(-10, 70, 10, len(at))
    least = np.zeros(len(at))  # no more than the bus's own load takes, so that a dispatch exists
    least[:count] = np.minimum(load.min(axis=0), 20) * (rng.random(count) < 0.3)
    sheds = dice.chance(0.7)
    if not sheds:
        size[:count], price[:count] = 400, price[:count] + 40
    names = [f"unit {i}" for i in range(len(at))]
    available = np.ones((rows, len(at)))
    available[:, -1] = dice.number(0, 1, 0.25, rows)
    prices = np.tile(price, (rows, 1))
    prices[:, -2] += dice.number(0, 20, 10, rows)
    lives = {}
    if years:
        built = np.where(np.arange(len(at)) < count, years[0], rng.choice(years, len(at)))
        lives = {"build_year": built, "lifetime": np.where(np.arange(len(at)) < count, 100, 10)}
    n.add(
        "Generator",
        names,
        bus=buses[at],
        p_nom=size,
        p_min_pu=least / size,
        p_max_pu=pd.DataFrame(available, n.snapshots, names),
        marginal_cost=pd.DataFrame(prices, n.snapshots, names),
        carrier=["coal", "gas"] * count,
        **lives,
    )
    n.meta["value_of_lost_load"] = dice.pick(150, 300, 1000) if sheds else None
    return n


def random_site(dice, n):
    wind = dice.number(0 if dice.chance(0.3) else 40, 300, 20, len(n.snapshots))
    return {
        "bus": dice.pick(*n.buses.index),
        "wind": pd.Series(wind, n.snapshots),
        "cost_per_mw": 8760 * dice.number(5, 25, 5),
        "tax_credit": dice.pick(0, dice.number(5, 25, 5)),
        "wind_share": dice.pick(1, 1, dice.number(0.25, 1, 0.25)),
    }


def random_question(seed, n, *items):
    """The keywords of `integrate`, with the named `ITEMS` on top of a plain question."""
    dice = Dice(seed, *(list(ITEMS).index(item) + 1 for item in items), 0)
    question = random_site(dice, n)
    question["confidence"] = dice.pick(0, 0, 1, dice.number(0, 1, 0.25), dice.number(0.1, 0.9, 0.1))
    question["value_of_lost_load"] = n.meta["value_of_lost_load"]
    for item in items:
        question |= ITEMS[item](dice, n)
    return question


def _by_snapshot(dice, n, low, high, step):
    return pd.Series(dice.number(low, high, step, len(n.snapshots)), n.snapshots)


def _points(dice, periods=1):
    """Rising sizes and payments, with slopes in any order: convex or not."""
    widths = dice.number(20, 100, 20, 4)
    paid = (8760 * widths[:, None] * dice.number(0, 30, 5, (4, periods))).cumsum(axis=0)
    return [[mw, own.tolist()] for mw, own in zip(widths.cumsum().tolist(), paid, strict=True)]


def _probabilities(dice, n):
    weights = dice.number(1, 4, 1, len(n.snapshots))
    weights[dice.rng.integers(len(weights))] = 0
    return pd.Series(weights / weights.sum(), n.snapshots)


def _all_by_period(dice, n):
    sheds = n.meta["value_of_lost_load"]
    return {
        "confidence": dice.number(0, 1, 0.25, 3).tolist(),
        "demand_growth": dice.pick(0.05, 0.25),
        "offer_scale": {"gas": dice.number(0.5, 2, 0.5, 3).tolist()},
        "value_of_lost_load": [sheds, 90, 2 * sheds] if sheds else None,
        "probability": [_probabilities(dice, n) for _ in range(3)],
        "period_hours": [8760, 4380, 17520],
    }


ITEMS = {
    "plain": lambda dice, n: {},
    "periods": lambda dice, n: {"cost_per_mw": (8760 * dice.number(0, 25, 5, 3)).tolist()},
    "fixed_cost": lambda dice, n: {
        "fixed_cost": 8760 * dice.number(200, 1200, 200),
        "cost_per_mw": 8760 * dice.number(0, 15, 5),
    },
    "fixed_cost_by_period": lambda dice, n: {
        "fixed_cost": (8760 * dice.number(0, 800, 200, 3)).tolist(),
        "cost_per_mw": (8760 * dice.number(0, 15, 5, 3)).tolist(),
    },
    "cost_curve": lambda dice, n: {"cost_curve": _points(dice, dice.pick(1, 3)), "cost_per_mw": None},
    "catalogue": lambda dice, n: dice.pick(
        {"catalogue": _points(dice), "cost_per_mw": None}, {"catalogue": [mw for mw, _ in _points(dice)]}
    ),
    "largest": lambda dice, n: {"max_capacity_mw": dice.number(100, 160, 20)},
    "overnight": lambda dice, n: {
        "cost_per_mw": None,
        "overnight_cost_per_mw_km": dice.number(2000, 6000, 1000),
        "length_km": dice.number(100, 400, 50),
        "discount_rate": dice.pick(0, 0.07),
        "years": 15,
    },
    "by_period": _all_by_period,
    "credit_by_period": lambda dice, n: {"tax_credit": [_by_snapshot(dice, n, 0, 30, 10), dice.pick(5, 15, 400), 0]},
    "repeal": lambda dice, n: {"tax_credit": dice.number(5, 30, 5), "credit_probability": dice.pick(0.6, [1, 0.5, 0])},
    "line_share": lambda dice, n: {"line_share": _by_snapshot(dice, n, dice.pick(0, 0.5, 0.5), 1.25, 0.25)},
    "free_line": lambda dice, n: {"wind_share": 0},
    "profit": lambda dice, n: {"objective": "profit"},
    "given_rate": lambda dice, n: {"rates": dice.number(20, 60, 10)},
    "given_capacity": lambda dice, n: {"capacity_mw": dice.number(20, 200, 20)},
    "dear": lambda dice, n: {"cost_per_mw": 8760 * 3000},
}


def random_sites(seed, count=2, **shape):
    """A network, the keywords of each `Site`, and those of `integrate_sites`."""
    n, dice = random_network(seed, **{"snapshots": 4, "most_buses": 4, **shape}), Dice(seed, 99)
    sites = [{**random_site(dice, n), "name": f"site {number}"} for number in range(count)]
    terms = {"confidence": dice.pick(0, 0, 0.25, 0.5), "value_of_lost_load": n.meta["value_of_lost_load"]}
    return n, sites, terms


def ask(n, question):
    """As `integrate`, but a network is read only once, so it must not change."""
    options = dict(question)
    lost_load = options.pop("value_of_lost_load")
    key = (id(n), str(lost_load))
    if key not in _READ:
        _READ[key] = n, wi.value_curves(n, bus=options["bus"], wind=1, value_of_lost_load=lost_load)
    return _READ[key][1].integrate(**options)
