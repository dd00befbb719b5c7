"""Only traffic comes out of the reader: layouts that mislead, chosen rows, false spans, and speeds."""

import io
import pickle
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pytest

from ns_lib.field_data.comparison import BLOCK_COLUMNS, headway_table
from ns_lib.field_data.files import DetectorFileWarning, Passages, read_headways, read_passages

DATA = Path(__file__).parent.parent / "data"
LAYOUTS = DATA / "layouts"

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "counter.csv").write_text(text, encoding="utf-8")
        return read_passages(tmp_path / "counter.csv", **options)

    return read


def headways(passages):
    return {lane: passages.headways(lane).seconds.tolist() for lane in passages.times}


def lines(*rows):
    return "\n".join(map(str, rows))


def random_times(mean, count, seed=0):
    return np.cumsum(np.random.default_rng(seed).exponential(mean, count)).round(2)


def fintraffic(second, direction=1, speed=80, faulty=0, lane=1):
    return f"7;20;45;0;0;{second};0;4.2;{lane};{direction};1;{speed};{faulty};{100 * second};-1;0"


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("clock_only.txt", {}, {"all": [4, 6]}),
        ("date_column_as_time.csv", {}, {"1": [4, 6]}),
        ("day_column_as_time.csv", {}, {"1": [4, 6]}),
        ("day_number_as_time.csv", {}, {"1": [4, 6, 3]}),
        ("fixed_width_custom.txt", {}, {"0": [4, 6]}),
        ("fixed_width_report.txt", {}, {"AB": [4, 6], "BA": [7, 9]}),
        ("minutes_dot_seconds.csv", {"unit": "mm.ss"}, {"all": [3] * 5}),
        ("spaces_clock.txt", {}, {"1": [4, 6]}),
        ("spaces_datetime.txt", {}, {"all": [4, 6]}),
        ("spaces_lane_first.txt", {}, {"A": [4, 6]}),
        ("vissim_points.mer", {"time": "t(Entry)", "lane": "Measurem."}, {"1": [3, 5, 4], "2": [5, 3, 7]}),
        ("event_log.csv", {"rows": "EventId=82; Parameter=1,2", "lane": 2}, {"1": [10, 10], "2": [11, 11]}),
    ],
)
def test_layouts_that_are_read(name, options, expected):
    assert headways(read_passages(LAYOUTS / name, **options)) == expected


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("trajectory_rows.csv", {}, "same vehicles.*VehicleID.*check=False"),
        ("event_log.csv", {}, "rows=.*lane="),
        ("event_log.csv", {"lane": "Parameter"}, "several events.*rows="),
        ("minutes_dot_seconds.csv", {}, "unit='mm.ss'.*unit='s'"),
        ("date_column_as_time.csv", {"time": "date"}, "only days"),
    ],
)
def test_layouts_that_are_refused(name, options, message):
    with pytest.raises(ValueError, match=message):
        read_passages(LAYOUTS / name, **options)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (lines("hour,minute,second,hundredths", "8,0,59,50", "8,1,3,50", "8,1,9,50"), {}),
        (lines("hh;mm;ss;ms", "8;0;1;5", "8;0;5;5", "8;0;11;5"), {"time": "hh,mm,ss,ms"}),
        (lines("hh;mm;ss;ms", "8;0;1;5", "8;0;5;5", "8;0;11;5"), {}),
        (lines("8,0,1", "8,0,5", "8,0,11"), {"time": "0,1,2"}),
        (lines("hour,min,sec", "23,59,57", "0,0,1", "0,0,7"), {}),
        (lines("year,month,day,hour,min,sec", "2023,12,31,23,59,57", "2024,1,1,0,0,1", "2024,1,1,0,0,7"), {}),
        (lines("month,day,time", "2,28,23:59:57", "3,1,00:00:01", "3,1,00:00:07"), {}),
        (lines("month,day,time", "2,29,23:59:57", "3,1,00:00:01", "3,1,00:00:07"), {}),
        (lines("year,day,time", "23,365,23:59:57", "24,1,00:00:01", "24,1,00:00:07"), {}),
        (lines("day,time", "30,23:59:57", "1,00:00:01", "1,00:00:07"), {}),
        (lines("day,time", "1,86397", "2,86401", "2,86407"), {}),
        (lines("date", "2024-03-01 08:00:01", "2024-03-01 08:00:05", "2024-03-01 08:00:11"), {}),
        (lines("time (1/100 s)", 100, 500, 1100), {}),
        (lines("time_cs", 100, 500, 1100), {}),
        (lines("hundredths", 100, 500, 1100), {}),
        (lines("time", 100, 500, 1100), {"unit": "cs"}),
        (lines("time", 170000000100, 170000000500, 170000001100), {}),
        (lines("time", "08:00:01:75", "08:00:05:75", "08:00:11:75"), {}),
        (lines("time", "2024-03-01 08:00:01:20", "2024-03-01 08:00:05:20", "2024-03-01 08:00:11:20"), {"unit": "cs"}),
        (lines("time", 85957, 90001, 90007), {"unit": "hhmmss"}),
        (lines("time lane", "11:59:57 AM 1", "12:00:01 PM 1", "12:00:07 PM 1"), {}),
        (lines("timestamp lane", "2024-03-01 08:00:01 A", "2024-03-01 08:00:05 A", "2024-03-01 08:00:11 A"), {}),
        (lines("Lane No.  Passage time (s)", "North     1.0", "North     5.0", "North     11.0"), {}),
        (lines("Passage time  lane", "         1.0     1", "         5.0     1", "        11.0     1"), {}),
        (lines("lane time vehicle id", "1 1 7", "1 5 8", "1 11 9"), {}),
        (lines("hhmmss", 85957, 90001, 90007), {}),
        (lines("gap  time  lane", "      1.0     1", "3.8   5.0     1", "5.8  11.0     1"), {}),
        (lines("time (s) lane", "1 A", "2 B", "5 A", "11 A"), {"rows": "lane=A"}),
        (lines("2024,lane", "1,a", "5,a", "11,a"), {"time": 2024}),
        (lines("2024,lane", "1,a", "5,a", "11,a"), {"time": "2024"}),
        (lines("time,kind", "1,Car", "2,bike", "5,car", "11,bus"), {"rows": "kind != BIKE", "lane": "none"}),
        (lines("time;length", "1;4,5", "2;1,5", "5;2,5", "11;12"), {"rows": "length>=2.5"}),
        (lines("time,state", "1,on", "1.5,off", "5,on", "5.5,off", "11,on", "12,off"), {"rows": "state=on"}),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_ways_to_write_headways_of_4_and_6_seconds(read, text, options):
    assert list(headways(read(text, **options)).values()) == [[4, 6]]


