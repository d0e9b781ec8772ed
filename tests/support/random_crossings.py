"""Seeded tiny cases that cross all options, and what must hold for each. A new option joins `OPTIONS`, at its end."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pypsa

import windint_plugin as wi
from tests.support.accounts import accounts_miss
from tests.support.blank import blank_network
from tests.support.pypsa_oracle import duplicate
from windint_plugin.problem.solution import SHARED_TIES

HOURS, BUSES = 6, ["north", "east", "city"]
TIMES = pd.date_range("2030-06-01 08:00", periods=HOURS, freq="h")
# Limits that no plan reaches: the demand is below 500 MW.
SLACK, ENDLESS = 3_000.0, np.inf
# A plan that is searched may end this share away from the same one with other ends or limits. A proved one may not.
SEARCHED, PROVED = 0.01, 1e-6
# Seeds that once showed a fault of the use rate, and so keep that tariff.
KEPT_AS_FOUND = (523, 657, 787, 856)


class Crossing(NamedTuple):
    network: pypsa.Network | dict
    sites: list
    options: dict
    features: list


class Draft:
    """What the options fill in. `site` holds for all sites. `limit` stands for any limit that is not to bind."""

    def __init__(self, seed, is_swapped, limit):
        self.draw, self.is_swapped, self.limit = np.random.default_rng([31, seed]), is_swapped, limit
        self.seed = seed
        draw, n = self.draw, blank_network(snapshots=TIMES)
        n.add("Carrier", ["coal", "gas"], co2_emissions=[0.9, 0.4])
        n.add("Bus", BUSES, v_nom=380)
        for name, (one, other) in {"NE": BUSES[:2], "EC": BUSES[1:], "NC": BUSES[::2]}.items():
            size = {"s_nom": draw.uniform(50, 220), "s_nom_max": limit, "capital_cost": draw.uniform(3, 15)}
            n.add("Line", name, **self.ends(one, other), x=draw.uniform(5, 20), r=1.0, **size)
        n.add("Load", "city", bus="city", p_set=pd.Series(draw.uniform(180, 450, HOURS).round(1), TIMES))
        prices = (np.array([15, 35, 70]) * draw.uniform(0.8, 1.2, 3)).round(2)
        plants = {"bus": ["east", "city", "city"], "carrier": ["coal", "gas", "gas"], "p_nom": [120, 200, 500]}
        n.add("Generator", ["coal", "ccgt", "ocgt"], **plants, marginal_cost=prices)
        self.network, self.options, self.site = n, {}, {"max_capacity_mw": limit}
        self.sites, self.is_pathway = [self.new_site("first")], False

    def ends(self, one, other):
        return dict(zip(("bus0", "bus1"), (other, one) if self.is_swapped else (one, other), strict=True))

    def new_site(self, name):
        wind = (self.draw.uniform(150, 400) * self.draw.beta(1.4, 1.4, HOURS)).round(1)
        cost = self.draw.uniform(20e3, 130e3)
        return {"name": name, "bus": str(self.draw.choice(BUSES)), "wind": pd.Series(wind, TIMES), "cost_per_mw": cost}

    def size(self, cost, mw):
        """An asset is given, sized up to a limit that may bind, or sized freely."""
        sized = {"cost_per_mw": cost * self.draw.uniform(0.3, 1.5)}
        return [{"mw": mw}, {**sized, "max_mw": mw}, {**sized, "max_mw": self.limit}][self.draw.integers(3)]


def transformer(case):
    kind, n = case.draw.integers(3), case.network
    n.add("Bus", "plant", v_nom=220)
    n.generators.loc["coal", "bus"] = "plant"
    own = [{"x": 0.1, "s_nom": 90}, {"x": 0.1, "s_nom": 90, "s_max_pu": 0.7}, {"type": "160 MVA 380/110 kV"}][kind]
    n.add("Transformer", "T", **case.ends("east", "plant"), capital_cost=4, **own)
    case.sites[0]["bus"] = "plant"


def derated(case):
    case.network.lines["s_max_pu"] = 0.7


def cable(case):
    """As PyPSA-Eur writes it."""
    forward, size = case.ends("north", "city"), {"p_nom": 40, "p_nom_min": 40, "efficiency": 0.97}
    case.network.add("Link", "DC", **forward, **size, capital_cost=case.draw.uniform(5, 60))
    case.network.add("Link", "DC-reversed", bus0=forward["bus1"], bus1=forward["bus0"], **size)


def storage(case):
    own = {"p_nom": 60, "max_hours": 2, "efficiency_store": case.draw.choice([0.85, 1]), "cyclic_state_of_charge": True}
    case.network.add("StorageUnit", "pumps", bus=str(case.draw.choice(BUSES)), **own)


def cap(case):
    tonnes = case.draw.uniform(0.45, 0.55) * case.network.loads_t.p_set.sum().sum()
    case.network.add("GlobalConstraint", "co2", carrier_attribute="co2_emissions", sense="<=", constant=tonnes)


def ramps(case):
    case.network.generators.loc["coal", ["ramp_limit_up", "ramp_limit_down"]] = 0.25


def quadratic(case):
    case.network.generators.loc["ccgt", "marginal_cost_quadratic"] = 0.03


def expansion(case):
    n = case.network
    n.add("Generator", "new", bus="east", p_nom_extendable=True, p_nom_max=150, marginal_cost=8, capital_cost=150)
    n.links["p_nom_extendable"] = True
    case.options["expansion"] = True


def own_limit(case):
    sign, mw = -1 if case.is_swapped else 1, case.draw.uniform(80, 200)

    def northern_exports(n, _):
        n.model.add_constraints(sign * n.model["Line-s"].sel(name=["NE", "NC"]).sum("name") <= mw, name="north")

    case.options["optimize_options"] = {"extra_functionality": northern_exports}


def coupled(case):
    case.options["market"] = "coupled"


def risk(case):
    case.options["confidence"] = case.draw.choice([0.2, 0.5])


def periods(case):
    case.options["demand_scale"] = [1.0, 1.1]


def profit(case):
    case.options["objective"] = "profit"


def credit(case):
    case.site["tax_credit"] = round(case.draw.uniform(2, 20), 1)


def shared_cost(case):
    case.site |= {"wind_share": 0.7, "fixed_cost": 3e5}


def losses(case):
    case.site["line_loss"] = 0.06


def solar(case):
    case.sites[0]["solar"] = wi.Solar(case.draw.beta(2, 2, HOURS).round(2), **case.size(90e3, 120))


def battery(case):
    kind = {"hours": case.draw.choice([1, 2]), "round_trip": case.draw.choice([0.85, 0.95])}
    case.sites[0]["battery"] = wi.Battery(**kind, **case.size(15e3, 50))


def farm(case):
    case.sites[0] |= {"farm_cost_per_mw": case.draw.uniform(20e3, 90e3), "max_farm_mw": 400}


def second_site(case):
    case.sites.append(case.new_site("second"))
    case.options["queue"] = bool(case.draw.random() < 0.5)


def upgrades(case):
    n = case.network
    others = [*n.transformers.index, *(() if case.options.get("expansion") else n.links.index[-1:])]
    menu = [wi.Upgrade(name, 80, case.draw.uniform(1e5, 1e6), name == "T") for name in ["NC", *others][-2:]]
    case.sites[-1]["upgrades"] = "auto" if case.draw.random() < 0.3 else menu


def weather_years(case):
    if case.options.get("expansion") and "optimize_options" in case.options:
        return  # The years would share one LP, in which the function would count them together.
    for site in case.sites:
        other = site["wind"] * case.draw.uniform(0.6, 1, HOURS)
        site["wind"] = pd.concat([site["wind"], other.set_axis(TIMES + pd.DateOffset(years=1))])
    case.options["weather_years"] = "all"


def sectors(case):
    """Heat from a heat pump or a boiler, and a plant that is a link. Their CO2 goes into a store, which has a cap."""
    n, heat = case.network, case.draw.uniform(40, 120)
    n.add("Carrier", "co2", co2_emissions=-1)
    n.add("Bus", ["fuel", "heat", "air"], carrier=["methane", "heat", "co2"])
    n.add("Store", "air", bus="air", carrier="co2", e_nom=np.inf, e_min_pu=-1)
    n.add("Generator", "fuel", bus="fuel", p_nom=1_000, marginal_cost=case.draw.uniform(10, 20))
    burners = {"bus1": ["east", "heat"], "carrier": ["CHP", "boiler"], "efficiency": [0.5, 0.9], "p_nom": 100}
    n.add("Link", ["CHP", "boiler"], bus0="fuel", bus2="air", efficiency2=0.2, **burners)
    n.add("Link", "heat pump", bus0="heat", bus1="city", efficiency=1 / 3, p_nom=30, p_min_pu=-1, p_max_pu=0)
    n.add("Load", "heat", bus="heat", p_set=heat)
    tonnes = HOURS * case.draw.uniform(20, 45)
    n.add(
        "GlobalConstraint", "air", type="co2_atmosphere", carrier_attribute="co2_emissions", sense="<=", constant=tonnes
    )
    case.options |= {"value_of_lost_load": {"electricity": 900, "heat": 300}, "offer_scale": {"CHP": 1.2}}


def pathway(case):
    case.is_pathway = True


def security(case):
    """The city's plants cover its load, so some dispatch always survives. A cap might forbid it, but for shedding."""
    rules = ["n-1", {"rating": 1.3}, {"outages": ["NC", "EC"], "rating": 1.1}]
    case.network.lines.loc["EC", "num_parallel"] = case.draw.choice([1, 2])
    case.options = {"value_of_lost_load": 900, **case.options, "security": rules[case.draw.integers(3)]}


