"""Notebook 06 says of a reader's file only what that file can show."""

import matplotlib
import numpy as np
import pandas as pd
import pytest
from support import COMMAND, ROOT, markdown_outputs, notebook, run

from ns_lib.command import report
from ns_lib.paper.findings import HOLDS, IN_PART

pytestmark = pytest.mark.slow


def rebuilt(file, folder, **options):
    """The notebook's computed prose, and its claims."""
    given = [word for pair in ({"detector_file": file} | options).items() for word in ("-p", *map(str, pair))]
    result = run(*COMMAND, "rebuild", "--only", "06", "--effort", "0.05", "--out", folder / "out", *given)
    assert result.returncode == 0, result.stderr
    book = notebook("06", folder / "out")
    text = markdown_outputs(book)
    assert not {"Finnish", "Fintraffic", "station", "nan", "Undecided"} & set(text.split())
    return text, [record for record in report.records("06", book) if "claim" in record]


def run_through(title, frame):
    """The notebook's variables, once it has run on a DataFrame up to the cell with this `title`."""
    scope = {}
    with matplotlib.rc_context():
        for cell in notebook("06").cells:
            if cell.cell_type == "code" and not cell.source.startswith("# The explorer"):
                exec(cell.source, scope)
            if "parameters" in cell.metadata.get("tags", []):
                scope.update(detector_file=frame, effort=0.05)
            if cell.source.startswith(title):
                return scope


def stretch(rng, least, mean, speed):
    headways = least + rng.exponential(mean - least, 4000)
    return pd.DataFrame({"headway": headways, "pace": speed, "kind": "car"})


def test_a_file_with_speeds_and_a_jam_is_tested_on_both_branches(tmp_path):
    rng = np.random.default_rng(0)
    day = pd.concat([stretch(rng, 1, 4.5, 80), stretch(rng, 1, 2, 60), stretch(rng, 1.5, 3, 20)])
    day.round(2).to_csv(tmp_path / "mine.csv", index=False)
    text, claims = rebuilt(tmp_path / "mine.csv", tmp_path, speed="pace", speed_unit="km/h", rows="kind=car")
    assert [claim["verdict"] for claim in claims if "in jams" in claim["claim"]] == ["holds"]
    assert any("trend" in claim["claim"] for claim in claims)
    assert all(claim["claim"].endswith("on your file.") for claim in claims)
    assert "fitted to the fundamental diagram" in text and "first panel is empty" not in text
    assert "the later half" in text and "no two lanes" in text
    page = (tmp_path / "out" / "figures" / "README.md").read_text(encoding="utf-8")
    assert "detector_file = mine.csv, rows = kind=car, speed = pace" in page and str(tmp_path) not in page


def test_a_file_without_speeds_gets_no_word_on_jams_and_its_lane_names_stay_text(tmp_path):
    rng = np.random.default_rng(0)
    names = ["=1+1", "$x^$ <b>|`"]
    rows = [(f"{time:.2f}", lane) for lane in names for time in stretch(rng, 1, 3.3, 0).headway.cumsum()]
    pd.DataFrame([*rows, ("", "=1+1")], columns=["when", "where"]).to_csv(tmp_path / "mine.csv", index=False)
    shipped = (ROOT / "notebooks" / "06_real_traffic.ipynb").read_bytes()
    text, claims = rebuilt(tmp_path / "mine.csv", tmp_path, time="when", lane=1)
    assert "shift = 1.0 s" in text and "$x^$ <b>|` ``" in text
    assert "it takes speeds" in text and "free flow" not in text
    assert "first panel is empty" in text and "fitted to the fundamental diagram" not in text
    assert claims and not any("in jams" in claim["claim"] or "trend" in claim["claim"] for claim in claims)
    assert set(pd.read_csv(tmp_path / "out" / "figures" / "real_traffic.csv").lane) == {"'=1+1"}
    assert "Dropped rows: {" in str([cell.get("outputs") for cell in notebook("06", tmp_path / "out").cells])
    assert (ROOT / "notebooks" / "06_real_traffic.ipynb").read_bytes() == shipped


def test_a_nearly_empty_road_is_described_and_gets_no_verdict(tmp_path):
    text, claims = rebuilt(ROOT / "tests" / "data" / "layouts" / "sparse_road.csv", tmp_path)
    assert not claims and text.count("no sample has 500 headways") == 10 and "effort" not in text
    assert "decides 0 of the 10 claims" in text and "cannot carry so little" in text


def test_perfectly_regular_traffic_does_not_have_the_models_shape(tmp_path):
    (tmp_path / "even.csv").write_text("headway\n" + "4\n" * 600)
    _, claims = rebuilt(tmp_path / "even.csv", tmp_path, check=False)
    assert claims and not any("shape" in claim["claim"] and claim["verdict"] == "holds" for claim in claims)


def test_the_wide_low_hump_behind_a_red_light_is_seen():
    frame = pd.read_csv(ROOT / "tests" / "data" / "misread" / "red_light.csv")
    scope = run_through("# Test the claim on the shape", frame)
    [shape] = scope["real_shapes"].values()
    assert scope["second_hump"](shape).value == pytest.approx(shape.probability[15:].sum(), abs=0.005)
    assert shape.probability[15:].sum() == pytest.approx(0.1, abs=0.02)
    assert scope["verdicts"] == [IN_PART] and scope["last"] >= 30


def test_a_trend_that_probably_runs_the_other_way_is_reported():
    rng = np.random.default_rng(0)
    day = pd.concat([stretch(rng, 0, 4.5, 80), stretch(rng, 2.1, 2.3, 50), stretch(rng, 2.8, 3.2, 20)])
    scope = run_through("# Tabulate the trends", day.round(2).rename(columns={"pace": "speed (km/h)"}))
    estimate, direction = scope["ns"].Estimate, scope["direction"]
    found = [direction(estimate(value, 0.07, 15)) for value in (0.5, 0.253, -0.253, 0.1)]
    assert found == ["rises", "probably rises", "probably falls", ""]
    assert "rises" in scope["ways"]["peak", "light", "heavy"]
    assert HOLDS not in scope["verdicts"][-2:] and scope["verdicts"][-2] == IN_PART