NOT_TRAFFIC = {
    "lane 'all' would carry .* an hour.*lane=": lines("time", *random_times(0.4, 200)),
    "headways in lane 'all' are 0 s": lines("time", *np.repeat([100, 700, 1500], 20)),
    "same vehicles": lines("track_id,time", *(f"{car},{9 * car + t}" for car in range(5) for t in range(4))),
    "same vehicles.*'id'": lines("id,time", *(f"{car},{9 * car + t}" for car in range(40) for t in range(2))),
    "several events": lines("time,state", "1,on", "1.5,off", "5,on", "5.5,off", "11,on", "12,off"),
    "every 10 s": lines("time", *range(0, 200, 10)),
}


@pytest.mark.parametrize("cause", NOT_TRAFFIC)
def test_what_cannot_be_traffic_is_refused_unless_overruled(read, cause):
    with pytest.raises(ValueError, match=f"{cause}.*check=False"):
        read(NOT_TRAFFIC[cause])
    for off in False, "false", 0:
        assert len(read(NOT_TRAFFIC[cause], check=off).times["all"]) == NOT_TRAFFIC[cause].count("\n")


@pytest.mark.parametrize("mean", [1.3, 10, 200])
def test_random_traffic_passes_whole(read, mean):
    for seed, count in enumerate([3, 5, 10, 30, 100, 3000]):
        passages = read(lines("time", *random_times(mean, count, seed)))
        assert len(passages.headways("all").seconds) == count - 1


def test_a_whole_road_may_carry_more_than_a_lane(read):
    times = random_times(0.4, 200)
    assert len(read(lines("time", *times), lane="none").times["all"]) == 200
    assert len(read(lines("time,direction", *(f"{time},N" for time in times))).times["N"]) == 200


