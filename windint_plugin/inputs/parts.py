"""The small classes that some keywords take. Each may also be given as a mapping of its fields."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass, fields
from typing import Any, TypeVar

import pandas as pd

from windint_plugin.inputs.value_types import ByPeriod, ByScenario
from windint_plugin.problem.errors import InputError, refuse, some, suggestion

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


@dataclass(frozen=True, eq=False)
class Solar:
    """A solar plant behind the line. Give its size as `mw`, or let it enter at `cost_per_mw`, up to `max_mw`.

    Parameters
    ----------
    profile
        Its output per MW of its size, given as the wind is; or the name of a generator whose `p_max_pu` it shares.
    mw
        Its size. With a cost too, it keeps that size, and the cost counts in its margin and the cost-benefit test.
    cost_per_mw
        Its payment per MW and period.
    max_mw
        The largest size that may enter, which may be infinite.
    """

    profile: ByScenario | pd.DataFrame | str
    mw: float | None = None
    cost_per_mw: ByPeriod | None = None
    max_mw: float | None = None


@dataclass(frozen=True, eq=False)
class Battery:
    """A battery behind the line, which charges only from the plant. Its size is given or enters as that of `Solar`.

    Parameters
    ----------
    mw
        The most that it charges or discharges.
    hours
        What it holds, in MWh per MW.
    round_trip
        The share of the charged energy that it gives back. It loses equal shares on the way in and out.
    cost_per_mw
        Its payment per MW and period, with its `hours` of storage.
    max_mw
        The largest size that may enter, which may be infinite.
    """

    mw: float | None = None
    hours: float = 4.0
    round_trip: float = 0.85
    cost_per_mw: ByPeriod | None = None
    max_mw: float | None = None


@dataclass(frozen=True, eq=False)
class Security:
    """The outages after which the flows must still fit, without any redispatch.

    Parameters
    ----------
    outages
        "all" lines and transformers, each by itself, or a list of their names. Those that split the grid are skipped.
    rating
        The limit after an outage: a factor on the usual one, or the name of a column in MW, such as "rateC".
    whole_branches
        Whether all circuits of a line trip at once. Otherwise one of its `num_parallel` does.
    """

    outages: str | Sequence[str] = "all"
    rating: float | str = 1.0
    whole_branches: bool = False


@dataclass(frozen=True, eq=False)
class Contract:
    """A contract for difference on all that arrives over the line, settled at the nodal price.

    Parameters
    ----------
    strike
        The strike in $/MWh. In a list by period, None stands for a period that the contract does not cover.
    two_sided
        Whether the plant pays back what the price is above the strike. Otherwise it keeps that.
    """

    strike: float | Sequence[float | None] | Mapping[int, float | None]
    two_sided: bool = True


def as_part(kind: type[_Part], given: Any, what: str) -> _Part:
    """An instance of one of these classes, from itself or from a mapping. `what` names it in messages."""
    if isinstance(given, kind):
        return given
    known = fields(kind)  # type: ignore[arg-type]
    names = [item.name for item in known]
    if not isinstance(given, Mapping):
        raise InputError(f"Expected {what} as a mapping with {some(names, len(names))}; not {type(given).__name__}.")
    whose = f"{what} of '{given['branch']}'" if "branch" in given else what
    faults = [f"There is no '{name}' in {whose}. {suggestion(str(name), names)}" for name in given if name not in names]
    needed = [item.name for item in known if item.default is MISSING and given.get(item.name) is None]
    refuse([*faults, *(f"The {name} of {whose} is missing." for name in needed)])
    return kind(**given)
