"""Weibull scenarios against scipy.stats."""

import numpy as np
import pytest
from scipy import stats

from windint_plugin.inputs.scenarios.weibull import weibull_scenarios
from windint_plugin.problem.errors import InputError
from windint_plugin.readers.wind.turbines import power_curve

DEMAND = {"demand_mw": [1200, 200, 800], "demand_probability": [0.25, 0.25, 0.5]}


def pearson(frame):
    covariance = np.cov(frame.wind_mw, frame.demand_mw, aweights=frame.probability)
    return covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])


def test_quantiles():
    frame = weibull_scenarios(count=200, sampling="quantiles")
    speeds = stats.weibull_min(1.6, scale=9.7).ppf((np.arange(200) + 0.5) / 200)
    assert frame.wind_mw.to_numpy() == pytest.approx(300 * power_curve("N80/2500").output_mw(speeds))
    assert frame.probability.tolist() == [1 / 200] * 200
    assert (list(frame), frame.attrs["notes"]) == (["wind_mw", "probability"], [])


def test_random_speeds_follow_the_distribution(tmp_path):
    (tmp_path / "identity.csv").write_text("wind_speed,power_kw\n0,0\n70,70\n")
    options = {"scale": 8, "shape": 2.2, "turbine": str(tmp_path / "identity.csv"), "turbine_count": 1000}
    speeds = weibull_scenarios(count=20_000, **options).wind_mw
    assert stats.kstest(speeds, stats.weibull_min(2.2, scale=8).cdf).pvalue > 0.01


def test_the_seed_decides():
    assert weibull_scenarios(seed=3).equals(weibull_scenarios(seed=3))
    assert not weibull_scenarios(seed=3).equals(weibull_scenarios(seed=4))


def test_levels_are_equally_likely_unless_given():
    frame = weibull_scenarios(count=2, demand_mw=[100, 300])
    assert frame.demand_mw.tolist() == [100, 300, 100, 300]
    assert frame.probability.tolist() == [0.25] * 4


@pytest.mark.parametrize("correlation", [-0.85, -0.3, 0, 1e-6, 0.5, 0.83])
@pytest.mark.parametrize("sampling", ["random", "quantiles"])
def test_correlation_keeps_both_marginals(correlation, sampling):
    frame = weibull_scenarios(sampling=sampling, correlation=correlation, **DEMAND)
    joint = frame.probability.to_numpy().reshape(1000, 3)
    assert pearson(frame) == pytest.approx(correlation, abs=1e-9)
    assert joint.sum(axis=1) == pytest.approx(0.001, abs=1e-13)
    assert joint.sum(axis=0) == pytest.approx(DEMAND["demand_probability"], abs=1e-11)
    assert joint.min() >= 0
    assert frame.wind_mw[::3].tolist() == weibull_scenarios(sampling=sampling).wind_mw.tolist()


def test_correlation_with_medians_and_odd_levels():
    levels = {"demand_mw": [5, 9, 5, 7], "demand_probability": [0.2, 0.5, 0.3, 0]}
    frame = weibull_scenarios(count=4, sampling="quantiles", correlation=0.4, **levels)
    assert pearson(frame) == pytest.approx(0.4, abs=1e-9)
    assert frame.probability.to_numpy().reshape(4, 4).sum(axis=0) == pytest.approx([0.2, 0.5, 0.3, 0])


def test_the_reachable_range_is_that_of_sorted_pairs():
    wind = np.sort(weibull_scenarios().wind_mw)
    most = stats.pearsonr(wind, np.repeat([200, 800, 1200], [250, 500, 250])).statistic
    reachable = np.floor(most * 1e4) / 1e4
    with pytest.raises(InputError, match=f"can only reach -0.* to {reachable:g}"):
        weibull_scenarios(correlation=0.99, **DEMAND)
    assert pearson(weibull_scenarios(correlation=reachable, **DEMAND)) == pytest.approx(reachable, abs=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"count": 0, "shape": -1}, "2 faults"),
        ({"count": 2.5}, "count is"),
        ({"count": 10**12}, "count is"),
        ({"count": 10**6, **DEMAND}, "3,000,000 is more than the limit"),
        ({"seed": -1}, "seed is"),
        ({"scale": float("nan")}, "scale is"),
        ({"sampling": "sobol"}, "sampling is"),
        ({"turbine": "N80"}, "neither a known type"),
        ({"turbine_count": True}, "turbine_count is"),
        ({"correlation": 0.2}, "correlation needs demand_mw"),
        ({"correlation": 2, **DEMAND}, "correlation is 2"),
        ({"correlation": 0.2, "demand_mw": [5, 5]}, "demand_mw never varies"),
        ({"demand_mw": 800}, "expected a list"),
        ({"demand_mw": []}, "expected a list"),
        ({"demand_mw": [1, "x"]}, r"demand_mw\[1\]"),
        ({"demand_probability": [1]}, "needs demand_mw"),
        ({"demand_mw": [1, 2], "demand_probability": [1]}, "1 entries for 2 levels"),
        ({"demand_mw": [1, 2], "demand_probability": [0.5, 0.4]}, "sums to 0.9"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        weibull_scenarios(**options)
