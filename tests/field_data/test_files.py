"""The reader of detector files, on small files whose headways are known."""

import datetime as dt
import gzip
import io
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ns_lib.field_data._reader.limits import LIMITS
from ns_lib.field_data.files import DetectorFileWarning, read_headways, read_passages

DATA = Path(__file__).parent.parent / "data"
CLEAN = "time,lane\n10.5,Süd\n11,2\n13,Süd\n15.25,2\n20,Süd\n"
HEADWAYS = {"2": [4.25], "Süd": [2.5, 7]}

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def save(tmp_path):
    def save(content):
        path = tmp_path / "counter.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def headways(path, **options):
    return {lane: np.diff(times).round(6).tolist() for lane, times in read_passages(path, **options).times.items()}


def column(*values, name="time"):
    return "\n".join([name, *map(str, values)])


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def fintraffic(hundredths, lane=1, direction=1, faulty=0, station=7, day=45):
    clock = f"{hundredths // 360000};{hundredths // 6000 % 60};{hundredths // 100 % 60};{hundredths % 100}"
    return f"{station};20;{day};{clock};4.20;{lane};{direction};1;80;{faulty};{hundredths};-1;0\n"


def test_a_clean_table_gives_a_plain_dict_and_no_warning(save):
    result = read_headways(save(CLEAN))
    assert type(result) is dict
    assert {lane: values.tolist() for lane, values in result.items()} == HEADWAYS


SAVED = {
    **{name: CLEAN.encode(name) for name in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]},
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "semicolons": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t").replace(".", ","),
    "spaces": CLEAN.replace(",", "   "),
    "title": "Survey; north, by A. B.\nDate,2024-02-01\nTime,08:00\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n , \n"),
    "blanks": CLEAN.replace(",", " ,\xa0").replace("\n", " ,\n"),
    "names": CLEAN.replace("time,lane", "# Passage_TIME (s),Lane No."),
    "unsorted": "lane,time\nSüd,20\n2,15.25\nSüd,10.5\nSüd,13\n2,11",
    "wide brackets": CLEAN.replace("time", "time（s）"),
    "separate accents": CLEAN.replace("ü", "u\u0308", 1),
    "invisible": CLEAN.replace("Süd", "Süd\u200b", 1),
    "units below the names": "time,lane\nms,\n10500,Süd\n11000,2\n13000,Süd\n15250,2\n20000,Süd",
    "marks in cells": CLEAN.replace("lane\n", "lane,weather\n").replace("d\n", "d,dry; day|sun\n"),
    "a cell of two lines": CLEAN.replace("lane\n", "lane,note\n").replace("11,2", '11,2,"slow,\nand wide"'),
    "totals": CLEAN + "69.75,Total",
    "wide digits": CLEAN.replace("13", "１３"),
    "workbook": workbook(
        a=[["Survey"], [], ["Time", "Lane"], [10.5, "Süd"], [11, 2], [13, "Süd"], [15.25, 2], [20, "Süd"]]
    ),
}


