"""The check by PyPSA: run `n.optimize()` on the planned network, and compare its figures with ours.

The check uses the plan's capacity and rates as they are reported, and none of the flows or models behind them. It uses
the plan's hourly offers only where the CVaR is over hours, and then only to decide which hours sell when prices tie.
"""

from __future__ import annotations

import gc
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from windint_plugin.inputs.pypsa import edits
from windint_plugin.inputs.pypsa.atmosphere import cap_atmosphere
from windint_plugin.inputs.pypsa.attribute_reader import DISPATCHED
from windint_plugin.inputs.pypsa.coupling import couples_hours
from windint_plugin.inputs.pypsa.optimize_options import EXTRA
from windint_plugin.inputs.pypsa.remote_site import SiteNames
from windint_plugin.inputs.pypsa.secure_solve import secured_program
from windint_plugin.outputs.pypsa.by_horizon import horizon_plans
from windint_plugin.outputs.pypsa.planned_network import (
    Planned,
    check_same,
    is_cleared_whole,
    loses_ties,
    planned_network,
)
from windint_plugin.outputs.pypsa.planned_plant import component_of, has_battery, sized_assets, why_sizes_are_held
from windint_plugin.outputs.pypsa.secure_dispatch import mark_planned
from windint_plugin.outputs.record import Record, horizon_years
from windint_plugin.outputs.report.blocks import Bullets, Section, Table
from windint_plugin.problem.connection import ASSETS
from windint_plugin.problem.errors import InputError, SolverError, in_horizon, listed
from windint_plugin.problem.profile import Array
from windint_plugin.problem.risk import Risk, covers
from windint_plugin.problem.solution import SiteSales
from windint_plugin.readers.quiet import quiet_pypsa
from windint_plugin.solvers.interface import Use
from windint_plugin.solvers.linear_program import positions
from windint_plugin.solvers.quadratic import optimum_of
from windint_plugin.solvers.session import current_session

ExtraFunctionality = Callable[..., Any]

# Hours that are not coupled are cleared a few at a time, which bounds PyPSA's memory.
_ASSET_HOURS_PER_SOLVE = 250_000
# HiGHS may cycle on a quadratic programme without end.
_QP_ITERATIONS = 100_000
# The relative shortfall of income that still counts as paying back, since PyPSA's flows have its solver's tolerances.
_SHORTFALL = 1e-5

# To break ties, an offer is lowered by multiples of a step that a solver can just resolve. The step is _TRIFLE times
# the rate (or the highest tax credit, if that is more), and at least _LEAST_TRIFLE $/MWh.
_TRIFLE, _LEAST_TRIFLE = 1e-6, 1e-6
# An offer that is to lose its ties is raised by about this many such steps, the same in all hours.
_LOSING = 100
# Where the plan's hourly offers are used, they may differ from the rate less the credit by at most _MOST_LOWERED times
# the highest rate, the highest credit or the mean absolute price, whichever is largest.
_MOST_LOWERED = 0.005

_NO_SALES = {"flow": 0.0, "pypsa_price": 0.0}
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
    record: Record, dispatch: pd.DataFrame, given: Any, extra_functionality: ExtraFunctionality | None
) -> pd.DataFrame:
    """Check the plan on its network, or on those of its pathway's horizons that are `given`."""
    if not record["origin"]["horizons"]:
        return _verify(record, dispatch, given, extra_functionality)
    tables, notes, plans = [], [], horizon_plans(record, dispatch, given, None)
    for plan in plans:
        with in_horizon(plan.year):
            table = _verify(plan.record, plan.dispatch, plan.network, extra_functionality).assign(period=plan.number)
        table.insert(2, "horizon", plan.year)
        tables.append(table)
        notes += table.attrs["notes"]
    if sized_assets(record) and record["rates"] and not sized_assets(plans[0].record):
        notes.append("The plant is held at the plan's sizes, and PyPSA does not size it: each horizon is its own LP.")
    notes += _held_under_a_charge(record) * (not sized_assets(plans[0].record))
    if left := [year for year in horizon_years(record) if year not in [plan.year for plan in plans]]:
        notes.append(f"NOT CHECKED, since no network was given: {listed(left)}.")
    table = pd.concat(tables, ignore_index=True)
    table.attrs["notes"] = list(dict.fromkeys(notes))
    return table


