"""The options of `n.optimize()` that shape its model, which a user may give to the coupled market."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import asdict, is_dataclass
from typing import Any

import numpy as np
import pypsa

from windint_plugin.inputs.pypsa.coupling import committable
from windint_plugin.inputs.pypsa.stored_solve import AS_SOLVED, LOSSES, stored_options
from windint_plugin.problem.errors import InputError, refuse, suggestion

EXTRA = "extra_functionality"
LINEARIZED = "linearized_unit_commitment"
_PERIODS = "multi_investment_periods"
_TAKEN = (
    *(LOSSES, AS_SOLVED, EXTRA, LINEARIZED, _PERIODS),
    *("committable_big_m", "piecewise_options", "cycle_basis_method", "meshed_thresholds"),
)
_OF_THE_SOLVER = (
    *("solver_name", "solver_options", "log_to_console", "io_api", "assign_all_duals", "model_kwargs"),
    *("compute_infeasibilities", "include_objective_constant", "progress"),
)


def check_optimize_options(options: Any) -> None:
    if options is None:
        return
    if not isinstance(options, Mapping):
        raise InputError(f"optimize_options is {options!r}; expected a mapping, such as {{transmission_losses: true}}.")
    faults = []
    for name in options:
        if name == "snapshots":
            faults.append("optimize_options cannot choose snapshots. Plan on n.copy(snapshots=...) instead.")
        elif name in _OF_THE_SOLVER:
            faults.append(f"optimize_options has '{name}', which does not shape the model. See solver_options.")
        elif name not in _TAKEN:
            faults.append(f"optimize_options has no option '{name}'. {suggestion(str(name), _TAKEN)}")
    if options.get(EXTRA) is not None and not callable(options[EXTRA]):
        faults.append(f"{EXTRA} must be a function of the network and its snapshots, so it is given in Python only.")
    refuse(faults, "optimize_options")


def model_options(network: pypsa.Network, given: Mapping[str, Any] | None) -> dict[str, Any]:
    """The options with which PyPSA builds this network's coupled market. They omit multi_investment_periods."""
    options = {name: value for name, value in (given or {}).items() if value is not None}
    if options.pop(AS_SOLVED, False):
        options = {**stored_options(network), **options}
    if bool(options.pop(_PERIODS, network.has_investment_periods)) != network.has_investment_periods:
        raise InputError(f"{_PERIODS} follows the network: it is on exactly where there are investment periods.")
    if committable(network) and not options.setdefault(LINEARIZED, True):
        raise InputError(f"A market has prices only as an LP, so {LINEARIZED} cannot be turned off.")
    return options


def storable(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options as result.json holds them. Of a function, only the name is kept."""

    def plain(value: Any) -> Any:
        if is_dataclass(value) and not isinstance(value, type):
            return asdict(value)
        if isinstance(value, np.generic | np.ndarray):
            return value.tolist()
        return getattr(value, "__name__", type(value).__name__) if callable(value) else list(value)

    return dict(json.loads(json.dumps(dict(options), default=plain)))
