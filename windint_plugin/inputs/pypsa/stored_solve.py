"""What a network records of how it was solved, and which of those settings our market leaves out."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pypsa

AS_SOLVED, LOSSES = "as_solved", "transmission_losses"
# A stored solution counts as one with losses if its lines lose more than the share _ROUNDING of their flows.
_ROUNDING = 1e-5
# With a weight (omega) of 1 on the CVaR, the better scenarios drop out of the objective, so their dispatch is
# arbitrary. Omega is therefore cut to HIGHEST_OMEGA, which leaves them a small weight.
HIGHEST_OMEGA = 0.99


def stored_options(network: pypsa.Network) -> dict[str, Any]:
    """The options of `n.optimize()` that PyPSA-Eur's `meta`, or else the stored flows, show to have been set."""
    losses = meta_entry(network.meta, "solving", "options", LOSSES) or _has_stored_losses(network)
    return {LOSSES: losses} if losses and len(network.c["Line"].static) + len(network.c["Transformer"].static) else {}


def left_out(network: pypsa.Network, given: Mapping[str, Any] | None) -> list[str]:
    """A warning for each feature of the network's own solve that the market lacks. `given` are the optimize_options."""
    given, meta, warnings = given or {}, network.meta, []
    if (stored := stored_options(network)) and not (given.get(AS_SOLVED) or given.get(LOSSES) is not None):
        warnings.append(
            f"The network is set up to be solved with {LOSSES}={stored[LOSSES]}, but this market has NO LOSSES. "
            f"To take them over, set optimize_options={{'{AS_SOLVED}': True}} "
            f"(network.optimize_options.{AS_SOLVED}=true on the command line)."
        )
    constraints = meta_entry(meta, "solving", "constraints")
    names = [name for name, is_on in constraints.items() if is_on] if isinstance(constraints, Mapping) else []
    names += ["operational_reserve"] * bool(meta_entry(meta, "electricity", "operational_reserve", "activate"))
    if names and given.get("extra_functionality") is None:
        warnings.append(
            f"The network's own solve adds constraints that are NOT ENFORCED here: {', '.join(map(str, names))}. "
            "Add them through optimize_options={'extra_functionality': ...} in Python."
        )
    if meta_entry(meta, "solving", "options", "rolling_horizon"):
        warnings.append("The network's own solve has a rolling horizon, but this market has PERFECT FORESIGHT.")
    if leaves_dispatch_open(network):
        warnings.append(
            f"The network's risk preference (omega={network.risk_preference['omega']:g}) leaves the dispatch of its "
            "better scenarios OPEN. Here and in add_to, each of them is cleared at least cost."
        )
    return warnings


def horizon_year(network: pypsa.Network) -> int | None:
    """The planning horizon that PyPSA-Eur's `meta` names, if it does."""
    wildcards = (str(meta_entry(network.meta, "wildcards", name)) for name in ("planning_horizons", "horizon"))
    return next((int(year) for year in wildcards if year.isdecimal()), None)


def leaves_dispatch_open(network: pypsa.Network) -> bool:
    return bool(network.has_risk_preference and network.risk_preference["omega"] > HIGHEST_OMEGA)


def meta_entry(meta: Any, *keys: str) -> Any:
    for key in keys:
        meta = meta.get(key) if isinstance(meta, Mapping) else None
    return meta


def _has_stored_losses(network: pypsa.Network) -> bool:
    """Whether the stored line flows show an optimisation with losses.

    An AC power flow leaves losses too, but it leaves no prices, and it stores reactive power (q0).
    """
    flows = network.c["Line"].dynamic
    if not network.is_solved or flows["p0"].empty or not flows["p0"].columns.equals(flows["p1"].columns):
        return False
    sent, lost = np.abs(flows["p0"].to_numpy(float)), (flows["p0"] + flows["p1"]).to_numpy(float)
    return bool(np.nansum(lost) > _ROUNDING * np.nansum(sent) and "q0" in flows and flows["q0"].empty)
