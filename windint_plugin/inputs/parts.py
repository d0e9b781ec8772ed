"""The small classes that some keywords take. Each may also be given as a mapping of its fields."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields
from typing import Any, TypeVar

from windint_plugin.inputs.value_types import ByPeriod
from windint_plugin.problem.errors import InputError, refuse, suggestion

_Part = TypeVar("_Part")


@dataclass(frozen=True, eq=False)
class Upgrade:
    """A way to reinforce a branch of the existing grid. Those on one branch exclude each other.

    Parameters
    ----------
    branch
        The name of a line, transformer or link. Where several share a name, put the component first: "Link A".
    mw
        The MW that it adds to the branch's nominal capacity.
    payment
        What it costs per period.
    parallel
        Whether it is a further circuit, which lowers the impedance in proportion.
    """

    branch: str
    mw: float
    payment: ByPeriod
    parallel: bool = False


def as_part(kind: type[_Part], given: Any, what: str) -> _Part:
    """An instance of one of these classes, from itself or from a mapping. `what` names it in messages."""
    if isinstance(given, kind):
        return given
    known = fields(kind)  # type: ignore[arg-type]
    names = [item.name for item in known]
    if not isinstance(given, Mapping):
        raise InputError(f"Expected {what} as a mapping with {', '.join(names)}; not {type(given).__name__}.")
    whose = f"{what} of '{given['branch']}'" if "branch" in given else what
    faults = [f"There is no '{name}' in {whose}. {suggestion(str(name), names)}" for name in given if name not in names]
    needed = [item.name for item in known if item.default is MISSING and given.get(item.name) is None]
    refuse([*faults, *(f"The {name} of {whose} is missing." for name in needed)])
    return kind(**given)