def _verify(
    record: Record, dispatch: pd.DataFrame, network: pypsa.Network, extra_functionality: ExtraFunctionality | None
) -> pd.DataFrame:
    check_same(record, network)
    at_once = bool(record["origin"]["investment_periods"])
    options = {name: value for name, value in record["origin"]["optimize_options"].items() if name != EXTRA}
    if extra_functionality is not None:
        options[EXTRA] = extra_functionality
    elif name := record["origin"]["optimize_options"].get(EXTRA):
        raise InputError(f"The plan was made with the function '{name}'. Pass it again: verify(n, {EXTRA}={name}).")
    rows, held = [], why_sizes_are_held(record, dispatch, network) if sized_assets(record) else None
    sizes_plant = bool(sized_assets(record)) and held is None
    dispatch, use = dispatch.assign(offer=_offers(record, dispatch)), _use(record)
    buses = {site["name"]: site["bus"] for site in record["sites"]}
    is_whole = sizes_plant or EXTRA in options or is_cleared_whole(record, network)
    for period in [None] if at_once or sizes_plant else range(1, len(record["periods"]) + 1):
        period_rows = dispatch if period is None else dispatch[dispatch["period"] == period]
        cleared = []
        for part in _outcomes(period_rows) if EXTRA in options else [period_rows]:
            planned = planned_network(record, part, network, period)
            mark_planned(record, planned.network)
            sales = _clear(planned, buses, options, use, is_whole=is_whole)
            cleared += [of_site.assign(**sales.get(name, _NO_SALES)) for name, of_site in planned.rows.items()]
        sizes = _sizes_by_pypsa(record, planned) if sizes_plant else {}
        by_site = pd.concat(cleared).groupby("site")
        for site in record["sites"]:
            rows += [
                _compare(record, site, int(y), each, sizes)
                for y, each in by_site.get_group(site["name"]).groupby("period")
            ]
    table = pd.DataFrame(rows)
    table.attrs["notes"] = _notes(record, network)
    for asset in record["plant"]:
        if (theirs := sizes.get((asset["site"], asset["asset"]))) is not None:
            columns = [f"{asset['asset']}_mw", f"pypsa_{asset['asset']}_mw"]
            table.loc[table["site"] == asset["site"], columns] = asset["mw"], theirs
    if held and planned.sites:
        table.attrs["notes"] += [held, *_held_under_a_charge(record)]
    return table


def _held_under_a_charge(record: Record) -> list[str]:
    charged = {site["name"] for site in record["sites"] if site["capacity_charges"]}
    return [
        "A sized plant often ends on a step. Held at its sizes, it may then get a lower price from PyPSA than the one "
        "at which it is built. So under a capacity charge, this check may find too small an income."
    ] * any(asset["site"] in charged for asset in sized_assets(record))


def _sizes_by_pypsa(record: Record, planned: Planned) -> dict[tuple[str, str], float]:
    """The MW that PyPSA has built of each sized asset, by site and asset."""
    sizes = {}
    for asset in sized_assets(record):
        if asset["site"] in planned.sites:
            component, name = component_of(asset, planned.sites[asset["site"]])
            built = planned.network.c[component].static["p_nom_opt"].groupby(level="name").first()
            sizes[asset["site"], asset["asset"]] = float(built[name])
    return sizes


