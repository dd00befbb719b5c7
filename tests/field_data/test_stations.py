"""Stations under a column name that the reader does not know are not merged, and harmless columns stay harmless."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ns_lib.field_data.files import read_headways

TWO_SITES = Path(__file__).parent.parent / "data" / "misread" / "two_sites.csv"

pytestmark = pytest.mark.filterwarnings("error")


def lane(count, mean=4.5, seed=0, digits=1):
    """One lane of traffic, whose headways are at least 0.8 s."""
    headways = 0.8 + np.random.default_rng(seed).exponential(mean - 0.8, count)
    return pd.DataFrame({"time": headways.cumsum().round(digits), "lane": 1})


def stations(names, count, **options):
    parts = [lane(count, seed=seed, **options).assign(where=name) for seed, name in enumerate(names)]
    return pd.concat(parts, ignore_index=True)


def remedy(source):
    with pytest.raises(ValueError, match="may tell lanes apart") as refusal:
        read_headways(source)
    return re.search("lane='(.*?)'", str(refusal.value))[1]


def test_two_sites_are_refused_with_the_way_to_their_headways():
    assert remedy(TWO_SITES) == "cosit,lane"
    found = read_headways(TWO_SITES, lane="cosit,lane")
    assert {name: each.tolist() for name, each in found.items()} == {"1012/1": [8, 13, 9], "1015/1": [11, 9, 16]}
    assert read_headways(TWO_SITES, rows="cosit=1012")["1"].tolist() == [8, 13, 9]


@pytest.mark.parametrize("form", ["1{}.0", "1{},00", "1,{}", "1.{}", "1 {}", " 1{} "])
def test_codes_are_known_however_a_spreadsheet_formats_them(form):
    record = pd.read_csv(TWO_SITES)
    record["cosit"] = [form.format(str(code)[1:]) for code in record.cosit]
    assert remedy(record) == "cosit,lane"


def test_the_callers_own_choice_stands():
    merged = [3, 5, 6, 7, 2, 7, 9]
    assert read_headways(TWO_SITES, check=False)["1"].tolist() == merged
    assert read_headways(TWO_SITES, lane="none")["all"].tolist() == merged
    with pytest.raises(ValueError, match="'cosit'.*check=False"):
        read_headways(TWO_SITES, lane="lane")


@pytest.mark.parametrize("names", [("Nord", "Süd"), (0, 1), (1, 2, 3), ("M25/4521A", "M25/4533A")])
@pytest.mark.parametrize("digits", [0, 2])
def test_the_traffic_shows_stations_of_any_name(names, digits):
    record = stations(names, 400, mean=6, digits=digits).sort_values("time")
    found = read_headways(record, lane=remedy(record))
    assert found[f"{names[1]}/1"] == pytest.approx(np.diff(lane(400, 6, 1, digits).time))


def test_more_stations_than_a_road_has_lanes():
    assert remedy(stations(range(1001, 1041), 5, mean=60).sort_values("time")) == "where,lane"


def test_short_records_that_were_joined_end_to_end():
    assert remedy(stations(["Nord", "Süd"], 5)) == "where,lane"


def test_a_file_of_headways_from_two_stations():
    record = pd.read_csv(TWO_SITES).drop(columns="time").assign(headway=[8, 11, 13, 9, 9, 16, 4, 5])
    assert read_headways(record, lane=remedy(record))["1012/1"].tolist() == [8, 13, 9, 4]


@pytest.mark.parametrize(("name", "option"), [("", "0,lane"), ("a, b", "0,lane")])
def test_the_remedy_works_for_a_column_with_an_awkward_name(name, option):
    record = pd.read_csv(TWO_SITES).rename(columns={"cosit": name})
    assert remedy(record) == option and len(read_headways(record, lane=option)) == 2


def test_a_record_too_sparse_to_tell_is_refused_with_both_ways_out():
    record = stations("AB", 150, mean=30).sort_values("time")
    assert read_headways(record, lane=remedy(record))["B/1"] == pytest.approx(np.diff(lane(150, 30, 1).time))
    assert read_headways(record, lane="lane")["1"] == pytest.approx(np.diff(record.time))


def test_lanes_that_differ_in_letter_case():
    def record(names, mean):
        return stations(names, 150, mean=mean).sort_values("time").drop(columns="lane").set_axis(["t", "lane"], axis=1)

    for two_lanes in record("aA", 30), record(["left", "Left"], 4):
        with pytest.raises(ValueError, match="one lane or two.*lane='lane'.*check=False"):
            read_headways(two_lanes)
        assert [len(found) for found in read_headways(two_lanes, lane="lane").values()] == [149, 149]
        assert [len(found) for found in read_headways(two_lanes, check=False).values()] == [299]

    for names, mean in (["north", "North"], 30), (["n", "N"], 3):
        one_lane = lane(300, mean).assign(lane=np.random.default_rng(0).choice(names, 300))
        assert [len(found) for found in read_headways(one_lane).values()] == [299]


@pytest.mark.parametrize(
    ("count", "name", "values"),
    [
        (12, "Fahrzeugklasse", [1, 2, 3]),
        (12, "FHWA class", [101, 205]),
        (12, "what", ["Car", "HGV"]),
        (12, "colour", ["red", "blue"]),
        (500, "x", [1, 2, 3]),
        (500, "x", [1012, 1015]),
        (500, "x", range(60, 130)),
    ],
)
def test_a_column_that_describes_the_vehicles_is_harmless(count, name, values):
    for seed in range(3):
        record = lane(count, seed=seed)
        record[name] = np.random.default_rng(seed).choice(values, count)
        assert read_headways(record)["1"] == pytest.approx(np.diff(record.time))


def test_a_column_that_splits_no_lane_at_any_one_time_is_harmless():
    record = lane(12).assign(shift=[1012] * 6 + [1015] * 6)
    assert len(read_headways(record)["1"]) == 11
    record = lane(600, mean=60).assign(light=np.repeat(["day", "night"] * 3, 100))
    assert len(read_headways(record)["1"]) == 599
    record = stations([1012, 1015], 6).assign(lane=[1] * 6 + [2] * 6)
    assert list(read_headways(record)) == ["1", "2"]


def test_a_flag_for_tailgating_does_not_overrule_the_caller():
    headways = 0.3 + np.random.default_rng(0).exponential(6, 3000)
    record = pd.DataFrame({"time": headways.cumsum().round(2), "lane": 1, "close": (headways < 1.5).astype(int)})
    assert len(read_headways(record, lane="lane")["1"]) == 2999