def charge(case):
    """A capacity charge, a two-part tariff or, where it can be, a contract. A second site may keep the use rate."""
    if case.options.get("objective") or case.seed in KEPT_AS_FOUND:
        return
    for site in case.sites[: case.draw.choice([1, 2, 2])]:
        is_plain = not ({"battery", "tax_credit"} & {*site, *case.site} or getattr(site.get("solar"), "max_mw", None))
        contract = {"strike": round(case.draw.uniform(15, 45)), "two_sided": bool(case.draw.random() < 0.5)}
        if is_plain and case.draw.random() < 0.6:
            site |= {"contract": contract, "size_farm": "farm_cost_per_mw" not in site}
        else:
            site |= {"tariff": "capacity", "rates": case.draw.choice([0, 0, case.site.get("tax_credit", 6)])}
            site["fixed_cost"] = None if "fixed_cost" in case.site else case.draw.choice([0, 1e6])


def later_horizon(network):
    """Ten years on, with more demand, a further plant and other snapshots."""
    n = duplicate(network)
    loads = n.loads_t.p_set.to_numpy()
    n.set_snapshots(TIMES + pd.DateOffset(years=10))
    n.loads_t.p_set["city"] = 1.05 * loads[:, 0]
    n.add("Generator", "nuclear", bus="north", p_nom=60, marginal_cost=9)
    return n