def _offers(record: Record, dispatch: pd.DataFrame) -> pd.Series:
    """The site's offer in each row of the dispatch: the reported rate less the credit, lowered a little to break ties.

    PyPSA then breaks ties as the manual says. The wind wins against other plants, and a site that is earlier in the
    tie order against a later one. In a coupled market, a windier hour wins against a calmer one. A site that
    offers at 0 under a capacity charge has its offer raised instead, and loses against other plants.
    """
    names = [site["name"] for site in record["sites"]]
    rates = np.array([[period["rate"] or 0.0 for period in site["periods"]] for site in record["sites"]])
    site = pd.Index(names).get_indexer(dispatch["site"])
    rate = rates[site, dispatch["period"] - 1]
    scale, nominal = np.maximum(rate, dispatch["tax_credit"].max()), rate - dispatch["tax_credit"]
    loses = loses_ties(record, dispatch)
    if "offer" in dispatch and _has_risk_over_hours(record):
        # Which hours sell when prices tie decides the CVaR, so the plan's hourly offers are used. They are clipped to
        # just beside the rate less the credit, so that they can do no more than break ties.
        most = _MOST_LOWERED * max(scale.max(), dispatch["price"].abs().mean())
        return dispatch["offer"].clip(nominal - most * ~loses, nominal + most * loses)
    later = len(names) - 1 - np.argsort(record["tie_order"] or range(len(names)))
    trifle = 1 + 4 * later[site] ** 1.2
    losing = -_LOSING * 0.98 ** (later[site] ** 1.2)
    if record["method"] == "search":
        windiness = dispatch.groupby(["site", "period"])["available_wind_mw"].rank(method="first", pct=True)
        trifle += (0.3 if has_battery(record) else 3) * windiness
    wear = max((max(asset["wear"]) for asset in record["plant"] if asset["asset"] == "battery"), default=0.0)
    trifle = np.where(loses, losing, trifle)
    return nominal - wear * ~loses - trifle * np.maximum(_TRIFLE * scale, _LEAST_TRIFLE)


def _has_risk_over_hours(record: Record) -> bool:
    return record["risk_over"] != "years" and any(period["confidence"] for period in record["periods"])


def _outcomes(rows: pd.DataFrame) -> list[pd.DataFrame]:
    """Split the rows by weather year or other outcome. Each is cleared alone, so a user's constraint holds in each."""
    return [outcome for _, outcome in rows.groupby(rows.groupby(["site", "snapshot"]).cumcount())]


def verification_section(table: pd.DataFrame, currency: str) -> Section:
    shown = {key: (title.replace("$", currency), form) for key, (title, form) in _SHOWN.items() if key in table}
    rows = ({**row, "pays": "yes" if row["pypsa_pays_back"] else "NO"} for row in table.to_dict("records"))
    period = "horizon" if "horizon" in table else "period"
    cells = Table.of(rows, {"site": ("site", ""), period: (period, "d"), **shown, "pays": ("pays back", "")})
    return Section("Checked by PyPSA", [cells, Bullets(table.attrs["notes"])])


def _use(record: Record) -> Use | None:
    """Choose the LP algorithm for the check. None leaves the choice to the solver.

    A market that was searched week by week is too large for the simplex method, so it gets an interior-point method.
    Crossover to a basic solution follows only if the CVaR is over hours.
    """
    if record["route"] != "weeks":
        return None
    return Use.VERTEX if _has_risk_over_hours(record) else Use.INTERIOR


def _is_quadratic(network: pypsa.Network) -> bool:
    tables = [network.c[component] for component in DISPATCHED]
    return any(np.any(part["marginal_cost_quadratic"].to_numpy()) for t in tables for part in (t.static, t.dynamic))


