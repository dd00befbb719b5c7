"""What each release stored still opens, and its seeds give the same counts. record.py made the records."""

import gzip
import io
import json
import pickle
import shutil
import sys
import warnings
from contextlib import nullcontext
from dataclasses import replace
from functools import cache, partial
from itertools import takewhile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import record
from support import COMMAND, ROOT, run

import ns_lib as ns
from ns_lib.command import folder
from ns_lib.simulation._running import workers
from ns_lib.simulation._storage import store

HERE = Path(__file__).parent
AS_RECORDED = sys.version_info[:2] == (3, 11)  # the pickled rules are this Python's bytecode
SETTINGS = ("detectors", "steps", "warmup", "replicas", "start", "seed", "stream")
COLUMNS = json.loads((HERE / "v4" / "columns.json").read_text())


each_release = pytest.mark.parametrize("release", record.RELEASES)
since_stores = pytest.mark.parametrize("release", list(record.RELEASES)[1:])
since_files = pytest.mark.parametrize("release", list(record.RELEASES)[2:])
slow = pytest.mark.slow
today = cache(record.results)


@cache
def pickled(release):
    """(the seeded results, the other objects)."""
    return pickle.loads(gzip.decompress((HERE / release / "results.pickle.gz").read_bytes()))


def assert_same_run(new, old):
    assert repr(new.road) == repr(old.road)
    assert replace(new.road, rule=None) == replace(old.road, rule=None)
    for name in SETTINGS:
        assert getattr(new, name) == getattr(old, name)
    for name in ("distance_headways", "time_headways", "speeds"):
        assert np.array_equal(getattr(new, name).counts, getattr(old, name).counts)
    for name in ("flow", "density_profile", "density", "lane_changes"):
        assert np.array_equal(getattr(new, name).value, getattr(old, name).value)
        assert getattr(new, name).error == pytest.approx(getattr(old, name).error, rel=1e-12)
    for lanes in zip(new.by_lane, old.by_lane, strict=True):
        assert_same_run(*lanes)


@pytest.mark.parametrize("release", ["v1", "v2", pytest.param("v3", marks=slow), pytest.param("v4", marks=slow)])
def test_seeded_results_are_the_same_count_for_count(release, subtests):
    for case, new in today(release).items():
        with subtests.test(case):
            assert_same_result(new, pickled(release)[0][case])


def assert_same_result(new, old):
    if isinstance(old, ns.Trajectory):
        for name in ("positions", "speeds", "lanes", "numbers", "gaps"):
            assert getattr(new, name).tolist() == getattr(old, name).tolist(), name
        assert new.positions.dtype == old.positions.dtype
    elif isinstance(old, ns.Sweep):
        for pair in zip(new, old, strict=True):
            assert_same_run(*pair)
    else:
        assert_same_run(new, old)


@each_release
def test_pickled_results_are_whole(release):
    seeded, others = pickled(release)
    old = seeded["sweep"]
    assert "hindrances=[Hindrance(start=500, length=5)]" in repr(old[1])
    assert hash(old[1].road) == hash(record.roads(release)["hindered"])
    assert ns.two_peaks(old[1].distance_headways) == others["peaks"]
    solved = others["solved"]
    assert ns.solve(solved.road, 7).time_headways.mean == pytest.approx(solved.time_headways.mean, rel=1e-12)
    assert isinstance(others["warning"], ns.NotSteadyWarning)
    assert others["passages"].times["1"].tolist() == [0, 2.5]


@each_release
@pytest.mark.parametrize("table", [None, "distance_headways", "time_headways", "speeds"])
def test_a_sweeps_tables_keep_their_columns_and_values(release, table):
    seeded, others = pickled(release)
    old = pd.read_csv(io.StringIO(others["tables"][table]))
    new = pd.read_csv(io.StringIO(seeded["sweep"].to_frame(table).to_csv(index=False)))
    pd.testing.assert_frame_equal(new.iloc[:, : len(old.columns)], old)


@pytest.mark.parametrize("name", COLUMNS)
def test_the_figures_tables_keep_their_columns(name):
    """test_tables.py shows that the committed tables are those of a rebuild."""
    assert f"{record.columns(ROOT / 'figures')[name]},".startswith(f"{COLUMNS[name]},")


@slow
def test_the_table_of_headways_keeps_its_columns(tmp_path):
    (tmp_path / "in.csv").write_text("time\n0\n2\n5\n")
    run(*COMMAND, "tabulate", "in.csv", "out.csv", cwd=tmp_path, check=True)
    old = ["lane", "flow_from", "flow_to", "seconds", *(f"block_{k}" for k in range(1, 17))]
    assert list(pd.read_csv(tmp_path / "out.csv").columns[: len(old)]) == old


def test_the_last_releases_store_is_used_for_the_papers_rule(tmp_path, monkeypatch):
    """The general engine has another fingerprint than it had, since a rule's clock has moved."""
    shutil.copytree(HERE / "v4" / "store", tmp_path / "store")
    monkeypatch.setattr(workers, "collect", None)
    stored = list(takewhile(lambda run: run.road.is_classic, pickled("v4")[0]["stored sweep"]))
    with warnings.catch_warnings(action="ignore", category=ns.NotSteadyWarning):
        again = ns.sweep([run.road for run in stored], **record.STORED_SWEEP, store=tmp_path / "store")
    assert len(again) == 10
    for pair in zip(again, stored, strict=True):
        assert_same_run(*pair)


def test_a_saved_rule_of_the_last_release_is_still_known_by_its_key():
    assert record.roads("v4")["lorries"] in [run.road for run in ns.load(HERE / "v4" / "saved.npz")]