@pytest.mark.parametrize(("cells", "count"), [("5 1", 1), ("50 5", 1), ("50 1", 1), ("5", 1), ("5 1", 20)])
def test_short_rows_between_spaces_are_dropped_and_break_every_lane(read, cells, count):
    short = [cells] * count
    rows = ["50 1 1", "50 2 2", "50 3 1", "50 4.5 2", *short, "50 11 1", "50 12 2", "50 15 1", "50 17 2"]
    passages = read(lines("speed time lane", *rows))
    assert headways(passages) == {"1": [2, 4], "2": [2.5, 5]}
    assert passages.dropped == {"too few cells": count}
    assert passages.left_out == {"a dropped vehicle": 2}


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("headway speed note\n2.25 80\n3 100 truck\n14 90", {}, {"all": [2.25, 3, 14]}),
        ("lane headway\n1 2.25\n1\n10 3\n1 14", {}, {"1": [2.25, 14], "10": [3]}),
        ("clock track remark\n1 7\n3.5 7 truck\n14 7", {"time": "clock", "lane": "track"}, {"7": [2.5, 10.5]}),
        ("time lane site\n1 7\n3.5 7 A\n14 7", {}, {"7": [2.5, 10.5]}),
    ],
)
def test_a_ragged_table_keeps_the_headways_that_the_first_release_read(read, text, options, expected):
    assert headways(read(text, **options)) == expected


def test_sumo_vehicles_may_be_regular_and_come_round_again(read):
    events = (f'<instantOut id="a" time="{10 * k}" state="enter" vehID="{k % 3}" speed="10"/>' for k in range(20))
    passages = read(f"<instantE1>{''.join(events)}</instantE1>")
    assert headways(passages) == {"a": [10] * 19}
    assert passages.speeds["a"].tolist() == [36] * 20


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,lane\n1,a", {"rows": "lane"}, "not a condition"),
        ("time,lane\n1,a", {"rows": "kind=a"}, "rows='kind' fits 0 columns"),
        ("time,lane\n1,a", {"rows": "lane=b"}, "no row meets.*'a'"),
        ("time,lane\n1,a", {"rows": "time>soon"}, "needs one number"),
        ("time,speed\n1,50", {"speed": "speed"}, "no unit.*speed_unit="),
        ("time,lane\n1,a", {"speed_unit": "mph"}, "Choose speed="),
        ("time,lane\n1,a", {"speed": "lane", "speed_unit": "mph"}, "no speed between"),
        ("time\n08:00:01:20\n08:00:05:10", {}, "video frames.*unit='cs'"),
        ("day,lane\n1,a\n2,a", {}, "time="),
    ],
)
def test_a_refusal_gives_a_way_out(read, text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options)


@pytest.mark.parametrize(("sheet", "headway"), [("2024", 1), (2024, 1), ("0", 2), (0, 1), (1, 2), ("1", 2)])
def test_text_is_first_a_sheets_name_and_a_number_first_its_position(tmp_path, sheet, headway):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, last in ("2024", 1), ("0", 2):
        page = book.create_sheet(name)
        for value in "time", 0, last:
            page.append([value])
    book.save(file)
    (tmp_path / "book.xlsx").write_bytes(file.getvalue())
    assert read_headways(tmp_path / "book.xlsx", sheet=sheet)["all"].tolist() == [headway]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (lines("time,lane", "1,a", "2,b", "3,a", "NA,a", "7,b", "9,a", "10,a"), {"a": [2, 1], "b": [5]}),
        (lines("time,lane", "10,a", "9,a", "oops,a", "3,a", "1,a"), {"a": [2, 1]}),
        (lines("time,lane", "1,a", "3,a", "-1,a", "9,a", "10,a"), {"a": [2, 1]}),
        (lines("time,lane", "1,a", "3,a", "5,", "9,a", "10,a"), {"a": [2, 1]}),
        (lines(*map(fintraffic, (9, 1, 10, 3)), fintraffic(5, faulty=1)), {"1": [2, 1]}),
        (lines(*map(fintraffic, (9, 1, 10, 3)), fintraffic(5, direction=2)), {"1": [2, 1]}),
    ],
)
def test_a_span_across_a_dropped_vehicle_is_left_out(read, text, expected):
    passages = read(text)
    assert headways(passages) == expected
    assert passages.left_out == {"a dropped vehicle": 1}
    assert passages.headways(next(iter(expected))).later.tolist() == [1, 3]