@pytest.mark.parametrize("form", SAVED)
def test_files_as_people_save_them(save, form):
    assert headways(save(SAVED[form])) == HEADWAYS


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (column("1,5", "4", "10,25"), {}, [1.5, 4, 10.25]),
        (column('"999.5"', '"1,002.5"'), {}, [999.5, 1002.5]),
        ("time;x\n999,5;a\n1.002,5;a\n1 004;a", {}, [999.5, 1002.5, 1004]),
        (column('"1,250"', '"3,500"'), {"decimal": ","}, [1.25, 3.5]),
        (column('"1,250"', '"3,500"'), {"decimal": ".", "unit": "s"}, [1250, 3500]),
        ("time;x\n1,250;a\n3,500;a", {}, [1.25, 3.5]),
        (column(1500, 4000, name="time [ms]"), {}, [1.5, 4]),
        (column(0.5, 1), {"unit": "min"}, [30, 60]),
        (column(1700000000500, 1700000002000), {}, [1700000000.5, 1700000002]),
        (column(45323.5, 45323.50002314815), {}, [43200, 43202]),
        (column(2.5, 1, 4, name="Headway (s)"), {}, [0, 2.5, 3.5, 7.5]),
        (column(2.5, 1, name="h"), {"headway": "h"}, [0, 2.5, 3.5]),
        ("time,headway\n5,\n7,2", {}, [5, 7]),
        (column("11:59:59 AM", "12:00:01.5 pm"), {}, [43199, 43201.5]),
        (column("8.00.01", "8.00.04"), {}, [28801, 28804]),
        (column("23:59:58", "00:00:01"), {}, [86398, 86401]),
        (column("00:00:01", "23:59:58", "00:00:05", "23:59:50"), {}, [86390, 86398, 86401, 86405]),
        (column("07:00:01", "21:00:01"), {}, [25201, 75601]),
        (column("12:00:01", "23:00:01", "02:00:01", "13:00:01"), {}, [43201, 82801, 93601, 133201]),
        (column(86398, 1, 5), {}, [86398, 86401, 86405]),
        (column("2024-02-01T23:59:58", "2024-02-02", "2024-02-02T00:00:01"), {}, [86398, 86400, 86401]),
        (column("31/01/2024 23:59:58", "01/02/2024 00:00:01"), {}, [86398, 86401]),
        (column("1/31/24 11:59:58 PM", "2/1/24 12:00:01 AM"), {}, [86398, 86401]),
        (column("08:00:01:500", "08:00:03:50", "08:00:07:250"), {}, [28801.5, 28803.05, 28807.25]),
        (column("12:52", "13:01"), {"unit": "mm.ss"}, [772, 781]),
        ("a;b\n08:00:01;1,x\n08:00:03;1,x", {"delimiter": ";"}, [28801, 28803]),
        ("08:00:01\t1;x\n08:00:03\t1;x", {"delimiter": "tab"}, [28801, 28803]),
        (column("01/02/2024 00:00:01", "02/02/2024 00:00:01"), {"dayfirst": True}, [1, 86401]),
        (column("01/02/2024 00:00:01", "02/02/2024 00:00:01"), {"dayfirst": False}, [1, 31 * 86400 + 1]),
        (column("Thu 1 Feb 2024 23:59:58", "Fri 2 Feb 2024 00:00:01"), {}, [86398, 86401]),
        ("Datum;Uhrzeit\n02.02.2024;00:00:01,5\n01.02.2024;00:00:01", {}, [1, 86401.5]),
        ("date,time\n45323,00:00:05\n45324,00:00:01", {}, [5, 86401]),
        ("date,time\n2024-02-01,50\n2024-02-02,10", {}, [50, 86410]),
        ("a,b\n2024-02-01,00:00:05\n2024-02-02,00:00:01", {"time": ("a", "b")}, [5, 86401]),
        ("2024-02-01,00:00:05\n2024-02-02,00:00:01", {"time": "0,1"}, [5, 86401]),
        (column("2024-10-27T02:59:58+02:00", "2024-10-27T02:00:01+01:00"), {}, [10798, 10801]),
        (column("2024-03-31 01:59:58", "2024-03-31 03:00:01"), {"timezone": "UTC"}, [7198, 10801]),
        (column("2024-03-31 01:30:01", "2024-03-31 03:00:01"), {"timezone": "Europe/Paris"}, [5401, 7201]),
        ("Tag,time\n1.2.2024,00:00:05\n2.2.2024,00:00:07", {}, [5, 86407]),
        ("Site,Bridge,Direction,North\ntime\n1\n2", {}, [1, 2]),
        ("time,flow\n1,900\n2,900\n2,900\n3,950", {}, [1, 2, 2, 3]),
        ("time,count\n1,1\n3,1\n5,1", {}, [1, 3, 5]),
    ],
)
def test_forms_of_time(save, text, options, expected):
    assert read_passages(save(text), **options).times["all"].tolist() == expected


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("time,lane\n1,10\n2,n/a\n3,01\n4,2\n5,1", {}, {"01": [], "1": [], "2": [], "10": []}),
        ("time,lane\n1,NA\n2,NB", {}, {"NA": [], "NB": []}),
        ("time,kind\n1,car|ev\n3,bus|ev", {}, {"all": [2]}),
        ("time,lane\n1,Юг\n3,Юг", {}, {"Юг": [2]}),
        ("time,lane,direction\n1,1,N\n2,1,S\n4,1,N", {}, {"N/1": [3], "S/1": []}),
        ("time,lane,direction\n1,1,N\n2,2,S\n4,1,N", {}, {"1": [3], "2": []}),
        ("time,lane,direction\n1,1,N\n2,1,S\n4,1,N", {"lane": "lane"}, {"1": [1, 2]}),
        ("time,lane,direction\n1,1,N\n2,1,S\n4,1,N", {"lane": ["lane", 2]}, {"1/N": [3], "1/S": []}),
        ("time,pista,station\n1,1,A\n2,1,B\n4,1,A", {"lane": "pista"}, {"A/1": [3], "B/1": []}),
        ("time,lane\n1,North\n2,north\n4,North", {}, {"North": [1, 2]}),
        ("time,lane\n1,a\n2,b", {"lane": "none"}, {"all": [1]}),
        ("time,class\n1,car\n2,bus\n4,car", {"time": "", "lane": ""}, {"all": [1, 2]}),
        ("Survey\na,1\nb,2\na,4", {"time": 1, "lane": "0"}, {"a": [3], "b": []}),
        ("headway,lane\n2,a\n3,b\n4,a", {}, {"a": [2, 4], "b": [3]}),
        ("time,lane\n1,Юг\n3,Юг".encode("cp1251"), {"encoding": "cp1251"}, {"Юг": [2]}),
    ],
)
def test_lanes(save, text, options, expected):
    assert list(headways(save(text), **options).items()) == list(expected.items())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("time,lane\n", "no rows"),
        (b"\xd0\xcf\x11\xe0" + bytes(range(256)), "Save it as CSV"),
        (b"PK\x03\x04 cut short", "xlsx"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "damaged"),
        ("1,2\n3,4", "time= or headway=.*0: '1'"),
        ("time,timestamp\n1,2\n3,4", "several columns"),
        ("time,gate\n1,a\n2,b\n3,a\n4,b", "'gate' may tell lanes apart.*lane='none'"),
        ("time,event\n1,left\n2,left\n3,right\n4,right", "'event' may tell lanes apart"),
        (column(*(f"{t},1.{1 + t % 2}" for t in range(8)), name="time,gate"), "'gate' may tell lanes apart"),
        ("time,lane\n1,1\n2,1\nlane,time\n1,5", "line 4 is the header of another table"),
        ("time,lane\n1,\n2,", "'lane' is empty.*lane='none'"),
        ("08:00:01,a;x\n08:00:03,a;x", "delimiter=';' or ','"),
        ("time\tlane\n1\t0.5\t1\n2\t3.5\t1", "line 2 has more cells"),
        ("time,lane\n1,5,a\n2,5,a", "line 2 has more cells"),
        ('time,note\n1,"a\n2,b\n3,c"', "line 2: a quoted cell runs on"),
        (column("soon", "late", 5), "line 2: 'soon' is not a time"),
        (column("NA", "-"), "no vehicles are left"),
        (column('"1,250"', '"3,500"'), "line 2.*'1,250'.*decimal="),
        ("time\tlane\n998\t1\n1.001\t1", "line 3.*'1.001'.*decimal="),
        (column(0.5, 0.50002, 0.50007), "unit='d'"),
        (column(*(f"08{s // 60:02}{s % 60:02}" for s in range(0, 400, 7))), "hhmmss"),
        (column("01/02/2024 08:00:01", "02/02/2024 08:00:01"), "line 2: '01/02/2024'.*dayfirst="),
        (column("01/02/2024 23:59:58", "02/02/2024 00:00:01"), "dayfirst="),
        (column("2024-03-31 01:30:01", "2024-03-31 03:00:01"), "line 3.*timezone="),
        (column("2024-10-27 02:00:01", "2024-10-27 02:59:58"), "line 2.*timezone="),
        (column("2024-02-01 08:00:01Z", "2024-02-01 08:00:03"), "line 3 has no UTC offset"),
        (column("02:59:50", "02:59:58", "02:00:01", "02:00:05"), "line 4: the time steps back by 3,597 s"),
        (column("08:00", "08:00", "08:01"), "whole minute"),
        (column(*range(0, 6000, 300), name="time (s)"), "every 300 s.*counts for each interval"),
        ("time,lane,count\n0,1,12\n0,2,9\n300,1,15\n300,2,7", "'count'.*counts for each interval"),
        ("time,count\n0,12\n300,15", "counts for each interval"),
        ("time,count\n0,12\n300,15\n1200,3\n1800,2", "counts for each interval"),
        ("minute,seconds,lane\n0,1,a\n1,2,a", "separate columns"),
        ("from,to,volume\n0,300,12", "counts for each interval"),
        ((DATA / "sumo_intervals.xml").read_text(), "counts for each interval.*instantInductionLoop"),
        ((DATA / "sumo_instant.xml").read_text()[:900], "cut short.*line"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "DOCTYPE"),
        ("<net/>", "instantInductionLoop"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_a_refusal_names_the_cause(save, text, message):
    with pytest.raises(ValueError, match=f"^counter.csv: .*{message}"):
        read_passages(save(text))


@pytest.mark.parametrize(
    ("options", "error"),
    [
        *[(options, TypeError) for options in [{"time": 1.5}, {"lane": True}, {"dayfirst": "yes"}]],
        *[({name: "x"}, ValueError) for name in ["time", "lane", "headway", "unit", "decimal", "timezone", "encoding"]],
        ({"delimiter": "x"}, ValueError),
        ({"time": 9}, ValueError),
        ({"time": 0, "headway": 1}, ValueError),
    ],
)
def test_a_bad_option_is_named(save, options, error):
    with pytest.raises(error, match=next(iter(options))):
        read_headways(save(CLEAN), **options)


def test_a_message_shows_no_more_of_a_path_than_was_given(tmp_path, monkeypatch):
    for home in "HOME", "USERPROFILE":
        monkeypatch.setenv(home, str(tmp_path))
    with pytest.raises(FileNotFoundError, match="^~/absent.csv is not a file"):
        read_headways("~/absent.csv")

    def locked(file, mode):
        raise PermissionError(13, "Permission denied", str(file))

    (tmp_path / "private.csv").touch()
    monkeypatch.setattr(Path, "open", locked)
    with pytest.raises(PermissionError, match=": 'private.csv'$"):
        read_headways("~/private.csv")


def test_dropped_rows_are_counted_and_reported(save):
    path = save("9,2\n" + CLEAN + ",2\nNA,2\n30,\ntime,lane\nsoon,2\nTotal,5\n")
    once = ["above the header", "summary", "repeated header", "unreadable time", "no lane"]
    assert read_passages(path).dropped == dict.fromkeys(once, 1) | {"no time": 2}
    with pytest.warns(DetectorFileWarning, match="dropped 7 .*no time: 2.*line 12: 'soon'"):
        assert read_headways(path)["Süd"].tolist() == [2.5, 7]
    assert read_passages(save(column(2, -1, 3, name="headway"))).dropped == {"negative headway": 1}


def test_a_repeated_hour_in_unknown_order_is_dropped(save):
    path = save(column(*(f"2024-10-27 0{hour}:30:01" for hour in (1, 2, 3))))
    passages = read_passages(path, timezone="Europe/Berlin")
    assert passages.dropped == {"in the repeated hour of a clock change": 1}
    assert passages.times["all"].tolist() == [5401, 5401 + 3 * 3600]


@pytest.mark.parametrize(("times", "tick"), [((10, 30), 1), ((1.5, 4), 0.5), ((1700000000.01, 1700000003.2), 0.01)])
def test_resolution(save, times, tick):
    assert read_passages(save(column(*times))).resolution == tick


def test_fintraffic(save):
    rows = [fintraffic(399), fintraffic(150), fintraffic(200, faulty=1), fintraffic(300, direction=2)]
    rows += [fintraffic(100, day=46), fintraffic(500, lane=2, direction=2), "7;20;45;0;0\n"]
    passages = read_passages(save("".join(rows)))
    assert {lane: times.tolist() for lane, times in passages.times.items()} == {"1": [1.5, 3.99, 86401], "2": [5]}
    assert passages.dropped == {"no time": 1, "faulty": 1, "wrong way": 1}
    assert passages.resolution == 1


@pytest.mark.parametrize("position", [0, 16])
def test_a_fintraffic_frame_with_a_saved_index_loses_its_faulty_rows(position):
    text = "".join(fintraffic(300 * i + i * i % 200, faulty=int(i % 10 == 5)) for i in range(400))
    frame = pd.read_csv(io.StringIO(text), sep=";", header=None)
    frame.insert(position, "Unnamed: 0", range(400))
    passages = read_passages(frame)
    assert (len(passages.times["1"]), passages.dropped) == (360, {"faulty": 40})


def test_faulty_rows_do_not_name_the_lanes(save):
    faulty = fintraffic(200, lane=0, faulty=1) + fintraffic(300, lane=0, direction=2, faulty=1)
    assert headways(save(fintraffic(100) + faulty + fintraffic(400))) == {"1": [3]}


def test_fintraffic_stations_stay_apart(save):
    rows = fintraffic(100) + fintraffic(200, station=8, direction=2) + fintraffic(400)
    assert headways(save(rows)) == {"7/1": [3], "8/1": []}


def test_fintraffic_keeps_finnish_time(save):
    assert headways(save(fintraffic(3 * 360000 - 100, day=89) + fintraffic(4 * 360000 + 100, day=89))) == {"1": [2]}


@pytest.mark.parametrize("name", ["sumo_instant.xml", "sumo_instant.csv"])
def test_a_sumo_headway_is_the_net_gap_plus_the_leaders_time_on_the_loop(name):
    result = read_headways(DATA / name)
    assert list(result) == ["left", "right"]
    for lane, values in result.items():
        events = [event.attrib for event in ElementTree.parse(DATA / "sumo_instant.xml").findall(f"*[@id='{lane}']")]
        gaps = [float(event["gap"]) for event in events if "gap" in event]
        occupied = [float(event["occupancy"]) for event in events if "occupancy" in event]
        assert values == pytest.approx(np.add(gaps, occupied[: len(gaps)]), abs=0.021)


def test_workbook_dates_times_and_sheets(save):
    first = [
        ["date", "time"],
        [dt.date(2024, 2, 1), dt.time(23, 59, 58)],
        [dt.date(2024, 2, 2), dt.time(0, 0, 1, 500000)],
    ]
    second = [["time"], [dt.datetime(2024, 2, 1, 8, 0, 1)], [dt.datetime(2024, 2, 1, 8, 0, 3)]]
    assert headways(save(workbook(about=[["Counted on a bridge"]], first=first))) == {"all": [3.5]}
    path = save(workbook(first=first, second=second))
    assert headways(path, sheet="second") == headways(path, sheet=2) == {"all": [2]}
    with pytest.raises(ValueError, match="'first', 'second'.*sheet="):
        read_passages(path)


def test_a_note_in_the_last_column_of_a_sheet(save):
    rows = [{"A": "time", "XFD": "a note"}, *([2.5 * i + i % 2] for i in range(4000))]
    assert headways(save(workbook(a=rows)))["all"] == [3.5, 1.5] * 1999 + [3.5]


@pytest.mark.parametrize("lanes", [("1", "1\u200b"), ("Süd", "Su\u0308d"), ("1", " １\xa0")])
def test_every_source_gets_the_same_cleaning(save, lanes):
    frame = pd.DataFrame({"time": [0, 2.5, 6, 7.5], "lane": lanes * 2})
    expected = {lanes[0]: [2.5, 3.5, 1.5]}
    assert headways(frame) == headways(save(frame.to_csv(index=False))) == expected
    assert headways(save(workbook(a=[list(frame), *frame.to_numpy().tolist()]))) == expected


def test_a_workbook_with_entities_is_refused(save):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(SAVED["workbook"])) as old, zipfile.ZipFile(file, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"<worksheet ", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet '))
    with pytest.raises(ValueError, match="cannot be read as an xlsx.*EntitiesForbidden"):
        read_passages(save(file.getvalue()))


@pytest.mark.parametrize(
    ("limit", "size", "content"),
    [
        ("bytes", 20, CLEAN),
        ("bytes", 500, gzip.compress(CLEAN.encode() * 50, mtime=0)),
        ("rows", 3, CLEAN),
        ("cells", 5, CLEAN),
        ("cells", 5, SAVED["workbook"]),
        ("bytes as an unpacked workbook", 900, SAVED["workbook"]),
    ],
    ids=["bytes", "unpacked", "rows", "cells", "cells of a sheet", "workbook"],
)
def test_size_limits(save, monkeypatch, limit, size, content):
    monkeypatch.setitem(LIMITS, limit, size)
    with pytest.raises(ValueError, match=f"more than {size} .*smaller parts"):
        read_passages(save(content))


@pytest.mark.parametrize("zone", ["Europe/Helsinki", "Europe/London", "America/Chicago", "Australia/Sydney"])
def test_local_times_over_both_clock_changes(save, zone):
    seconds = np.cumsum(np.random.default_rng(0).integers(1, 280, 160_000))
    local = pd.to_datetime(seconds, unit="s", origin="2024-03-01", utc=True).tz_convert(zone).tz_localize(None)
    change = np.flatnonzero(np.diff(local.to_numpy()) / np.timedelta64(1, "s") != np.diff(seconds))
    assert len(change) == 2
    for i in change:
        path = save(column(*local[i - 200 : i + 200]))
        with pytest.raises(ValueError, match="timezone="):
            read_passages(path)
        assert headways(path, timezone=zone) == {"all": np.diff(seconds[i - 200 : i + 200]).tolist()}


CELLS = ["time", "lane", "date", "count", "", " ", "1", "2.5", "-3", "1e99", "a", '"', "08:00:01", "1/2/24", "23:59"]


@settings(derandomize=True, max_examples=100, deadline=None, suppress_health_check=list(HealthCheck))
@given(
    st.sampled_from(["", "time,lane", "date,time", "headway"]), st.lists(st.lists(st.sampled_from(CELLS), max_size=3))
)
def test_a_muddled_table_is_read_or_refused_with_a_way_out(save, header, rows):
    try:
        times = read_passages(save("\n".join([header, *map(",".join, rows)]))).times
    except ValueError as error:
        assert ". " in str(error)
    else:
        assert all(np.isfinite(values).all() and (np.diff(values) >= 0).all() for values in times.values())
