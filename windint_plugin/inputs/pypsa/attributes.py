"""The PyPSA attributes that this package reads. If any other is not at its default, only PyPSA's own model will do."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import pandas as pd
import pypsa

from windint_plugin.inputs.pypsa.attribute_reader import NOMINAL, HourlyLimit
from windint_plugin.problem.errors import some

_LABELS = "name type carrier active bus control q_set"
_INVESTMENT = "capital_cost overnight_cost discount_rate fom_cost build_year lifetime length terrain_factor"
_COMMITMENT = """committable start_up_cost shut_down_cost stand_by_cost min_up_time min_down_time
    up_time_before down_time_before ramp_limit_up ramp_limit_down ramp_limit_start_up ramp_limit_shut_down
    p_init"""
# These act only together with `maintainable` or `delay`, which the hourly market refuses.
_DORMANT = "maintenance_duration maintenance_pu maintenance_events cyclic_delay"
_DISPATCH = f"p_min_pu p_max_pu p_set marginal_cost marginal_cost_quadratic {_COMMITMENT} {_DORMANT}"
_BRANCH = "x r g b s_max_pu num_parallel v_ang_min v_ang_max"
_SHIFT = "phase_shift phase_shift_min phase_shift_max"

_UNDERSTOOD = {
    "Bus": "v_nom x y unit location v_mag_pu_set v_mag_pu_min v_mag_pu_max",
    "Carrier": "co_emissions color nice_name max_growth max_relative_growth",
    "GlobalConstraint": "investment_period carrier_attribute sense constant",
    "Load": "p_set sign",
    "Generator": f"{_DISPATCH} sign efficiency e_sum_min e_sum_max weight",
    "Link": f"{_DISPATCH} efficiency",
    "Process": f"{_DISPATCH} rate",
    "Line": _BRANCH,
    "Transformer": f"{_BRANCH} model tap_ratio tap_side tap_position {_SHIFT}",
}
# Components that `unknown_attributes` skips: PyPSA itself works out their effect, or its optimisation ignores them.
_LEFT_TO_PYPSA = {"StorageUnit", "Store", "LineType", "TransformerType", "SubNetwork", "Shape", "ShuntImpedance"}
_RESERVOIR = "sign marginal_cost marginal_cost_storage standing_loss"
_OF_STORAGE = {
    "StorageUnit": f"""{_RESERVOIR} p_min_pu p_max_pu max_hours efficiency_store efficiency_dispatch inflow spill_cost
        state_of_charge_initial state_of_charge_initial_per_period cyclic_state_of_charge
        cyclic_state_of_charge_per_period""",
    "Store": f"{_RESERVOIR} e_min_pu e_max_pu e_initial e_initial_per_period e_cyclic e_cyclic_per_period",
}
_PIECEWISE = ("marginal_cost", "capital_cost")
# Attributes that say what exists and where. They are read from the first scenario, so all must agree on them.
_STRUCTURE = re.compile(r"bus\d*|carrier|active|build_year|lifetime|committable|v_nom|\w_nom_extendable")


def unknown_attributes(network: pypsa.Network) -> list[str]:
    """A fault for each component or attribute in use that the market does not know."""
    faults: list[str] = []
    for table in network.components:
        if table.static.empty or table.name in _LEFT_TO_PYPSA:
            continue
        if table.name not in _UNDERSTOOD:
            faults.append(_limit(table.name, table.static.index, "this component", "Remove it."))
            continue
        for attribute, changed, default in _unknown(table, _UNDERSTOOD[table.name]):
            fault = _limit(table.name, changed, attribute, f"Set it back to its default, {default}.")
            # Maintenance takes integers even in PyPSA's linearised form, so no market has prices for it.
            faults.append(str(fault) if attribute == "maintainable" else fault)
        for attribute, curves in table.piecewise.items():
            names = curves.columns.get_level_values(0).unique().intersection(_active(table).index)
            if attribute not in _PIECEWISE and len(names):
                faults.append(_limit(table.name, names, f"a piecewise {attribute}", "Give it one value."))
    return faults


def changed_storage_attributes(network: pypsa.Network) -> list[str]:
    """The attributes of storage that are in use, and that only PyPSA's own model knows."""
    changed = []
    for component, understood in _OF_STORAGE.items():
        table = network.c[component]
        changed += [attribute for attribute, _, _ in _unknown(table, understood)]
        changed += [attribute for attribute, curves in table.piecewise.items() if len(curves.columns)]
    return changed


def _unknown(table: Any, understood: str) -> Iterator[tuple[str, pd.Index, object]]:
    """Each input attribute that is not `understood` and not at its default: its name, the assets, and the default."""
    known = set(f"{_LABELS} {_INVESTMENT} {understood}".split())
    known |= {f"{NOMINAL.get(table.name)}{end}" for end in ("", "_mod", "_extendable", "_min", "_max", "_set")}
    inputs = table.defaults[table.defaults["status"].str.contains("Input", na=False)]
    active = _active(table)
    for attribute, default in inputs["default"].items() if len(active) else ():
        if re.sub(r"\d+", "", attribute) not in known:
            changed = _changed(active, table.dynamic.get(attribute), attribute, default)
            if len(changed):
                yield attribute, changed, default


def _active(table: Any) -> pd.DataFrame:
    return table.static[table.static["active"].astype(bool)] if "active" in table.static else table.static


def _limit(component: str, names: pd.Index, what: str, way_out: str) -> HourlyLimit:
    return HourlyLimit(f"{component} {some(names)}: {what} is not modelled. {way_out}")


def structure_by_scenario(network: pypsa.Network) -> list[str]:
    """A fault for each attribute that must be the same in all scenarios, and is not."""
    faults = []
    for table in network.components if network.has_scenarios else ():
        if table.static.empty or table.name == "SubNetwork":
            continue
        for attribute in filter(_STRUCTURE.fullmatch, table.static.columns):
            kinds = table.static[attribute].groupby(level="name").nunique(dropna=False)
            if (kinds > 1).any():
                faults.append(
                    f"{table.name} {some(kinds.index[kinds > 1])}: {attribute} differs between scenarios. "
                    "Make it the same in all."
                )
    return faults


def _changed(static: pd.DataFrame, series: pd.DataFrame | None, attribute: str, default: object) -> pd.Index:
    def differs(values: pd.DataFrame) -> pd.DataFrame:
        return values.notna() & (values != default)

    names = static.index[differs(static.reindex(columns=[attribute]))[attribute]]
    if series is None or series.empty:
        return names
    return names.union(series.columns[differs(series).any()].intersection(static.index))
