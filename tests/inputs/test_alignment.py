"""Series onto snapshots, against slices and means taken with pandas."""

import numpy as np
import pandas as pd
import pytest

from windint_plugin.inputs.scenarios.alignment import align
from windint_plugin.problem.errors import InputError

HOURS = pd.date_range("2024-01-01", periods=24 * 70, freq="h")
QUARTERS = pd.date_range("2024-01-01", periods=4 * len(HOURS), freq="15min")
DAYS = [*range(24), *range(48, 72), *range(960, 984)]


def series(index):
    return pd.DataFrame({"wind_mw": np.random.default_rng(0).uniform(0, 100, len(index))}, index)


def aligned(frame, snapshots, weights=None):
    result, notes = align(frame, snapshots, source="wind.csv", durations_h=weights)
    assert result.index.equals(snapshots)
    return result.wind_mw.tolist(), " ".join(notes)


def test_same_times_pass_untouched():
    assert aligned(series(HOURS), HOURS) == (series(HOURS).wind_mw.tolist(), "")


def test_order_follows_the_snapshots_and_a_longer_series_is_cut():
    frame, snapshots = series(HOURS), HOURS[[7, 5, 6]]
    frame.iloc[0] = np.nan
    values, notes = aligned(frame[::-1], snapshots)
    assert values == frame.wind_mw[snapshots].tolist()
    assert "sorted" in notes and "cut" in notes
    assert np.isnan(frame.iloc[0, 0])


SHAPES = {
    "hours": (range(48), None, [1] * 48),
    "three hours, unweighted": ([0, 3, 6], [1] * 3, [3] * 3),
    "three hours, scaled to a year": ([0, 3, 6], [2920] * 3, [3] * 3),
    "short last step": ([0, 7, 14], [7, 7, 3], [7, 7, 3]),
    "segments": ([0, 1, 4, 44], [1, 3, 40, 5], [1, 3, 40, 5]),
    "segments, scaled": ([0, 1, 4, 44], [10, 30, 400, 50], [1, 3, 40, 5]),
    "segments, no weights": ([0, 2, 5, 7], None, [2, 3, 2, 2]),
    "days, no weights": (DAYS, None, [1] * 72),
    "days, weights 1": (DAYS, [1] * 72, [1] * 72),
    "days, weights 365": (DAYS, [365] * 72, [1] * 72),
    "days, own weights": (DAYS, np.repeat([100, 200, 65], 24), [1] * 72),
    "days, weight equal to a jump": (DAYS, np.repeat([25, 200, 140], 24), [1] * 72),
    "neighbouring days, own weights": (range(48), np.repeat([300, 65], 24), [1] * 48),
    "segmented days": ([0, 6, 8, 240, 250, 254], [600, 200, 1600, 50, 20, 50], [6, 2, 16, 10, 4, 10]),
    "an hour dropped": ([0, 1, 2, 4, 5], [1] * 5, [1] * 5),
    "sampled hours": ([3, 10, 200, 1000], [2190] * 4, [1] * 4),
    "an hour of each week": ([0, 168, 336], [1] * 3, [1] * 3),
    "weeks": ([0, 168, 336], [168] * 3, [168] * 3),
    "months": ([0, 744], [744, 696], [744, 696]),
    "one snapshot": ([5], [2], [2]),
}


@pytest.mark.parametrize(("starts", "weights", "lengths"), SHAPES.values(), ids=SHAPES)
def test_a_finer_series_is_averaged_over_each_snapshot_only(starts, weights, lengths):
    frame = series(QUARTERS)
    values, notes = aligned(frame, HOURS[list(starts)], weights)
    slices = [frame.wind_mw.iloc[4 * a : 4 * (a + b)] for a, b in zip(starts, lengths, strict=True)]
    assert values == pytest.approx([part.mean() for part in slices])
    assert "15 min were averaged" in notes


def test_a_series_of_the_representative_days_only():
    frame = series(QUARTERS[QUARTERS.floor("h").isin(HOURS[DAYS])])
    expected = frame.wind_mw.groupby(frame.index.floor("h")).mean()
    assert aligned(frame, HOURS[DAYS], [365] * 72)[0] == pytest.approx(expected.tolist())


