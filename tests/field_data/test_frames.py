"""A DataFrame is read as the same table in a file would be."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ns_lib as ns
from ns_lib.field_data import comparison
from ns_lib.field_data.files import DetectorFileWarning, read_passages

DATA = Path(__file__).parent.parent / "data"
SECONDS = pd.Series([1.5, 5.5, 11.75])
STAMPS = pd.to_datetime(SECONDS, unit="s", origin="2024-05-06 23:59:55")
OVER_A_CLOCK_CHANGE = pd.to_datetime(SECONDS, unit="s", origin="2024-10-27 00:59:55", utc=True)
TIMES = pd.DataFrame({"time": STAMPS, "lane": 1})

pytestmark = pytest.mark.filterwarnings("error")

FRAMES = {
    "floats": pd.DataFrame({"time": SECONDS}),
    "short floats": pd.DataFrame({"time": SECONDS.astype("float32")}),
    "text": pd.DataFrame({"time": ["08:00:01,5", "08:00:05,5", "08:00:11,75"]}),
    "stamps": TIMES,
    "zoned": pd.DataFrame({"time": OVER_A_CLOCK_CHANGE.dt.tz_convert("Europe/Berlin")}),
    "dates and clocks": pd.DataFrame({"date": STAMPS.dt.date, "time": STAMPS.dt.time}),
    "days and durations": pd.DataFrame({"date": STAMPS.dt.normalize(), "time": STAMPS - STAMPS.dt.normalize()}),
    "durations": pd.DataFrame({"headway": pd.to_timedelta([4000, 6250], unit="ms")}),
    "durations with a unit in their name": pd.DataFrame({"headway_ms": pd.to_timedelta([4000, 6250], unit="ms")}),
    "categories": pd.DataFrame({"time": SECONDS, "lane": pd.Categorical(["a"] * 3, ["a", "b"])}),
    "index": TIMES.set_index("time"),
    "index and column": TIMES.set_index("time", drop=False),
    "unnamed index": TIMES.set_index("time").rename_axis(None),
    "two levels": TIMES.set_index(["lane", "time"]),
    "repeated labels": TIMES.set_axis([7, 7, 0]),
}


@pytest.mark.parametrize("kind", FRAMES)
def test_headways_of_a_frame_which_stays_as_it_was(kind):
    before = FRAMES[kind].copy()
    [headways] = ns.read_headways(FRAMES[kind]).values()
    assert headways.tolist() == [4, 6.25]
    pd.testing.assert_frame_equal(FRAMES[kind], before)


def test_gaps_in_a_frame_are_reported_and_leave_lane_names_whole():
    frame = pd.DataFrame({"time": [1, 3, np.nan, 9, 10, 12], "lane": [1, 1, 1, 1, 1, np.nan]})
    with pytest.warns(DetectorFileWarning, match="DataFrame: dropped 2"):
        assert ns.read_headways(frame)["1"].tolist() == [2, 1]


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.DataFrame({"time": []}), "no rows"),
        (pd.DataFrame([[1, 2], [3, 4]]), "time= or headway="),
        (pd.read_csv(DATA / "misread" / "headway_in_ms.csv"), "unit='ms'"),
        (pd.read_csv(DATA / "misread" / "one_hertz_log.csv"), "bursts"),
    ],
)
def test_a_frame_meets_the_checks_of_a_file(frame, message):
    with pytest.raises(ValueError, match=f"^DataFrame: .*{message}"):
        read_passages(frame)


@pytest.mark.parametrize("thing", [SECONDS, SECONDS.to_numpy(), {"time": [1, 2]}, None])
def test_what_is_neither_a_path_nor_a_frame(thing):
    with pytest.raises(TypeError, match="DataFrame"):
        read_passages(thing)


@pytest.mark.parametrize("count", [comparison.headway_table, comparison.density_table])
def test_the_comparison_counts_a_frame_as_it_does_a_file(tmp_path, count):
    times = np.cumsum(1 + np.random.default_rng(0).exponential(2, 600)).round(2)
    frame = pd.DataFrame({"time": times, "lane": "a", "speed (km/h)": 80})
    frame.to_csv(tmp_path / "counter.csv", index=False)
    assert comparison.pooled(count(frame)).count == 599
    pd.testing.assert_frame_equal(count(frame), count(read_passages(tmp_path / "counter.csv")))
