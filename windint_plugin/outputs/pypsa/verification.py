"""The check by PyPSA: `n.optimize()` on the planned network, beside our own figures.

It takes a plan's capacity and rates as they are reported, and none of the flows or models that gave them. Of the
plan's offers it takes only the order in which the hours sell, and only where the CVaR depends on that.
"""

from __future__ import annotations

import gc
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from windint_plugin.inputs.pypsa import edits
from windint_plugin.inputs.pypsa.attribute_reader import DISPATCHED
from windint_plugin.inputs.pypsa.coupling import couples_hours
from windint_plugin.inputs.pypsa.optimize_options import EXTRA
from windint_plugin.inputs.pypsa.remote_site import SiteNames
from windint_plugin.outputs.pypsa.planned_network import Planned, is_cleared_whole, planned_network
from windint_plugin.outputs.pypsa.planned_plant import component_of, has_battery, sized_assets, why_sizes_are_held
from windint_plugin.outputs.record import Record
from windint_plugin.outputs.report.blocks import Bullets, Section, Table
from windint_plugin.problem.connection import ASSETS
from windint_plugin.problem.errors import InputError, SolverError
from windint_plugin.problem.profile import Array
from windint_plugin.problem.risk import Risk, covers
from windint_plugin.readers.quiet import quiet_pypsa
from windint_plugin.solvers.interface import Use
from windint_plugin.solvers.linear_program import LinearProgram, positions
from windint_plugin.solvers.parabolas import optimum_of
from windint_plugin.solvers.session import current_session

ExtraFunctionality = Callable[..., Any]

# Hours that are not coupled are cleared a few at a time, which bounds PyPSA's memory.
_ASSET_HOURS_PER_SOLVE = 250_000
# HiGHS may cycle on a quadratic programme without end.
_QP_ITERATIONS = 100_000
# The relative shortfall of income that still counts as paying back, since PyPSA's flows have its solver's tolerances.
_SHORTFALL = 1e-5

# An offer is lowered by multiples of this share of its rate, or of this many $/MWh, which a solver can just tell.
_TRIFLE, _LEAST_TRIFLE = 1e-6, 1e-6
# A plan's own offers may lie at most this share of the rate or of the mean price below the rate less the credit.
_MOST_LOWERED = 0.005

_POWER = {"Generator": "p", "Link": "p0"}
_SHOWN = {
    "delivered_mw": ("our MW delivered", ",.3f"),
    "pypsa_delivered_mw": ("PyPSA's", ",.3f"),
    "drift_mw": ("drift MW", "z,.3f"),
    "cvar_income": ("our CVaR $", ",.0f"),
    "pypsa_cvar_income": ("PyPSA's", ",.0f"),
    "payment": ("payment $", ",.0f"),
    **{
        key: (title, ",.2f")
        for name in ASSETS
        for key, title in ((f"{name}_mw", f"our {name} MW"), (f"pypsa_{name}_mw", "PyPSA's"))
    },
}


def verify(
    record: Record, dispatch: pd.DataFrame, network: pypsa.Network, extra_functionality: ExtraFunctionality | None
) -> pd.DataFrame:
    at_once = bool(record["origin"]["investment_periods"])
    options = {name: value for name, value in record["origin"]["optimize_options"].items() if name != EXTRA}
    if extra_functionality is not None:
        options[EXTRA] = extra_functionality
    elif name := record["origin"]["optimize_options"].get(EXTRA):
        raise InputError(f"The plan was made with the function '{name}'. Pass it again: verify(n, {EXTRA}={name}).")
    rows, held = [], why_sizes_are_held(record, dispatch, network) if sized_assets(record) else None
    sizes_plant = bool(sized_assets(record)) and held is None
    dispatch, use = dispatch.assign(offer=_offers(record, dispatch)), _use(record)
    is_whole = sizes_plant or EXTRA in options or is_cleared_whole(record, network)
    for period in [None] if at_once or sizes_plant else range(1, len(record["periods"]) + 1):
        own = dispatch if period is None else dispatch[dispatch["period"] == period]
        cleared = []
        for part in _outcomes(own) if EXTRA in options else [own]:
            planned = planned_network(record, part, network, period)
            flows = _clear(planned, options, use, is_whole=is_whole)
            cleared += [of_site.assign(flow=flows.get(name, 0.0)) for name, of_site in planned.rows.items()]
        by_site = pd.concat(cleared).groupby("site")
        for site in record["sites"]:
            rows += [
                _compare(record, site, int(y), each) for y, each in by_site.get_group(site["name"]).groupby("period")
            ]
    table = pd.DataFrame(rows)
    table.attrs["notes"] = _notes(record, network)
    for asset in sized_assets(record) if sizes_plant else ():
        if asset["site"] in planned.sites:
            component, name = component_of(asset, planned.sites[asset["site"]])
            theirs = planned.network.c[component].static["p_nom_opt"].groupby(level="name").first()[name]
            columns = [f"{asset['asset']}_mw", f"pypsa_{asset['asset']}_mw"]
            table.loc[table["site"] == asset["site"], columns] = asset["mw"], theirs
    if held and planned.sites:
        table.attrs["notes"].append(held)
    return table