# Each option's chance. They are applied in this order, and a position is part of the seeds.
OPTIONS = {
    transformer: 0.25,
    derated: 0.25,
    cable: 0.3,
    storage: 0.25,
    cap: 0.12,
    ramps: 0.1,
    quadratic: 0.06,
    expansion: 0.12,
    own_limit: 0.1,
    coupled: 0.1,
    risk: 0.35,
    periods: 0.15,
    profit: 0.1,
    credit: 0.25,
    shared_cost: 0.2,
    losses: 0.25,
    solar: 0.3,
    battery: 0.3,
    farm: 0.15,
    second_site: 0.15,
    upgrades: 0.25,
    weather_years: 0.1,
    sectors: 0.1,
    pathway: 0.12,
    security: 0.25,
    charge: 0.3,
}


def crossing(seed, is_swapped=False, limit=SLACK):
    case, chances = Draft(seed, is_swapped, limit), np.random.default_rng([13, seed]).random(100)
    chosen = [option for (option, chance), drawn in zip(OPTIONS.items(), chances, strict=False) if drawn < chance]
    for option in chosen:
        option(case)
    sites = [wi.Site(**own | case.site) for own in case.sites]
    network = {2030: case.network, 2040: later_horizon(case.network)} if case.is_pathway else case.network
    return Crossing(network, sites, case.options, [option.__name__ for option in chosen])


def planned(case):
    return wi.integrate_sites(case.network, case.sites, **case.options, workers=1, progress=False)


def _better_line(case, value):
    """Under a capacity charge a plan is just a line, so some other lines can be judged one by one."""
    site, *others = case.sites
    if others or site.upgrades or not (site.contract or site.tariff):
        return None
    for mw in (10, 40, 80, 120, 170, 230, 300):
        other = planned(case._replace(sites=[replace(site, capacity_mw=mw)]))
        if other.status != "falls_short" and other.delivered_mw > value * 1.002 + 1e-3:
            return f"a line of {mw} MW pays back too, and gives {other.delivered_mw:.6g} for {value:.6g}"
    return None


def fault_of(seed):
    """The first thing that is wrong with a seed's plan, or None."""
    case = crossing(seed)
    result = planned(case)
    record = result.to_dict()
    assert repr(result)
    if missed := accounts_miss(result):
        return missed
    check = result.verify(case.network, solver_options={"solver": "ipm" if seed % 2 else "simplex"})
    # PyPSA cannot share out tied sales as a plan may. Such a plan warns of that, and must pay back as a whole.
    totals = check.groupby("period")[["pypsa_cvar_income", "payment"]].sum()
    pays_as_a_whole = SHARED_TIES in result.warnings and (totals["pypsa_cvar_income"] >= totals["payment"] - 1).all()
    if not (check["pypsa_pays_back"].all() or pays_as_a_whole):
        return f"short in PyPSA, which covers {(check['pypsa_cvar_income'] / check['payment']).min():.6f}"
    drift = check.groupby("period")["drift_mw"].sum() if record["tie_order"] is None else check["drift_mw"]
    if drift.abs().max() > 0.05:
        return f"drifts by {drift.abs().max():.3f} MW in PyPSA"
    for own in result.plant.query("is_sized and margin < -1e-3 * payment - 1").itertuples():
        return f"loses {-own.margin:,.0f} on a sized {own.asset} of {own.mw:.2f} MW, which costs {own.payment:,.0f}"
    value = record["objective_value"]
    if better := _better_line(case, value):
        return better
    for name, change in {"swapped": {"is_swapped": True}, "unlimited": {"limit": ENDLESS}}.items():
        other = planned(crossing(seed, **change)).to_dict()
        is_proved = all(own["status"] == "optimal" and not own["gap"] for own in (record, other))
        if not np.isclose(other["objective_value"], value, rtol=PROVED if is_proved else SEARCHED, atol=0.01):
            return f"{name} gives {other['objective_value']:.6g} for {value:.6g}"
    return None
