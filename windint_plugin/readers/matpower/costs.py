"""MATPOWER's cost curves, split into segments that can each be one PyPSA generator or link."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from windint_plugin.problem.errors import InputError

_PIECEWISE, _POLYNOMIAL = 1, 2
_ROUNDING = 1e-6  # Points printed to a few decimals can bend a straight curve by this share of its cost.


class Segment(NamedTuple):
    """A range of power, at a cost of linear × p + quadratic × p²."""

    low_mw: float
    high_mw: float
    linear: float
    quadratic: float = 0.0


def segments(cost: np.ndarray, low_mw: float, high_mw: float) -> tuple[list[Segment], float]:
    """The segments and the constant in $/h that together equal one row of `gencost` over a range."""
    model, count = cost[0], cost[3]
    if model not in (_PIECEWISE, _POLYNOMIAL):
        raise InputError("the cost model is neither 1 (piecewise linear) nor 2 (polynomial).")
    needed = count * (2 if model == _PIECEWISE else 1)
    if not float(count).is_integer() or not 0 <= needed <= len(cost) - 4:
        raise InputError("the cost row does not hold as many values as its NCOST says.")
    values = cost[4 : 4 + int(needed)]
    if not np.isfinite(values).all():
        raise InputError("a cost value is not a finite number.")
    if model == _PIECEWISE:
        return _piecewise(values[0::2], values[1::2], low_mw, high_mw)
    *higher, quadratic, linear, constant = np.r_[0.0, 0.0, 0.0, values]
    if any(higher):
        raise InputError("the cost is of higher order than quadratic. Give it as a piecewise-linear cost.")
    if quadratic < 0:
        raise InputError("the cost is concave. The quadratic coefficient must be 0 or more.")
    return [Segment(low_mw, high_mw, linear, quadratic)], float(constant)


def _piecewise(mw: np.ndarray, cost: np.ndarray, low: float, high: float) -> tuple[list[Segment], float]:
    """The segments and the constant of a piecewise-linear cost. As in MATPOWER, the end segments run on to the limits.

    The segment nearest to 0 MW keeps its range, and so any minimum output. Those above add power, those below take it.
    A dispatchable load therefore never shows as generation.
    """
    if len(mw) < 2 or (np.diff(mw) <= 0).any():
        raise InputError("a piecewise-linear cost needs two or more points, in rising order of MW.")
    slopes = np.diff(cost) / np.diff(mw)
    intercepts = cost[:-1] - slopes * mw[:-1]
    if ((np.outer(mw, slopes) + intercepts).max(axis=1) - cost).max() > _ROUNDING * np.abs(cost).max():
        raise InputError("the piecewise-linear cost is not convex. Its slopes must not fall.")
    inner = mw[1:-1]
    edges = np.r_[low, inner[(inner > low) & (inner < high)], high]
    pieces = np.searchsorted(inner, edges[:-1], side="right")
    anchor = int(np.searchsorted(edges[1:-1], 0.0))
    found = []
    for position, (start, end, piece) in enumerate(zip(edges[:-1], edges[1:], pieces, strict=True)):
        origin = 0.0 if position == anchor else start if position > anchor else end
        found.append(Segment(start - origin, end - origin, slopes[piece]))
    return found, float(intercepts[pieces[anchor]])
