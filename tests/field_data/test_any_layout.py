"""Known passages, written in a random layout, come back at once, or with the argument that a refusal names."""

import numpy as np
import pandas as pd
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ns_lib.field_data.files import read_passages

# The ways to write a time in hundredths of a second, each with the arguments that it may need
FORMS = {
    "seconds": {"unit": "s"},
    "milliseconds": {"unit": "ms"},
    "%H:%M:%S": {},
    "%I:%M:%S": {},  # followed by AM or PM
    "%H%M%S": {"unit": "hhmmss"},
    "%Y-%m-%dT%H:%M:%S": {},
    "%d.%m.%Y %H:%M:%S": {},
    "%d/%m/%Y %H:%M:%S": {"dayfirst": True},
    "%m/%d/%y %H:%M:%S": {"dayfirst": False},
    "%d %b %Y %H:%M:%S": {},
}
EXTRAS = {"weather": ["dry; day", "wet|night"], "note": ["", 'a 12" wheel', "slow, wide\nload"], "class": ["1", "2"]}

LAYOUTS = st.fixed_dictionaries(
    {
        "seed": st.integers(0, 1000),
        "lanes": st.sampled_from([["1"], ["1", "2", "10"], ["Süd", "a, b"]]),
        "count": st.sampled_from([8, 60]),
        "mean": st.sampled_from([2.5, 30]),
        "start": st.sampled_from(["2024-02-01 08:00", "2024-02-01 23:59:50", "2023-12-31 23:59:50"]),
        "form": st.sampled_from(list(FORMS)),
        "mark": st.sampled_from(".,"),
        "extras": st.lists(st.sampled_from(list(EXTRAS)), unique=True),
        "order": st.sampled_from(["time", "lane", "newest first", "shuffled"]),
        "repeats": st.sampled_from([0, 0, 3]),
        "case": st.sampled_from([str.lower, str.upper, str.title]),
        "title": st.sampled_from(["", "Survey; north, by A. B.\n\n", "Date,2024-02-01\nTime,08:00\n"]),
        "source": st.sampled_from([",", ";", "\t", "|", "workbook", "frame"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    }
)


def written(hundredths, start, form, mark):
    if form == "seconds":
        return f"{hundredths // 100}{mark}{hundredths % 100:02}"
    if form == "milliseconds":
        return str(10 * hundredths)
    moment = pd.Timestamp(start) + pd.Timedelta(seconds=hundredths // 100)
    return moment.strftime(f"{form}{mark}{hundredths % 100:02}" + " %p" * ("%I" in form))


def table_of(passages, layout, rng):
    rows = passages.sample(frac=1, random_state=rng) if layout["order"] == "shuffled" else passages
    rows = rows.sort_values("lane", kind="stable") if layout["order"] == "lane" else rows
    rows = rows[::-1] if layout["order"] == "newest first" else rows

    rows = rows.assign(time=[written(time, layout["start"], layout["form"], layout["mark"]) for time in rows.time])
    rows = rows.assign(**{name: rng.choice(EXTRAS[name], len(rows)) for name in layout["extras"]})
    rows = pd.concat([rows, rows.head(layout["repeats"])])
    return rows[rng.permutation(rows.columns)].rename(columns=layout["case"])


def saved(table, layout, path):
    if layout["source"] == "frame":
        return table
    if layout["source"] == "workbook":
        table.to_excel(path, index=False, startrow=layout["title"].count("\n"))
    else:
        text = layout["title"] + table.to_csv(index=False, sep=layout["source"])
        path.write_bytes(text.encode(layout["encoding"]))
    return path


@settings(derandomize=True, max_examples=80, deadline=None, suppress_health_check=list(HealthCheck))
@given(LAYOUTS)
def test_known_passages_come_back(tmp_path, layout):
    rng = np.random.default_rng(layout["seed"])
    waits = rng.exponential(100 * layout["mean"], (len(layout["lanes"]), layout["count"]))
    headways = dict(zip(layout["lanes"], 80 + waits.astype(int), strict=True))
    passages = pd.concat(pd.DataFrame({"time": own.cumsum(), "lane": lane}) for lane, own in headways.items())
    table = table_of(passages.sort_values("time"), layout, rng)
    source = saved(table, layout, tmp_path / "counter.xlsx")

    options = {}
    for _ in range(2):
        try:
            found = read_passages(source, **options)
            break
        except ValueError as refusal:
            if "steps back" in str(refusal):  # a few shuffled rows can look like that
                assert layout["order"] == "shuffled" and layout["count"] == 8
                return
            [option] = FORMS[layout["form"]].keys() - options.keys()
            assert f"{option}=" in str(refusal)
            options = FORMS[layout["form"]]

    assert {lane: found.headways(lane).seconds.tolist() for lane in found.times} == {
        lane: (own[1:] / 100).tolist() for lane, own in headways.items()
    }
    assert sum(map(len, found.times.values())) + sum(found.dropped.values()) == len(table)