def _clear(
    planned: Planned, buses: dict[str, str], options: dict[str, Any], use: Use | None, *, is_whole: bool
) -> dict[str, dict[str, Any]]:
    """Clear the planned network with PyPSA, and return each built site's `flow` that arrives, and its `pypsa_price`.

    A site's array runs through all snapshots of the first PyPSA scenario, then through those of the next.
    """
    network = planned.network
    if not planned.sites:
        return {}
    cap_atmosphere(network)
    names, size = list(planned.sites.values()), len(network.snapshots)
    if not is_whole:
        _weigh_equally(network)
        if not (network.has_investment_periods or network.has_scenarios):
            assets = sum(len(network.c[kind].static) for kind in (*DISPATCHED, "Line", "Transformer"))
            size = max(1, _ASSET_HOURS_PER_SOLVE // assets)
    snapshots, at = network.snapshots, [buses[site] for site in planned.sites]
    parts = []
    for start in range(0, len(snapshots), size):
        if start:  # A model has reference cycles, so without garbage collection every batch's would stay in memory.
            del network.model
            gc.collect()
        parts.append(_output(network, snapshots[start : start + size], names, at, options, use))
    flows, prices = (np.concatenate(batches, -1).reshape(len(names), -1) for batches in zip(*parts, strict=True))
    by_site = zip(planned.sites, flows, prices, strict=True)
    return {site: {"flow": flow, "pypsa_price": price} for site, flow, price in by_site}


def _weigh_equally(network: pypsa.Network) -> None:
    """Give all snapshots, periods and scenarios the same weight in the objective.

    The costs of a snapshot with a tiny weight would be lost in the solver's tolerance, and its dispatch be inexact.
    """
    network.snapshot_weightings["objective"] = float(max(len(network.scenarios), 1))
    if network.has_investment_periods:
        network.investment_period_weightings["objective"] = 1.0
    if network.has_scenarios:
        network.scenario_weightings["weight"] = 1 / len(network.scenarios)
    edits.drop_risk_preference(network)


def _output(
    network: pypsa.Network,
    snapshots: pd.Index,
    names: list[SiteNames],
    buses: list[str],
    options: dict[str, Any],
    use: Use | None,
) -> SiteSales:
    """What arrives in `n.optimize()`, and the price at the `buses`: by site, network scenario and snapshot."""
    if _is_quadratic(network) and (found := _on_parabolas(network, snapshots, names, buses, options)):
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

    def by_scenario(component: str, attribute: str, name: str) -> Array:
        table = network.c[component].dynamic[attribute].loc[snapshots]
        columns = [(scenario, name) for scenario in network.scenarios] if network.has_scenarios else [name]
        return np.asarray(table.reindex(columns=columns, fill_value=0.0).to_numpy().T)

    flows = [site.kept * by_scenario(site.metered[0], _POWER[site.metered[0]], site.name) for site in names]
    prices = [by_scenario("Bus", "marginal_price", bus) for bus in buses]
    return SiteSales(np.array(flows), _per(np.array(prices), _chances(network)))


def _chances(network: pypsa.Network) -> Array:
    """The scenarios' weights, as a column. PyPSA's `marginal_price` still has them in it."""
    return network.scenario_weightings[["weight"]].to_numpy() if network.has_scenarios else np.ones((1, 1))


def _per(duals: Array, weights: Array) -> Array:
    return np.divide(duals, weights, out=np.zeros(duals.shape), where=weights > 0)


def _on_parabolas(
    network: pypsa.Network, snapshots: pd.Index, names: list[SiteNames], buses: list[str], options: dict[str, Any]
) -> SiteSales | None:
    """As `_output`, for quadratic costs: PyPSA builds the model, and `optimum_of` solves it by a sequence of LPs.

    Returns None if the model has integer variables, or if a variable with a quadratic cost lacks a finite bound.
    """
    with quiet_pypsa():
        model = edits.create_model(network, options, snapshots)
        matrices = model.matrices
        labels = [model[f"{site.metered[0]}-p"].labels.sel(name=site.name).transpose(..., "snapshot") for site in names]
        wanted = np.array([positions(matrices.vlabels, site_labels.to_numpy().ravel()) for site_labels in labels])
        balances = [model.constraints[name].labels for name in model.constraints if name.endswith("-nodal_balance")]
        of_bus = [next(part.sel(name=bus) for part in balances if bus in part.indexes["name"]) for bus in buses]
        rows = np.array(
            [positions(matrices.clabels, one.transpose(..., "snapshot").to_numpy().ravel()) for one in of_bus]
        )
        whole, quadratic = secured_program(network, matrices, by_pypsa=True), matrices.Q
        program, kept = whole.with_bounds_folded(np.isin(np.arange(len(whole.row_lower)), rows))
    square = 0 * program.cost if quadratic is None else quadratic.diagonal() / 2
    if not np.isfinite(program.upper - program.lower)[square > 0].all() or len(model.binaries) or len(model.integers):
        return None
    values, duals = optimum_of(program, square, wanted)
    for kind in (kind for kind in ("Generator", "StorageUnit") if f"{kind}-p_nom" in model.variables):
        sizes, static = model[f"{kind}-p_nom"].labels.to_series(), network.c[kind].static
        chosen = pd.Series(values[positions(matrices.vlabels, sizes.to_numpy())], sizes.index)
        static["p_nom_opt"] = chosen.reindex(static.index.get_level_values("name")).to_numpy()
    weights = network.snapshot_weightings["objective"]
    if network.has_investment_periods:
        weights = weights.mul(network.investment_period_weightings["objective"], level=0)
    flows, prices = (
        part.reshape(len(names), -1, len(snapshots)) for part in (values[wanted], duals[kept.searchsorted(rows)])
    )
    arriving = np.array([site.kept for site in names])[:, None, None]
    return SiteSales(arriving * flows, _per(prices, _chances(network) * weights.loc[snapshots].to_numpy()))


def _compare(
    record: Record, site: Record, number: int, rows: pd.DataFrame, sizes: dict[tuple[str, str], float]
) -> Record:
    period, site_period = record["periods"][number - 1], site["periods"][number - 1]
    flow, probability = rows["flow"].to_numpy(), rows["probability"].to_numpy()
    year = rows["year"].to_numpy() - 1 if record["risk_over"] == "years" else None
    per_mwh, payment = site_period["rate"] or 0, site_period["payment"]
    if site["tariff"] == "capacity":
        price, contract = rows["pypsa_price"].to_numpy(), site["contract"]
        if contract and (strike := contract["strike"][number - 1]) is not None:
            price = np.where(price < -_LEAST_TRIFLE, price, strike if contract["two_sided"] else price.clip(strike))
        per_mwh = price + rows["tax_credit"].to_numpy()
        for asset in record["plant"]:  # The sales must pay for the plant that PyPSA builds.
            if asset["site"] == site["name"] and (theirs := sizes.get((asset["site"], asset["asset"]))) is not None:
                payment += (theirs - asset["mw"]) * asset["cost_per_mw"][number - 1]
    income = period["hours"] * Risk(probability, period["confidence"], year).cvar(per_mwh * flow)
    taken = float(probability @ flow)
    return {
        "site": site["name"],
        "period": number,
        "integrated_wind_mw": site_period["integrated_wind_mw"],
        # Wind and sun cost the same, so PyPSA may curtail either. The wind gets the share that it has in the plan.
        "pypsa_integrated_wind_mw": taken
        * (site_period["integrated_wind_mw"] / site_period["delivered_mw"] if site_period["delivered_mw"] else 1),
        "drift_mw": taken - site_period["delivered_mw"],
        "cvar_income": site_period["cvar_income"],
        "pypsa_cvar_income": income,
        "payment": payment,
        "pypsa_pays_back": bool(covers(income, payment, _SHORTFALL)),
        "delivered_mw": site_period["delivered_mw"],
        "pypsa_delivered_mw": taken,
    }


def _notes(record: Record, network: pypsa.Network) -> list[str]:
    if record["rates"] is None:
        return ["Nothing is built, so there was nothing for PyPSA to clear."]
    notes = []
    if record["market"] == "hourly" and couples_hours(network):
        notes.append("Storage, ramps, commitment and caps respond to the wind here; the drift is their effect.")
    if any(site["capacity_charges"] for site in record["sites"]):
        notes.append(
            "The income is the plant's sales at PyPSA's prices. At a step, PyPSA may give any between its ends."
        )
    if record["origin"]["outages"]:
        notes.append("PyPSA's dispatch survives the same outages, by PyPSA's own outage factors.")
    if record["origin"]["angle_limits"]:
        notes.append("PyPSA has no limit on bus angles; where ours binds, the two differ.")
    if record["tie_order"] is None:
        notes.append("The plan shares out ties between sites, and PyPSA does not: compare the sites' total.")
    return notes
