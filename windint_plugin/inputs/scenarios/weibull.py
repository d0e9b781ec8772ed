"""Scenarios from a Weibull distribution of wind speeds, crossed with levels of demand."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from windint_plugin.problem import limits
from windint_plugin.problem.errors import InputError, refuse
from windint_plugin.readers.wind.probabilities import is_rounding
from windint_plugin.readers.wind.turbines import PAPER_TURBINE, power_curve


def weibull_scenarios(
    *,
    count: int = 1000,
    sampling: str = "random",
    seed: int = 0,
    scale: float = 9.7,
    shape: float = 1.6,
    turbine: str = PAPER_TURBINE,
    turbine_count: int = 300,
    demand_mw: Sequence[float] | None = None,
    demand_probability: Sequence[float] | None = None,
    correlation: float = 0.0,
) -> pd.DataFrame:
    """Make scenarios of a farm's output from Weibull wind speeds, each crossed with each level of demand.

    Parameters
    ----------
    count : int, default 1000
        The number of equally likely speeds.
    sampling : {"random", "quantiles"}, default "random"
        Whether the speeds are drawn, or placed at the quantiles (i + 0.5) / count.
    seed : int, default 0
        The seed of the draw.
    scale : float, default 9.7
        The Weibull scale in m/s at hub height.
    shape : float, default 1.6
        The Weibull shape.
    turbine : str, default "N80/2500"
        That type, one that windpowerlib ships, or the path of a power curve.
    turbine_count : int, default 300
        The number of turbines in the farm.
    demand_mw : list of float, optional
        Levels of the total demand in MW.
    demand_probability : list of float, optional
        Their probabilities. By default equal ones.
    correlation : float, default 0
        Pearson's, between the wind and the demand in MW. It leaves the distribution of each unchanged.

    Returns
    -------
    pandas.DataFrame
        `wind_mw` and `probability`, and `demand_mw` if levels are given.
    """
    faults = _out_of_range(
        ("count", count, limits.SCENARIO_COUNT),
        ("seed", seed, limits.WHOLE),
        ("scale", scale, limits.POSITIVE),
        ("shape", shape, limits.POSITIVE),
        ("turbine_count", turbine_count, limits.COUNT),
        ("correlation", correlation, limits.CORRELATION),
    )
    if sampling not in ("random", "quantiles"):
        faults.append(f"sampling is {sampling!r}; expected 'random' or 'quantiles'.")
    if demand_mw is None and demand_probability is not None:
        faults.append("demand_probability needs demand_mw, the levels that it weighs.")
    if demand_mw is None and correlation != 0:
        faults.append("correlation needs demand_mw, the levels that the wind is correlated with.")
    refuse(faults, "The Weibull generator")
    count = int(count)
    curve = power_curve(turbine)
    if curve.is_per_unit:
        raise InputError(f"{turbine} is per unit, so a count of turbines gives no size. Give a curve in kW or MW.")
    notes = list(curve.notes)
    levels, shares = (None, np.ones(1)) if demand_mw is None else _demand(demand_mw, demand_probability, notes)
    limits.check_size(
        "Scenarios (count times demand levels)", count * len(shares), limits.MAX_SCENARIOS, "Lower count."
    )

    with np.errstate(over="ignore"):
        if sampling == "random":
            speeds = scale * np.random.default_rng(int(seed)).weibull(shape, count)
        else:
            speeds = scale * (-np.log1p(-(np.arange(count) + 0.5) / count)) ** (1 / shape)
    wind_mw = turbine_count * curve.output_mw(speeds)
    if not wind_mw.any():
        notes.append("No wind speed falls where the turbine gives power. Check scale, which is in m/s.")
    joint = np.tile(shares / count, (count, 1))
    if correlation and levels is not None:
        joint[:, shares > 0] = _correlated(wind_mw, levels[shares > 0], shares[shares > 0], correlation)
        notes.append(f"A Gaussian copula weighs wind and demand to a correlation of {correlation:g}.")
    frame = pd.DataFrame({"wind_mw": np.repeat(wind_mw, len(shares)), "probability": joint.ravel()})
    if levels is not None:
        frame["demand_mw"] = np.tile(levels, count)
    frame.attrs["notes"] = notes
    return frame


def _out_of_range(*settings: tuple[str, object, limits.Range]) -> list[str]:
    faults = []
    for name, value, allowed in settings:
        try:
            allowed.check(name, value)
        except InputError as error:
            faults.append(str(error))
    return faults


def _listed(name: str, values: Sequence[float], allowed: limits.Range) -> np.ndarray:
    is_list = isinstance(values, Sequence | pd.Series | pd.Index) and not isinstance(values, str | bytes)
    if not (is_list or (isinstance(values, np.ndarray) and values.ndim == 1)) or not len(values):
        raise InputError(f"{name} is {values!r}; expected a list of one or more numbers.")
    limits.check_size(f"Entries of {name}", len(values), limits.MAX_SCENARIOS)
    refuse(_out_of_range(*((f"{name}[{i}]", value, allowed) for i, value in enumerate(values)))[:5], name)
    return np.array(list(values), dtype=float)


def _demand(
    demand_mw: Sequence[float], probability: Sequence[float] | None, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    levels = _listed("demand_mw", demand_mw, limits.NOT_NEGATIVE)
    if probability is None:
        return levels, np.full(len(levels), 1 / len(levels))
    shares = _listed("demand_probability", probability, limits.SHARE)
    if len(shares) != len(levels):
        raise InputError(f"demand_probability has {len(shares)} entries for {len(levels)} levels of demand_mw.")
    total = shares.sum()
    if not is_rounding(shares):
        raise InputError(f"demand_probability sums to {total:.7g}, not to 1.")
    if abs(total - 1) > 1e-12:
        notes.append(f"demand_probability sums to {total:.12g}, which rounding explains; it was renormalised.")
    return levels, shares / total


def _correlated(wind_mw: np.ndarray, levels: np.ndarray, shares: np.ndarray, target: float) -> np.ndarray:
    """Joint probabilities, as (winds, demand levels), with the Pearson correlation `target`.

    Pearson's correlation rises monotonically with the Gaussian copula's, so a root search finds the copula.
    """
    from scipy.optimize import brentq

    # Equal outputs, such as all the calms, are one value of the wind and share its probabilities evenly.
    winds, wind_of, repeats = np.unique(wind_mw, return_inverse=True, return_counts=True)
    demands, demand_of = np.unique(levels, return_inverse=True)
    if len(winds) == 1 or len(demands) == 1:
        steady = "wind_mw" if len(winds) == 1 else "demand_mw"
        raise InputError(f"correlation is {target:g}, but {steady} never varies, so only 0 can be reached.")
    wind_shares, demand_shares = repeats / len(wind_mw), np.bincount(demand_of, shares)
    wind_scores, demand_scores = _scores(winds, wind_shares), _scores(demands, demand_shares)

    def pearson(angle: float) -> float:
        return float(wind_scores @ _copula(wind_shares, demand_shares, angle) @ demand_scores)

    low, high = pearson(-math.pi / 2), pearson(math.pi / 2)
    if not low - 1e-12 <= target <= high + 1e-12:
        raise InputError(
            f"correlation is {target:g}, but this wind and these demand levels can only reach "
            f"{math.ceil(low * 1e4) / 1e4:g} to {math.floor(high * 1e4) / 1e4:g}."
        )
    reachable = min(max(target, low), high)
    angle = brentq(lambda angle: pearson(angle) - reachable, -math.pi / 2, math.pi / 2, xtol=1e-13)
    joint = _copula(wind_shares, demand_shares, angle) / repeats[:, None] / demand_shares
    return joint[np.ix_(wind_of, demand_of)] * shares


def _scores(values: np.ndarray, shares: np.ndarray) -> np.ndarray:
    centred = values / values.max() - shares @ (values / values.max())
    return centred / math.sqrt(shares @ centred**2)


def _copula(row_shares: np.ndarray, column_shares: np.ndarray, angle: float) -> np.ndarray:
    """The joint probabilities that have these marginal ones, under a Gaussian copula of correlation sin(angle).

    At an angle of ±π/2 it is the most, or the least, correlated table that has these marginals.
    """
    from scipy.special import ndtri, owens_t

    u = np.append(0, row_shares.cumsum()).clip(max=1)[:, None]
    v = np.append(0, column_shares.cumsum()).clip(max=1)[None, :]
    cumulative = np.minimum(u, v) if angle > 0 else np.maximum(u + v - 1, 0)
    if abs(angle) < math.pi / 2:
        # Owen's formula for the bivariate normal divides by h and k, so a median is moved off zero.
        h, k = (np.where(p == 0.5, 1e-30, ndtri(p).clip(-40, 40)) for p in (u[1:-1], v[:, 1:-1]))
        rho, rest = math.sin(angle), math.cos(angle)
        cumulative[1:-1, 1:-1] = (
            (u[1:-1] + v[:, 1:-1] - (h * k < 0)) / 2
            - owens_t(h, (k - rho * h) / (h * rest))
            - owens_t(k, (h - rho * k) / (k * rest))
        )
    joint = np.diff(np.diff(cumulative, axis=0), axis=1)
    return np.where(joint > 1e-15, joint, 0)