def _offers(record: Record, dispatch: pd.DataFrame) -> pd.Series:
    """The reported rate less the credit, lowered by a trifle that settles ties as the manual says.

    The wind wins against other plants, an earlier site against a later one, and in a coupled market a windier hour.
    """
    names = [site["name"] for site in record["sites"]]
    rates = np.array([[own["rate"] or 0.0 for own in site["periods"]] for site in record["sites"]])
    site = pd.Index(names).get_indexer(dispatch["site"])
    rate = rates[site, dispatch["period"] - 1]
    scale, nominal = np.maximum(rate, dispatch["tax_credit"].max()), rate - dispatch["tax_credit"]
    if "offer" in dispatch and _has_risk_over_hours(record):
        # The order in which the hours sell decides the CVaR, so it is part of the plan. It may only settle ties.
        most = _MOST_LOWERED * max(scale.max(), dispatch["price"].abs().mean())
        return dispatch["offer"].clip(nominal - most, nominal)
    later = len(names) - 1 - np.argsort(record["tie_order"] or range(len(names)))
    trifle = 1 + 4 * later[site] ** 1.2
    if record["method"] == "search":
        windiness = dispatch.groupby(["site", "period"])["available_wind_mw"].rank(method="first", pct=True)
        trifle += (0.3 if has_battery(record) else 3) * windiness
    wear = max((max(own["wear"]) for own in record["plant"] if own["asset"] == "battery"), default=0.0)
    return nominal - wear - trifle * np.maximum(_TRIFLE * scale, _LEAST_TRIFLE)


def _has_risk_over_hours(record: Record) -> bool:
    return record["risk_over"] != "years" and any(period["confidence"] for period in record["periods"])


def _outcomes(rows: pd.DataFrame) -> list[pd.DataFrame]:
    """Each weather year or other outcome by itself, so that a user's constraint holds in each."""
    return [own for _, own in rows.groupby(rows.groupby(["site", "snapshot"]).cumcount())]


def verification_section(table: pd.DataFrame, currency: str) -> Section:
    shown = {key: (title.replace("$", currency), form) for key, (title, form) in _SHOWN.items() if key in table}
    rows = ({**row, "pays": "yes" if row["pypsa_pays_back"] else "NO"} for row in table.to_dict("records"))
    cells = Table.of(rows, {"site": ("site", ""), "period": ("period", "d"), **shown, "pays": ("pays back", "")})
    return Section("Checked by PyPSA", [cells, Bullets(table.attrs["notes"])])


def _use(record: Record) -> Use | None:
    """A market that was too large for the simplex method still is. Only a risk over hours needs a basic solution."""
    if record["route"] != "weeks":
        return None
    return Use.VERTEX if _has_risk_over_hours(record) else Use.INTERIOR


def _is_quadratic(network: pypsa.Network) -> bool:
    tables = [network.c[component] for component in DISPATCHED]
    return any(np.any(part["marginal_cost_quadratic"].to_numpy()) for t in tables for part in (t.static, t.dynamic))


