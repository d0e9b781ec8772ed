"""The accounts as PyPSA's own prices and dispatch give them."""

from collections import Counter

import numpy as np
import pandas as pd


def accounts_miss(result):
    """What is wrong with the sums of a result's accounts, or None."""
    accounts, gains = result.accounts, result.gains
    found, gross = (
        change.groupby(accounts["period"]).sum() for change in (accounts["change"], accounts["change"].abs())
    )
    if not np.allclose(found, -gains["system_cost_change"], 0, 1e-6 * gross + 1e-8 * gains["system_cost"].abs() + 1e-6):
        return f"its accounts sum to {found.tolist()}, not to {(-gains['system_cost_change']).tolist()}"
    return None


def by_party(result):
    return result.accounts.groupby("party")["change"].sum().to_dict()


def pypsa_changes(result, n, zones, parties=(), **options):
    """A `Counter` by zone and party, one by carrier, and each bus's change in price by snapshot. Only for one period.

    `parties` has the party and the zone of each link or store whose own are not the obvious ones.
    """
    before, after = n.copy(), result.add_to(n)
    for network in (before, after):
        assert network.optimize(**options)[1] == "optimal"
    (money, mwh), (old_money, old_mwh) = (_sums(network, zones, dict(parties)) for network in (after, before))
    money.subtract(old_money)
    mwh.subtract(old_mwh)
    return money, mwh, after.buses_t.marginal_price - before.buses_t.marginal_price


def _sums(n, zones, parties):
    weights = n.snapshot_weightings["objective"]
    yearly, price, money, mwh = 8760 * weights / weights.sum(), n.buses_t.marginal_price, Counter(), Counter()
    for name, load in n.loads.iterrows():
        money[zones[load.bus], "consumers"] -= yearly @ (n.loads_t.p[name] * price[load.bus])
    for kind, party in (("Generator", "producers"), ("StorageUnit", "storage"), ("Store", "storage")):
        costs, table = n.get_switchable_as_dense(kind, "marginal_cost"), n.c[kind]
        for name, asset in table.static[table.static["bus"].isin(zones)].iterrows():
            mw = table.dynamic["p"][name]
            surplus = mw * price[asset.bus] - costs[name] * (mw.clip(lower=0) if kind == "StorageUnit" else mw)
            for _, cap in n.global_constraints.iterrows() if kind == "Generator" else ():
                tonnes = mw / asset.efficiency * n.carriers["co2_emissions"].get(asset.carrier, 0)
                surplus += cap.mu * tonnes * n.snapshot_weightings["generators"] / weights
                money["system", "caps"] -= yearly @ (cap.mu * tonnes * n.snapshot_weightings["generators"] / weights)
            money[parties.get(name, (zones[asset.bus], party))] += yearly @ surplus
            mwh[asset.carrier] += yearly @ mw * (n.buses.carrier[asset.bus] == "AC")
    for kind in ("Line", "Link"):
        for name, branch in n.c[kind].static.iterrows():
            ports = [port for port in "012" if branch.get(f"bus{port}")]
            taken = pd.DataFrame({branch[f"bus{port}"]: n.c[kind].dynamic[f"p{port}"][name] for port in ports})
            if branch.bus0 not in zones:
                money[zones[branch.bus1], "site"] -= yearly @ (taken[branch.bus1] * price[branch.bus1])
                continue
            cost = branch.get("marginal_cost", 0) * taken[branch.bus0]
            surplus = -yearly @ ((taken * price[taken.columns]).sum(axis=1) + cost)
            for end in (branch.bus0, branch.bus1):
                money[parties.get(name, (zones[end], "congestion_rent"))] += surplus / 2
            electric = taken.loc[:, n.buses.carrier[taken.columns] == "AC"].sum(axis=1)
            mwh[branch.carrier if name in parties else "grid losses"] -= yearly @ electric
    return money, mwh
