"""What a line costs, as planners state it, turned into the payments F_y(C)."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from pypsa.costs import annuity

from windint_plugin.inputs.by_period import in_period, is_list, numbers
from windint_plugin.inputs.keywords import Site
from windint_plugin.problem import limits
from windint_plugin.problem.errors import InputError
from windint_plugin.problem.priced_by import PRICED_BY, is_priced
from windint_plugin.problem.problem import HOURS_PER_YEAR, CostRange

_Points = list[tuple[float, tuple[float, ...]]]


def is_standard(catalogue: Any) -> bool:
    return isinstance(catalogue, str) and catalogue == "standard"


def payment_lists(cost: Site) -> dict[str, tuple[float, ...]]:
    """The line's payments by the name of their setting. Each has one value, or one per period."""
    found = {
        name: numbers(name, getattr(cost, name), limits.NOT_NEGATIVE)
        for name in ("cost_per_mw", "fixed_cost")
        if getattr(cost, name) is not None
    }
    for name in ("cost_curve", "catalogue"):
        if not is_standard(given := getattr(cost, name)) or name == "cost_curve":
            found |= {f"{name} at {mw:g} MW": paid for mw, paid in _points(name, given)}
    return found


def cost_ranges(cost: Site, hours: Sequence[float], of_technology: float | None) -> tuple[CostRange, ...]:
    """The line's payment in each period, as ranges of capacity on which it is linear in the capacity.

    `hours` are the lengths of the periods. `of_technology` is the yearly payment per MW that a technology gives.
    """
    lists, count = payment_lists(cost), len(hours)
    curve, catalogue = _points("cost_curve", cost.cost_curve), _points("catalogue", cost.catalogue)
    yearly = _annuity_per_mw(cost) if of_technology is None else of_technology
    if of_technology is None and not is_priced(vars(cost)):
        raise InputError(f"The line has no cost. Give {', '.join(PRICED_BY)}, or a catalogue with payments.")

    def each(values: tuple[float, ...] | None) -> np.ndarray:
        return np.array([in_period(values or (0.0,), period) for period in range(count)])

    fixed = each(lists.get("fixed_cost"))
    per_mw = each(lists.get("cost_per_mw")) + (yearly or 0) * np.array(hours) / HOURS_PER_YEAR
    largest = np.inf
    if cost.max_capacity_mw is not None:
        largest = limits.POSITIVE_LIMIT.check("max_capacity_mw", cost.max_capacity_mw)
    if curve and curve[0][0] > 0:
        curve = [(0.0, (0.0,)), *curve]
    pieces = [] if curve else [(0.0, np.inf, fixed, per_mw)]
    for (low, before), (high, after) in pairwise(curve):
        slope = (each(after) - each(before)) / (high - low)
        pieces.append((low, high, fixed + each(before) - slope * low, per_mw + slope))
    if catalogue:
        if not pieces or catalogue[-1][0] > pieces[-1][1]:
            raise InputError(f"The catalogue's size of {catalogue[-1][0]:g} MW lies past the end of cost_curve.")
        holding = [next(piece for piece in pieces if size <= piece[1]) for size, _ in catalogue]
        pieces = [(mw, mw, p[2] + each(paid), p[3]) for (mw, paid), p in zip(catalogue, holding, strict=True)]
    ranges = tuple(
        CostRange(low, min(high, largest), tuple(offset.tolist()), tuple(slope.tolist()))
        for low, high, offset, slope in pieces
        if low <= largest and high > 0
    )
    if not ranges:
        raise InputError("No line can be built: cost_curve, the catalogue and max_capacity_mw leave no size.")
    return ranges


def _points(name: str, given: Any) -> _Points:
    """Sizes with their payments, sorted. A catalogue may give sizes alone."""
    if given is None:
        return []
    form = "a list of [MW, payment] pairs" + (", or of sizes in MW, or 'standard'" if name == "catalogue" else "")
    if not is_list(given) or not len(given):
        raise InputError(f"{name} is {given!r}; expected {form}.")
    limits.check_size(f"Entries in {name}", len(given), limits.MAX_COST_POINTS)
    points: _Points = []
    for entry in given:
        if is_list(entry) and len(entry) == 2:
            paid = numbers(f"A payment in {name}", entry[1], limits.NOT_NEGATIVE)
            points.append((limits.NOT_NEGATIVE.check(f"A size in {name}", entry[0]), paid))
        elif name == "catalogue" and not any(map(is_list, given)):
            points.append((limits.POSITIVE.check("A size in catalogue", entry), ()))
        else:
            raise InputError(f"{name} holds {entry!r}; expected {form}.")
    points.sort()
    for (low, before), (high, after) in pairwise(points):
        periods = range(max(len(before), len(after)) if len({len(before), len(after)} - {1}) < 2 else 0)
        if low == high or any(in_period(after, y) < in_period(before, y) for y in periods):
            raise InputError(f"In {name}, sizes must differ and payments may not fall: see {low:g} and {high:g} MW.")
    return points


def _annuity_per_mw(cost: Site) -> float | None:
    """The yearly payment that repays the overnight cost of one MW."""
    parts = {
        "overnight_cost_per_mw_km": limits.NOT_NEGATIVE,
        "length_km": limits.NOT_NEGATIVE,
        "discount_rate": limits.SHARE,
        "years": limits.PERIOD_COUNT,
    }
    missing = [name for name in parts if getattr(cost, name) is None]
    if len(missing) == len(parts):
        return None
    if missing:
        raise InputError(f"An overnight cost needs all of {', '.join(parts)}; {', '.join(missing)} not given.")
    price, length, rate, years = (allowed.check(name, getattr(cost, name)) for name, allowed in parts.items())
    return price * length * float(annuity(rate, years))