def _clear(planned: Planned, options: dict[str, Any], use: Use | None, *, is_whole: bool) -> dict[str, Array]:
    """Each built site's output, in each network scenario's snapshots in turn."""
    network = planned.network
    if not planned.sites:
        return {}
    names, size = list(planned.sites.values()), len(network.snapshots)
    if not is_whole:
        _weigh_equally(network)
        if not (network.has_investment_periods or network.has_scenarios):
            assets = sum(len(network.c[kind].static) for kind in (*DISPATCHED, "Line", "Transformer"))
            size = max(1, _ASSET_HOURS_PER_SOLVE // assets)
    snapshots = network.snapshots
    parts = []
    for start in range(0, len(snapshots), size):
        if start:  # A model refers to itself, so without a collection those of all batches would pile up.
            del network.model
            gc.collect()
        parts.append(_output(network, snapshots[start : start + size], names, options, use))
    return {site: np.hstack(own).ravel() for site, own in zip(planned.sites, zip(*parts, strict=True), strict=True)}


def _weigh_equally(network: pypsa.Network) -> None:
    """A snapshot of little weight would be cleared no better than the solver's tolerance."""
    network.snapshot_weightings["objective"] = float(max(len(network.scenarios), 1))
    if network.has_investment_periods:
        network.investment_period_weightings["objective"] = 1.0
    if network.has_scenarios:
        network.scenario_weightings["weight"] = 1 / len(network.scenarios)
    edits.drop_risk_preference(network)


def _output(
    network: pypsa.Network, snapshots: pd.Index, names: list[SiteNames], options: dict[str, Any], use: Use | None
) -> list[Array]:
    """What arrives from each site in `n.optimize()`, by network scenario and snapshot."""
    if _is_quadratic(network) and (found := _on_parabolas(network, snapshots, names, options)):
        return found
    is_highs = current_session().solver.name == "highs"
    limit = {"qp_iteration_limit": _QP_ITERATIONS} if is_highs and _is_quadratic(network) else {}
    try:
        edits.optimize(network, "clear the planned network", use, snapshots=snapshots, **options, **limit)
    except SolverError as error:
        if not limit:
            raise
        raise SolverError(
            f"{error} HiGHS solves quadratic costs only without integers, and over few coupled snapshots. "
            "Verify with solver=gurobi."
        ) from error
    flows = [
        (own.kept * network.c[own.metered[0]].dynamic[_POWER[own.metered[0]]].loc[snapshots], own.name) for own in names
    ]
    if not network.has_scenarios:
        return [table[[name]].to_numpy().T for table, name in flows]
    return [np.array([table[scenario, name] for scenario in network.scenarios]) for table, name in flows]


def _on_parabolas(
    network: pypsa.Network, snapshots: pd.Index, names: list[SiteNames], options: dict[str, Any]
) -> list[Array] | None:
    """As `_output`, on PyPSA's model but by LPs. None for integers, or a curved output without bounds."""
    with quiet_pypsa():
        model = edits.create_model(network, options, snapshots)
        matrices = model.matrices
        labels = [model[f"{own.metered[0]}-p"].labels.sel(name=own.name).transpose(..., "snapshot") for own in names]
        wanted = np.array([positions(matrices.vlabels, own.to_numpy().ravel()) for own in labels])
        program, quadratic = LinearProgram.of(matrices).with_bounds_folded()[0], matrices.Q
    square = 0 * program.cost if quadratic is None else quadratic.diagonal() / 2
    if not np.isfinite(program.upper - program.lower)[square > 0].all() or len(model.binaries) or len(model.integers):
        return None
    flows = zip(names, optimum_of(program, square, wanted), strict=True)
    return [own.kept * flow.reshape(-1, len(snapshots)) for own, flow in flows]


def _compare(record: Record, site: Record, number: int, rows: pd.DataFrame) -> Record:
    period, own = record["periods"][number - 1], site["periods"][number - 1]
    flow, probability = rows["flow"].to_numpy(), rows["probability"].to_numpy()
    year = rows["year"].to_numpy() - 1 if record["risk_over"] == "years" else None
    income = (own["rate"] or 0) * period["hours"] * Risk(probability, period["confidence"], year).cvar(flow)
    taken = float(probability @ flow)
    return {
        "site": site["name"],
        "period": number,
        "integrated_wind_mw": own["integrated_wind_mw"],
        # Wind and sun cost the same, so PyPSA may curtail either. The wind gets the share that it has in the plan.
        "pypsa_integrated_wind_mw": taken
        * (own["integrated_wind_mw"] / own["delivered_mw"] if own["delivered_mw"] else 1),
        "drift_mw": taken - own["delivered_mw"],
        "cvar_income": own["cvar_income"],
        "pypsa_cvar_income": income,
        "payment": own["payment"],
        "pypsa_pays_back": bool(covers(income, own["payment"], _SHORTFALL)),
        "delivered_mw": own["delivered_mw"],
        "pypsa_delivered_mw": taken,
    }


def _notes(record: Record, network: pypsa.Network) -> list[str]:
    if record["rates"] is None:
        return ["Nothing is built, so there was nothing for PyPSA to clear."]
    notes = []
    if record["market"] == "hourly" and couples_hours(network):
        notes.append("Storage, ramps, commitment and caps respond to the wind here; the drift is their effect.")
    if record["origin"]["angle_limits"]:
        notes.append("PyPSA has no limit on bus angles; where ours binds, the two differ.")
    if record["tie_order"] is None:
        notes.append("The plan shares out ties between sites, and PyPSA does not: compare the sites' total.")
    return notes