def test_a_series_segmented_like_the_snapshots():
    snapshots = HOURS[[0, 1, 4, 44]]
    assert aligned(series(snapshots), snapshots, [1, 3, 40, 5])[0] == series(snapshots).wind_mw.tolist()


def test_steps_that_do_not_divide_are_shared_by_time():
    frame = pd.DataFrame({"wind_mw": [3, 6, 12]}, pd.date_range("2024-01-01", periods=3, freq="10min"))
    values, notes = aligned(frame, QUARTERS[:2])
    assert values == pytest.approx([4, 10])
    assert "straddle" in notes


def test_zones():
    frame = series(HOURS.tz_localize("Europe/Berlin"))
    values, notes = aligned(frame, HOURS[:3])
    assert values == frame.wind_mw.iloc[1:4].tolist()
    assert "taken as UTC" in notes
    assert aligned(frame, HOURS[:3].tz_localize("UTC").tz_convert("Asia/Tokyo"))[0] == values


@pytest.mark.parametrize("disguise", [lambda t: t.astype(str), lambda t: t.astype(object), lambda t: t.to_period()])
def test_times_in_disguise_are_not_matched_by_position(disguise):
    frame = series(disguise(HOURS[:4]))
    assert aligned(frame, HOURS[1:3])[0] == frame.wind_mw.iloc[1:3].tolist()
    with pytest.raises(InputError, match="does not cover"):
        aligned(frame, disguise(HOURS[1:5]))


def test_investment_periods():
    snapshots = pd.MultiIndex.from_product([[2030, 2040], HOURS[:2]])
    assert aligned(series(HOURS), snapshots)[0] == series(HOURS).wind_mw.iloc[:2].tolist() * 2
    assert aligned(series(snapshots)[::-1], snapshots)[0] == series(snapshots).wind_mw.tolist()


def test_labels_then_position():
    frame = pd.DataFrame({"wind_mw": [1, 2, 3]}, ["a", "b", "c"])
    assert aligned(frame, pd.Index(["c", "a"]))[0] == [3, 1]
    for index, snapshots in ((frame.index, pd.RangeIndex(3)), (range(3), pd.Index([1, 2, 3])), (range(3), HOURS[:3])):
        values, notes = aligned(frame.set_axis(index), snapshots)
        assert values == [1, 2, 3]
        assert "by position" in notes


@pytest.mark.parametrize(
    ("frame", "snapshots", "weights", "message"),
    [
        (series(HOURS[:4]), HOURS[1:5], None, "lacks '2024-01-01 04:00:00'.*from 2024-01-01 00:00:00 to .*01:00"),
        (series(HOURS[1:5]), HOURS[:4], None, "lacks '2024-01-01 00:00:00'"),
        (series(HOURS.delete(2)), HOURS[:4], None, "lacks '2024-01-01 02:00:00'"),
        (series(QUARTERS[:5]), HOURS[:2], None, "lacks '2024-01-01 01:15:00'"),
        (series(HOURS[::3]), HOURS[:6], None, "coarser.*lacks '2024-01-01 01:00:00'.*runs from"),
        (series(HOURS[[0, 1, 1]]), HOURS[:2], None, "duplicate times: '2024-01-01 01:00:00'"),
        (series(HOURS[:2]) * np.nan, HOURS[:2], None, "wind_mw is empty .* at '2024-01-01 00:00:00'"),
        (series(HOURS[:1]).map(lambda _: "calm"), HOURS[:1], None, "not a finite number"),
        (series(pd.DatetimeIndex(["2024-01-01", None])), HOURS[:2], None, "position 1 is missing"),
        (series(HOURS), HOURS.tz_localize("UTC"), None, "Set timezone"),
        (series(HOURS), HOURS[[0, 200, 900]], [100, 200, 65], "do not tell how long"),
        (series(HOURS[:0]), HOURS, None, "no values"),
        (series(HOURS), pd.Index(["now"]), None, "1,680 row.* for 1 snapshot"),
        (series(["a", "b", "x"]), pd.Index(["b", "a", "c"]), None, "none labelled 'c'"),
        (series(["a", "a"]), pd.Index(["a"]), None, "duplicate labels"),
    ],
)
def test_refusals(frame, snapshots, weights, message):
    with pytest.raises(InputError, match=message) as error:
        aligned(frame, snapshots, weights)
    assert "wind.csv" in str(error.value)
