"""Repeated rows, a clock that steps back and an outage never become headways, and what looks like them still does."""

import numpy as np
import pandas as pd
import pytest

from ns_lib.field_data.counts import headway_table
from ns_lib.field_data.files import DetectorFileWarning, read_headways, read_passages

HOUR = 3600

pytestmark = pytest.mark.filterwarnings("error")


def passing(count, mean=3.0, start=8 * HOUR, seed=0, digits=2, least=0.8):
    return (start + np.cumsum(least + np.random.default_rng(seed).exponential(mean - least, count))).round(digits)


def clock(seconds, form="%H:%M:%S"):
    return pd.to_datetime(seconds, unit="s", origin="2024-05-06").strftime(form)


def with_speeds(times):
    rng = np.random.default_rng(1)
    speeds, lengths = rng.integers(70, 100, len(times)), rng.normal(4.5, 0.4, len(times)).round(1)
    return pd.DataFrame({"time": times, "speed": speeds, "length": lengths})


@pytest.mark.parametrize("days", [2, 5])
def test_mornings_without_dates_are_refused_and_read_with_them(days):
    mornings = [passing(500, 6.6, (24 * day + 8) * HOUR, seed=day, digits=0) for day in range(days)]
    times = np.concatenate(mornings)
    with pytest.raises(ValueError, match="line 500: the time steps back.*Add the dates"):
        read_passages(pd.DataFrame({"time": clock(times)}))

    dated = read_passages(pd.DataFrame({"time": clock(times[::-1], "%Y-%m-%d %H:%M:%S")}))
    assert dated.headways("all").seconds.tolist() == np.diff(mornings).ravel().tolist()


@pytest.mark.parametrize("form", ["%I:%M:%S", "%Y-%m-%d %I:%M:%S"])
def test_a_clock_of_12_hours_needs_am_and_pm(form):
    times = passing(1000, 57, 6 * HOUR, digits=0)
    with pytest.raises(ValueError, match="steps back.*AM and PM"):
        read_passages(pd.DataFrame({"time": clock(times, form)}))
    assert read_headways(pd.DataFrame({"time": clock(times, f"{form} %p")}))["all"].tolist() == np.diff(times).tolist()


def test_a_clock_that_is_set_back_a_little_is_refused_and_late_rows_are_not():
    times = passing(400)
    with pytest.raises(ValueError, match="line 200: the time steps back"):
        read_passages(pd.DataFrame({"time": times - 30 * (np.arange(400) >= 200)}))

    for delay in 1.5, 5, 30:
        written = times[np.argsort(times + np.random.default_rng(0).uniform(0, delay, 400))]
        assert read_headways(pd.DataFrame({"time": written}))["all"] == pytest.approx(np.diff(times))


@pytest.mark.parametrize("key", ["speed", "class"])
def test_a_day_that_was_sorted_by_another_column(key):
    times = passing(1000, 80, 0, digits=0)
    record = with_speeds(clock(times)).assign(**{"class": np.random.default_rng(0).choice(["car", "bus"], 1000)})
    assert read_headways(record.sort_values(key, kind="stable"))["all"].tolist() == np.diff(times).tolist()


def test_a_night_that_was_written_lane_by_lane():
    lanes = {"1": passing(60, start=24 * HOUR - 10, digits=0), "2": passing(60, start=24 * HOUR, seed=1, digits=0)}
    for names in "12", "21":
        found = read_headways(pd.concat(pd.DataFrame({"time": clock(lanes[name]), "lane": name}) for name in names))
        assert all(found[name].tolist() == np.diff(lanes[name]).tolist() for name in names)


def test_a_last_row_that_was_cut_short_is_no_vehicle():
    record = pd.DataFrame({"time": [*passing(400, start=0), 120], "speed": [80] * 400 + [None]})
    with pytest.raises(ValueError, match="line 400: the time steps back"):
        read_passages(record)


def test_days_that_were_joined_in_the_wrong_order():
    times = passing(100, start=24 * HOUR - 150, digits=0)
    record = pd.DataFrame({"time": clock(np.r_[times[times >= 24 * HOUR], times[times < 24 * HOUR]], "%Y-%m-%d %X")})
    assert read_headways(record)["all"].tolist() == np.diff(times).tolist()


@pytest.mark.parametrize("digits", [0, 2])
@pytest.mark.parametrize("repeated", [slice(1000, None), slice(None, None, 3), slice(7, 8)])
def test_repeated_rows_are_dropped(digits, repeated):
    record = with_speeds(passing(1500, digits=digits, least=1.5))
    again = record[repeated]
    for both in pd.concat([record, again]), pd.concat([record, again]).sort_values("time"):
        with pytest.warns(DetectorFileWarning, match=f"repeated row: {len(again)}"):
            assert read_headways(both)["all"] == pytest.approx(np.diff(record.time))


def test_repeats_that_cannot_be_told_from_ties_are_refused():
    times = passing(1500, digits=0)
    with pytest.raises(ValueError, match="are 0 s, which is too many for chance"):
        read_passages(pd.DataFrame({"time": np.sort(np.r_[times, times[:500]])}))


@pytest.mark.parametrize(("mean", "least", "options"), [(2, 0.4, {}), (3, 0, {}), (0.3, 0, {"lane": "none"})])
def test_true_ties_on_a_clock_of_whole_seconds_are_kept(mean, least, options):
    times = passing(2000, mean, digits=0, least=least)
    assert (np.diff(times) == 0).sum() > 50
    for record in pd.DataFrame({"time": times}), with_speeds(times):
        assert read_headways(record, **options)["all"].tolist() == np.diff(times).tolist()


@pytest.mark.parametrize("outage", [200, 590, 5000])
def test_an_outage_is_no_headway_and_lowers_no_flow(outage):
    times = passing(1000, 3.4, least=2.5)
    passages = read_passages(pd.DataFrame({"time": times + outage * (np.arange(1000) >= 500)}))
    assert passages.left_out == {"a pause": 1}
    assert passages.headways("all").seconds == pytest.approx(np.delete(np.diff(times), 499))
    assert set(headway_table(passages).flow_from) == {900}


@pytest.mark.parametrize(("stop", "queue"), [(45, 15), (110, 40), (400, 200)])
def test_red_lights_and_level_crossings_make_true_headways(stop, queue):
    times = passing(1200, 2.0, least=1.6, digits=0) + stop * (np.arange(1200) // queue)
    assert read_headways(pd.DataFrame({"time": clock(times)}))["all"].tolist() == np.diff(times).tolist()


def test_the_silences_of_a_night_are_headways():
    rng = np.random.default_rng(0)
    times = [18.0 * HOUR]
    while times[-1] < 31 * HOUR:
        nightfall = np.cos((times[-1] / HOUR - 26) * np.pi / 24) ** 16
        times.append(round(times[-1] + 1 + rng.exponential(10 + 900 * nightfall)))
    assert np.diff(times).max() > 1000
    assert read_headways(pd.DataFrame({"time": clock(times)}))["all"].tolist() == np.diff(times).tolist()
