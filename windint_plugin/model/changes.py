"""What a user has changed in a model, by the names of its components."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pyomo.core as pyo

# These kinds of component restrict nothing by themselves, so `describe` skips them. A change to one shows in the
# constraints and objectives that use it.
_PASSIVE = (pyo.Block, pyo.Set, pyo.SetOf, pyo.RangeSet, pyo.Param, pyo.Expression, pyo.Suffix)

Description = dict[str, Any]


def describe(block: Any) -> Description:
    """The state of each variable, constraint and objective, by name. A variable's value counts only if it is fixed."""
    found: Description = {}
    for variable in block.component_data_objects(pyo.Var):
        bounds = [b if b is None or pyo.is_constant(b) else str(b) for b in (variable.lower, variable.upper)]
        fixed = [variable.value] if variable.fixed else []
        found[variable.name] = (*bounds, variable.domain.get_interval()[2], *fixed)
    for constraint in block.component_data_objects(pyo.Constraint, active=True):
        found[constraint.name] = str(constraint.expr)
    for objective in block.component_data_objects(pyo.Objective):
        if objective.active or objective.local_name == "cost":
            found[objective.name] = (str(objective.expr), int(objective.sense), objective.active)
    return found | {part.name: part.ctype.__name__ for part in other_parts(block)}


def other_parts(block: Any) -> Iterator[Any]:
    """The active components that are neither variables, constraints nor objectives, such as disjunctions."""
    for component in block.component_objects(active=True):
        if component.ctype not in (*_PASSIVE, pyo.Var, pyo.Constraint, pyo.Objective):
            yield component


def differences(before: Description, after: Description) -> list[str]:
    return [
        *(f"{name} (added)" for name in after if name not in before),
        *(f"{name} (changed)" for name in after if name in before and before[name] != after[name]),
        *(f"{name} (removed or deactivated)" for name in before if name not in after),
    ]
