"""The stores in which a sector-coupled network collects its CO2, and PyPSA-Eur's cap on them.

`n.optimize()` leaves that type of global constraint to its user, as it does any type that it does not know.
"""

from __future__ import annotations

from collections import defaultdict

import numpy as np
import pandas as pd
import pypsa

from windint_plugin.inputs.pypsa import edits
from windint_plugin.inputs.pypsa.coupling import CAPS
from windint_plugin.inputs.pypsa.sectors import by_name, emission_stores
from windint_plugin.problem.errors import some

ATMOSPHERE = "co2_atmosphere"
_COSTS = ["capital_cost", "overnight_cost", "fom_cost"]


def open_atmosphere(network: pypsa.Network) -> None:
    """Give each store of emissions that may grow at no cost its largest size.

    Its solved size is arbitrary, and to hold it at that size would cap the emissions.
    """
    stores = network.c["Store"].static
    if not stores["e_nom_extendable"].any():
        return
    is_free = stores["e_nom_extendable"] & ~stores[_COSTS].fillna(0).any(axis=1)
    is_capped = stores.index.isin([store for _, store, _ in _capped_stores(network)])
    is_free &= is_capped | stores.index.get_level_values("name").isin(emission_stores(network).index)
    stores.loc[is_free, "e_nom"], stores.loc[is_free, "e_nom_extendable"] = stores["e_nom_max"][is_free], False


def caps_on_stores(network: pypsa.Network) -> dict[str, str]:
    """By store: the name of the cap on its level. A store of emissions whose size is limited is a cap itself."""
    stores = by_name(network, "Store")
    found = {name: name for name in emission_stores(network).index if np.isfinite(stores["e_nom"][name])}
    by_store = defaultdict[str, list[str]](list)
    for cap, store, _ in _capped_stores(network):
        names = [str(key[-1] if isinstance(key, tuple) else key) for key in (store, cap)]
        by_store[names[0]].append(names[1])
    return found | {store: " and ".join(dict.fromkeys(caps)) for store, caps in by_store.items()}


def caps_at_buses(network: pypsa.Network) -> dict[str, str]:
    """By bus: the cap on the store that takes what is emitted there."""
    return {by_name(network, "Store")["bus"][store]: cap for store, cap in caps_on_stores(network).items()}


def left_to_workflow(network: pypsa.Network) -> list[str]:
    """A note on the caps that we enforce and `n.optimize()` does not, if there are any."""
    names = dict.fromkeys(cap[-1] if isinstance(cap, tuple) else cap for cap, _, _ in _capped_stores(network))
    return [
        f"The cap {some(names)} is enforced as in PyPSA-Eur, whose workflow adds it to the model. "
        "Solve the network from add_to with that extra_functionality too, since a plain n.optimize() ignores the cap."
    ] * bool(names)


def cap_atmosphere(network: pypsa.Network) -> None:
    """Write each `co2_atmosphere` cap into its stores' `e_max_pu`, where a plain `optimize()` enforces it.

    PyPSA-Eur limits the last level of each non-cyclic store at a bus whose carrier has emissions.
    """
    stores = network.c["Store"].static
    open_atmosphere(network)
    for _, store, cap in _capped_stores(network):
        size = stores.at[store, "e_nom"]
        low, high = (network.get_switchable_as_dense("Store", name)[[store]] for name in ("e_min_pu", "e_max_pu"))
        if not 0 < size < np.inf:  # The cap cannot be per unit of such a size, so restate the limits in tonnes.
            low, high = ((share * size).where(share != 0, 0.0) for share in (low, high))
            stores.at[store, "e_nom"] = size = 1.0
            edits.set_series(network, "Store", "e_min_pu", low)
        last = _last_snapshot(network, cap["investment_period"])
        high.iloc[last, 0] = min(high.iloc[last, 0], cap["constant"] / size)
        edits.set_series(network, "Store", "e_max_pu", high)


def unenforced(network: pypsa.Network, *, has_extra_functionality: bool) -> list[str]:
    """A warning that names the global constraints which neither PyPSA nor we enforce, if there are any."""
    limits = network.c["GlobalConstraint"].static
    enforced = [name for name, _, _ in _capped_stores(network)]
    foreign = limits[~limits["type"].isin([*CAPS, *edits.EXPANSION_LIMITS]) & ~limits.index.isin(enforced)]
    if foreign.empty:
        return []
    way_out = (
        "They hold only if your extra_functionality adds them."
        if has_extra_functionality
        else "Add them through optimize_options={'extra_functionality': ...} in Python."
    )
    return [
        f"Global constraints that are NOT ENFORCED, as in a plain n.optimize(): {some(foreign.index.unique('name'))} "
        f"(type {some(foreign['type'].unique())}). {way_out}"
    ]


def _capped_stores(network: pypsa.Network) -> list[tuple[object, object, pd.Series]]:
    """Each cap's name, a store that it limits, and its data. With scenarios, both names include the scenario."""
    limits, stores = network.c["GlobalConstraint"].static, network.c["Store"].static
    buses, carriers = network.c["Bus"].static, network.c["Carrier"].static
    found: list[tuple[object, object, pd.Series]] = []
    if stores.empty:
        return found
    for name, cap in limits[(limits["type"] == ATMOSPHERE) & (limits["sense"] != ">=")].iterrows():
        if cap["carrier_attribute"] not in carriers or _last_snapshot(network, cap["investment_period"]) is None:
            continue
        counted = carriers.index[carriers[cap["carrier_attribute"]].fillna(0) != 0].unique("name")
        at = buses.index[buses["carrier"].isin(counted)].unique("name")
        capped = stores[stores["bus"].isin(at) & ~stores["e_cyclic"] & stores["active"]]
        if network.has_scenarios:
            capped = capped[capped.index.get_level_values("scenario") == name[0]]
        has_cost = capped[_COSTS].fillna(0).any(axis=1)
        if not (capped["e_nom_extendable"] & has_cost).any():  # e_max_pu is no fixed cap if e_nom is optimised
            found += [(name, store, cap) for store in capped.index]
    return found


def _last_snapshot(network: pypsa.Network, period: float) -> int | None:
    if pd.isna(period) or not network.has_investment_periods:
        return len(network.snapshots) - 1
    rows = np.flatnonzero(network.snapshots.get_level_values(0) == period)
    return int(rows[-1]) if rows.size else None