@pytest.mark.filterwarnings("ignore::ns_lib.NotSteadyWarning")
def test_a_store_is_not_used_by_code_that_behaves_otherwise(tmp_path, monkeypatch):
    shutil.copytree(HERE / "v4" / "store", tmp_path / "store")
    before = len(list((tmp_path / "store").iterdir()))
    monkeypatch.setattr(store, "fingerprint", lambda road, sweep_name: "other")
    ns.sweep([record.roads("v4")["plain"]], **record.STORED_SWEEP, store=tmp_path / "store")
    assert len(list((tmp_path / "store").iterdir())) == before + 1


def test_a_sweep_into_an_older_store_keeps_its_files(tmp_path):
    shutil.copytree(HERE / "v2" / "store", tmp_path / "store")
    for pair in zip(record.stored_sweep("v2", tmp_path / "store"), pickled("v2")[0]["stored sweep"], strict=True):
        assert_same_run(*pair)
    for path in (HERE / "v2" / "store").iterdir():
        assert (tmp_path / "store" / path.name).read_bytes() == path.read_bytes()


@since_stores
def test_the_records_of_a_rebuild_are_read_whole(release, tmp_path):
    (tmp_path / "figures").mkdir()
    shutil.copy(HERE / release / "records.json", tmp_path / "figures")
    stored = json.loads((HERE / release / "records.json").read_text(encoding="utf-8"))["notebooks"]
    assert folder.earlier_records(tmp_path, list(stored)) == stored


@since_stores
def test_a_store_is_loaded_whole(release):
    loaded, stored = ns.load(HERE / release / "store"), pickled(release)[0]["stored sweep"]
    for new, old in zip(loaded, stored, strict=True):
        assert_same_run(new, old)
        assert new.steady == old.steady


@each_release
def test_pickled_runs_can_be_saved_and_drawn(release, tmp_path):
    seeded = pickled(release)[0]
    ns.save(seeded["sweep"], tmp_path / "old.npz")
    for pair in zip(ns.load(tmp_path / "old.npz"), seeded["sweep"], strict=True):
        assert_same_run(*pair)
    assert seeded["trajectory, plain, jam"].gaps.sum(axis=1).tolist() == [170] * 4


@since_files
def test_a_saved_file_is_loaded_whole(release):
    for new, old in zip(ns.load(HERE / release / "saved.npz"), pickled(release)[0]["stored sweep"], strict=True):
        assert_same_run(new, old)
        assert new.steady == old.steady
        assert (new.flow - old.flow).error < 1e-15


@slow
@since_files
@pytest.mark.filterwarnings("ignore::ns_lib.NotSteadyWarning")
@pytest.mark.parametrize("name", ["lorries", "brake lights"])
def test_a_pickled_run_runs_its_rule_or_asks_for_it(release, name):
    old = pickled(release)[0][f"simulate, {name}, jam"]
    again = partial(ns.simulate, steps=old.steps, replicas=3, seed=7, detectors=old.detectors, warmup=500, start="jam")
    can_run = release == "v4" and AS_RECORDED  # an earlier pickle does not say which Python made it
    with nullcontext() if can_run else pytest.raises(ValueError, match="give the road its function again"):
        assert_same_run(again(old.road), old)
    assert_same_run(again(replace(old.road, rule=record.roads(release)[name].rule)), old)


@since_files
def test_pickled_estimates_keep_their_correlations(release):
    old = pickled(release)[1]["estimates"]
    new = record.estimates(today("v1")["sweep"])
    for name in ("flow", "product", "head", "two runs"):
        assert np.max((new[name] - old[name]).error) < 1e-15 < np.max(old[name].error), name
    for name in old:
        assert (1 * old[name]).error == pytest.approx(new[name].error), name
    assert (old["with one by hand"] - old["by hand"][1] * old["flow"]).error < 1e-15


def test_pickled_measurements_keep_their_errors_and_correlations():
    others = pickled("v4")[1]
    old, new = others["measurements"], record.measurements()
    for name, error in others["errors"].items():
        assert old[name].error == pytest.approx(error, rel=1e-12), name
        assert old[name].value == pytest.approx(new[name].value, rel=1e-12), name
        assert np.max((new[name] - old[name]).error) < 1e-9 * np.max(error), name
    assert (old["at rest"] / old["speeds"]).error == pytest.approx(others["errors"]["ratio"])

    ends, numbers = others["two-peak range"]
    assert [(end.value, end.error) for end in ends] == numbers


@pytest.mark.parametrize("name", ["pairs", "single vehicles"])
def test_pickled_theories_are_whole(name):
    old, new = pickled("v4")[1]["theories"][name], record.theories()[name]
    assert (type(old), old.road, old.cluster) == (type(new), new.road, new.cluster)
    promised = 1e-6  # the accuracy that the stored release stated; the theory is now solved more closely
    assert old.flow.value == pytest.approx(new.flow.value, abs=promised)
    for kind in ("distance_headways", "time_headways", "speeds"):
        assert getattr(old, kind).probability[:12] == pytest.approx(getattr(new, kind).probability[:12], abs=promised)


def test_pickled_detector_data_is_whole():
    others = pickled("v4")[1]
    assert {lane: times.tolist() for lane, times in others["read passages"].times.items()} == {
        "1": [0, 2.5],
        "2": [3, 7],
    }
    assert sum(others["read passages"].dropped.values()) == 1
    assert {lane: each.tolist() for lane, each in others["read headways"].items()} == {"1": [2.5], "2": [4]}


@slow
@each_release
def test_a_pickle_opens_in_a_new_process_that_has_imported_nothing(release):
    code = "import gzip, pickle, sys; print(len(pickle.load(gzip.open(sys.argv[1]))[0]))"
    opened = run(sys.executable, "-c", code, HERE / release / "results.pickle.gz")
    assert opened.stdout == f"{len(pickled(release)[0])}\n", opened.stderr
