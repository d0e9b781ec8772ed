"""How long each snapshot lasts: up to the next one, unless the snapshots jump over time."""

from __future__ import annotations

import numpy as np

from windint_plugin.readers.text.stamps import DAY, HOUR, usual_step

# Gaps between snapshots count as even if the longest is at most _EVEN times the shortest. Months differ by a tenth, and
# still follow one another without a jump.
_EVEN = 1.15


def snapshot_spans(starts: np.ndarray, weights_h: np.ndarray | None, series_step: int) -> np.ndarray | None:
    """Seconds that each of the sorted snapshots covers, or None if stamps and weightings do not tell.

    A weighting is a duration only where the stamps bear that out. Otherwise it may count how often a
    representative day occurs, and says no more than which snapshots are equally long.
    """
    gaps = np.diff(starts).astype(float)
    weights = None if weights_h is None or not (weights_h > 0).all() else weights_h * HOUR
    spans: np.ndarray | None
    if not gaps.size:
        spans = weights if weights is not None and weights[0] <= DAY else np.array([series_step])
    elif weights is not None and _are_durations(gaps, weights):
        spans = np.append(gaps, weights[-1] * gaps[-1] / weights[-2])
    elif gaps.min() > DAY + HOUR:
        spans = _far_apart(gaps, weights)
    elif gaps.max() <= _EVEN * gaps.min():
        spans = np.append(gaps, usual_step(gaps))
    elif weights is not None and np.allclose(weights, weights[0]):
        # Equal weights mean equal lengths. If at least half of the gaps are the shortest, that gap is the length.
        # Otherwise the snapshots are samples, of at most an hour each.
        even = (gaps == gaps.min()).mean() >= 0.5
        spans = np.full(len(starts), gaps.min() if even else min(gaps.min(), HOUR))
    else:
        spans = _in_stretches(gaps, weights)
    return None if spans is None else np.maximum(np.rint(spans), 1).astype(np.int64)


def _are_durations(gaps: np.ndarray, weights: np.ndarray) -> bool:
    """Whether each weighting is the time to the next snapshot, perhaps all scaled alike to fill a year."""
    ratios = weights[:-1] / gaps
    if np.allclose(ratios, 1, rtol=1e-4):
        return True
    return bool(gaps.max() > _EVEN * gaps.min() and np.allclose(ratios, ratios[0], rtol=1e-4))


def _far_apart(gaps: np.ndarray, weights: np.ndarray | None) -> np.ndarray | None:
    """The lengths of snapshots that are days apart: whole weeks or months, or else sampled hours or days."""
    if weights is not None and weights.max() <= DAY:
        return np.full(len(weights), weights[0]) if np.allclose(weights, weights[0]) else None
    agree = weights is None or np.allclose(weights[:-1], gaps, rtol=_EVEN - 1)
    return np.append(gaps, gaps.min()) if agree and gaps.max() <= _EVEN * gaps.min() else None


def _in_stretches(gaps: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
    """The lengths of snapshots that come in stretches, such as representative days, with jumps between them."""
    short = gaps[gaps <= DAY + HOUR if gaps.min() > DAY / 2 else gaps <= DAY]
    jumps = gaps > short.max()
    if weights is None:
        if short.max() > _EVEN * short.min():
            jumps &= gaps > 3 * short.max()
    else:
        same = np.isclose(weights[1:-1], weights[:-2])
        jumps &= ~np.isclose(weights[:-1], gaps)
        jumps[1:] |= same & (gaps[1:] > _EVEN * gaps[:-1])
    spans = np.append(gaps, np.inf)
    ends = np.append(jumps, True)
    usual = usual_step(short)
    for end in np.flatnonzero(ends):
        length = float(usual)
        if weights is not None and end > 0 and not ends[end - 1]:
            # The last two snapshots of a stretch recur equally often, so their weights compare as lengths.
            earlier = end > 1 and not ends[end - 2]
            rate = gaps[end - 1] / weights[end - 1]
            if not earlier or np.isclose(rate, gaps[end - 2] / weights[end - 2], rtol=1e-4):
                length = weights[end] * rate
        spans[end] = min(spans[end], length)
    return spans
