"""Notebook 06 says of a reader's file only what that file can show."""

import matplotlib
import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pandas as pd
import pytest
from support import ROOT, markdown_outputs, notebook, share_runs

from ns_lib.command import report
from ns_lib.paper import notebook as helpers
from ns_lib.paper.findings import HOLDS, IN_PART

# The simulations take most of the time, and do not depend on the file. Some are too short to be steady.
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::ns_lib.NotSteadyWarning")]


@pytest.fixture
def run_on(monkeypatch, tmp_path_factory):
    """Run the notebook's cells on a file, perhaps only `until` one. Return its variables, prose and claims."""
    outputs = []

    def display(data, metadata=None, raw=False):
        if raw:
            outputs.append({"data": data, "metadata": metadata})

    def run_on(file, until="no cell", **options):
        scope = {}
        for cell in notebook("06").cells:
            if cell.cell_type == "code" and not cell.source.startswith("# The explorer"):
                exec(cell.source, scope)
            if "parameters" in cell.metadata.get("tags", []):
                scope.update(options, detector_file=file, effort=0.05)
            if cell.source.startswith(until):
                break
        shown = nbformat.from_dict({"cells": [{"cell_type": "code", "outputs": outputs}]})
        text = markdown_outputs(shown)
        assert not {"Finnish", "Fintraffic", "station", "nan", "Undecided"} & set(text.split())
        return scope, text, [record for record in report.records("06", shown) if "claim" in record]

    monkeypatch.setattr(helpers, "display", display)
    monkeypatch.setattr(plt, "show", plt.close)
    share_runs(monkeypatch, tmp_path_factory)
    with matplotlib.rc_context():
        yield run_on


def stretch(rng, least, mean, speed):
    headways = least + rng.exponential(mean - least, 4000)
    return pd.DataFrame({"headway": headways, "pace": speed, "kind": "car"})


def test_a_file_with_speeds_and_a_jam_is_tested_on_both_branches(tmp_path, run_on):
    rng = np.random.default_rng(0)
    day = pd.concat([stretch(rng, 1, 4.5, 80), stretch(rng, 1, 2, 60), stretch(rng, 1.5, 3, 20)])
    day.round(2).to_csv(tmp_path / "mine.csv", index=False)
    scope, text, claims = run_on(tmp_path / "mine.csv", speed="pace", speed_unit="km/h", rows="kind=car")
    assert [claim["verdict"] for claim in claims if "in jams" in claim["claim"]] == ["holds"]
    assert any("trend" in claim["claim"] for claim in claims)
    assert all(claim["claim"].endswith("on your file.") for claim in claims)
    assert "fitted to the fundamental diagram" in text and "first panel is empty" not in text
    assert "the later half" in text and "no two lanes" in text
    assert scope["book"].settings["detector_file"] == "mine.csv" and str(tmp_path) not in text


def test_a_file_without_speeds_gets_no_word_on_jams_and_its_lane_names_stay_text(tmp_path, run_on, capsys):
    rng = np.random.default_rng(0)
    names = ["=1+1", "$x^$ <b>|`"]
    rows = [(f"{time:.2f}", lane) for lane in names for time in stretch(rng, 1, 3.3, 0).headway.cumsum()]
    pd.DataFrame([*rows, ("", "=1+1")], columns=["when", "where"]).to_csv(tmp_path / "mine.csv", index=False)
    _, text, claims = run_on(tmp_path / "mine.csv", time="when", lane=1)
    assert "shift = 1.0 s" in text and "$x^$ <b>|` ``" in text
    assert "it takes speeds" in text and "free flow" not in text
    assert "first panel is empty" in text and "fitted to the fundamental diagram" not in text
    assert claims and not any("in jams" in claim["claim"] or "trend" in claim["claim"] for claim in claims)
    assert "Dropped rows: {" in capsys.readouterr().out


def test_a_nearly_empty_road_is_described_and_gets_no_verdict(run_on):
    _, text, claims = run_on(ROOT / "tests" / "data" / "layouts" / "sparse_road.csv")
    assert not claims and text.count("no sample has 500 headways") == 10 and "effort is too low" not in text
    assert "decides 0 of the 10 claims" in text and "cannot carry so little" in text


def test_perfectly_regular_traffic_does_not_have_the_models_shape(tmp_path, run_on):
    (tmp_path / "even.csv").write_text("headway\n" + "4\n" * 600)
    scope, _, _ = run_on(tmp_path / "even.csv", until="# Test the claim on the shape", check=False)
    [outcome] = [*scope["verdicts"], *scope["without_verdict"].values()]
    assert outcome != HOLDS and "no sample" not in outcome


def test_the_wide_low_hump_behind_a_red_light_is_seen(run_on):
    frame = pd.read_csv(ROOT / "tests" / "data" / "misread" / "red_light.csv")
    scope, _, _ = run_on(frame, until="# Test the claim on the shape")
    [shape] = scope["real_shapes"].values()
    assert scope["second_hump"](shape).value == pytest.approx(shape.probability[15:].sum(), abs=0.005)
    assert shape.probability[15:].sum() == pytest.approx(0.1, abs=0.02)
    assert scope["verdicts"] == [IN_PART] and scope["last"] >= 30


def test_a_trend_that_probably_runs_the_other_way_is_reported(run_on):
    rng = np.random.default_rng(0)
    day = pd.concat([stretch(rng, 0, 4.5, 80), stretch(rng, 2.1, 2.3, 50), stretch(rng, 2.8, 3.2, 20)])
    scope, _, _ = run_on(day.round(2).rename(columns={"pace": "speed (km/h)"}), until="# Tabulate the trends")
    estimate, direction = scope["ns"].Estimate, scope["direction"]
    found = [direction(estimate(value, 0.07, 15)) for value in (0.5, 0.253, -0.253, 0.1)]
    assert found == ["rises", "probably rises", "probably falls", ""]
    assert "rises" in scope["ways"]["peak", "light", "heavy"]
    [peak] = [each for each in scope["same_way"](scope["model_states"]) if "heavy the road's peak" in str(each)]
    assert peak.outcome is not True and HOLDS not in scope["verdicts"][-2:]