def test_what_breaks_no_span(read):
    assert headways(read(lines("time", 1, 3, "Total"))) == {"all": [2]}
    assert headways(read(lines("time,lane", "1,a", "# battery ok", "3,a"))) == {"a": [2]}
    assert headways(read(lines("headway", 2, "NA", 3))) == {"all": [2, 3]}
    assert headways(read(lines("time", -1, 1, 4))) == {"all": [2, 3]}


def test_a_dropped_vehicle_that_cannot_be_placed_is_refused(read):
    with pytest.raises(ValueError, match="line 3 has no time.*check=False"):
        read(lines("time", 1, "NA", 9, 3))


def test_a_slow_vehicle_with_the_wrong_direction_stays_in_its_lane(read):
    text = lines(fintraffic(1), fintraffic(3, direction=2, speed=18), fintraffic(6))
    assert headways(read(text)) == {"1": [2, 3]}
    assert headways(read(text, lane="direction,lane")) == {"1/1": [2, 3]}
    assert read(text).speeds["1"].tolist() == [80, 18, 80]
    assert headways(read(text, rows="direction=1")) == {"1": [5]}


def test_nobody_overtakes_against_two_lanes(read):
    text = lines(fintraffic(1), fintraffic(3, direction=2), fintraffic(6), fintraffic(7, lane=2))
    assert headways(read(text)) == {"1": [2, 3], "2": []}


def test_the_night_between_two_surveys_is_no_headway():
    with pytest.warns(DetectorFileWarning, match="across a pause: 1"):
        found = read_headways(LAYOUTS / "two_surveys.csv")["all"]
    assert len(found) == 118 and found.max() < 10
    table = headway_table(read_passages(LAYOUTS / "two_surveys.csv"))
    assert table[BLOCK_COLUMNS].sum(axis=1) @ table.seconds == found.sum()


def test_a_quiet_road_has_no_pauses():
    assert len(read_headways(LAYOUTS / "sparse_road.csv")["all"]) == 199


def test_a_quiet_lane_shares_the_pause_of_the_busy_one(read):
    busy = [f"{start + time:.2f},busy" for start in (0, 7200) for time in random_times(3, 100)]
    passages = read(lines("time,lane", *busy, "100,quiet", "7300,quiet"))
    assert passages.left_out == {"a pause": 2}
    assert headways(passages)["quiet"] == []


@pytest.mark.parametrize(
    ("name", "options", "factor"),
    [
        ("Speed (km/h)", {}, 1),
        ("speed_kmh", {}, 1),
        ("v[m/s]", {}, 3.6),
        ("speed_ms", {}, 3.6),
        ("SpeedMph", {}, 1.609344),
        ("speed", {"speed_unit": "mph"}, 1.609344),
        ("pace (m/s)", {"speed": 1, "lane": "none"}, 3.6),
    ],
)
def test_speeds_follow_their_vehicles(read, name, options, factor):
    passages = read(lines(f"time;{name}", "9;30,5", "1;10", "12;", "4;20", "NA;99"), **options)
    assert passages.speeds["all"] / factor == pytest.approx([10, 20, 30.5, np.nan], nan_ok=True)


def test_a_column_of_headways_starts_with_a_vehicle_of_unknown_speed(read):
    speeds = read(lines("headway,speed (km/h)", "2,50", "0,60")).speeds["all"]
    assert speeds == pytest.approx([np.nan, 50, 60], nan_ok=True)


def test_speeds_with_no_unit_are_not_guessed():
    passages = read_passages(LAYOUTS / "spaces_clock.txt")
    assert passages.speeds == {} and "speed_unit=" in passages.notes[0]
    assert read_headways(LAYOUTS / "spaces_clock.txt")["1"].tolist() == [4, 6]


@pytest.mark.parametrize("name", ["sumo_instant.xml", "sumo_instant.csv"])
def test_sumo_speeds(name):
    events = ElementTree.parse(DATA / "sumo_instant.xml").findall("*[@id='left'][@state='enter']")
    assert read_passages(DATA / name).speeds["left"] == pytest.approx([3.6 * float(e.get("speed")) for e in events])


def test_passages_pickled_without_the_later_fields():
    old = Passages({"1": np.array([0.0, 2.5])}, {}, 0.5, ())
    for name in "speeds", "breaks", "left_out":
        del vars(old)[name]
    loaded = pickle.loads(pickle.dumps(old))
    assert (headways(loaded), loaded.speeds, loaded.left_out) == ({"1": [2.5]}, {}, {})
