"""What each release computed, stored and offered still works. record.py made the records."""

import gzip
import io
import json
import pickle
import pkgutil
import shutil
import subprocess
import sys
from contextlib import nullcontext
from functools import cache
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
import record
from support import COMMAND, ROOT, notebook, run

import ns_lib as ns
from ns_lib import _old_names
from ns_lib.command import folder
from ns_lib.simulation._running import workers
from ns_lib.simulation._storage import store

HERE = Path(__file__).parent
AS_RECORDED = sys.version_info[:2] == (3, 11)  # the released rules' keys and pickles are this Python's bytecode
SETTINGS = ("detectors", "steps", "warmup", "replicas", "start", "seed", "stream")
PAPERS_CLAIMS = {"v1": 24, "v2": 23, "v3": 25}
COLUMNS = {
    "figures/fig1_coexistence.csv": "p,one_minus_p,c_s,c_s_error,c_l,c_l_error",
    "figures/fig2_space_time.csv": "step,vehicle,site,speed",
    "figures/fig3_distance_headways.csv": "l_hind,headway,probability,error",
    "figures/fig4_time_headways.csv": "l_hind,headway,probability,error,density",
    "figures/real_traffic.csv": "lane,flow_class,seconds,detector,error,the paper's parameters,fitted simulation,"
    "Eq. 17,shifted exponential,lognormal",
}


each_release = pytest.mark.parametrize("release", record.RELEASES)
since_stores = pytest.mark.parametrize("release", list(record.RELEASES)[1:])
since_files = pytest.mark.parametrize("release", list(record.RELEASES)[2:])
today = cache(record.results)


@cache
def pickled(release):
    """(the seeded results, the other objects)."""
    return pickle.loads(gzip.decompress((HERE / release / "results.pickle.gz").read_bytes()))


def assert_same_run(new, old):
    assert repr(new.road) == repr(old.road)
    assert new.road == old.road or (new.road.rule and not AS_RECORDED)
    for name in SETTINGS:
        assert getattr(new, name) == getattr(old, name)
    for name in ("distance_headways", "time_headways", "speeds"):
        assert np.array_equal(getattr(new, name).counts, getattr(old, name).counts)
    for name in ("flow", "density_profile", "density", "lane_changes"):
        assert np.array_equal(getattr(new, name).value, getattr(old, name).value)
        assert getattr(new, name).error == pytest.approx(getattr(old, name).error, rel=1e-12)
    for lanes in zip(new.by_lane, old.by_lane, strict=True):
        assert_same_run(*lanes)


@pytest.mark.parametrize(("release", "case"), [(each, case) for each in record.RELEASES for case in pickled(each)[0]])
def test_seeded_results_are_the_same_count_for_count(release, case):
    new, old = today(release)[case], pickled(release)[0][case]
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


@pytest.mark.parametrize("path", COLUMNS)
def test_the_figures_tables_keep_their_columns(path):
    old = COLUMNS[path].split(",")
    assert list(pd.read_csv(ROOT / path).columns[: len(old)]) == old


@pytest.mark.slow
def test_the_table_of_headways_keeps_its_columns(tmp_path):
    (tmp_path / "in.csv").write_text("time\n0\n2\n5\n")
    run(*COMMAND, "tabulate", "in.csv", "out.csv", cwd=tmp_path, check=True)
    old = ["lane", "flow_from", "flow_to", "seconds", *(f"block_{k}" for k in range(1, 17))]
    assert list(pd.read_csv(tmp_path / "out.csv").columns[: len(old)]) == old


@each_release
def test_every_name_is_there_and_takes_its_arguments(release):
    for name, (in_order, by_name) in json.loads((HERE / release / "names.json").read_text()).items():
        now_in_order, now_by_name = record.arguments(pkgutil.resolve_name(name))
        assert now_in_order[: len(in_order)] == in_order, name
        assert set(by_name) <= {*now_in_order, *now_by_name}, name


@pytest.mark.parametrize("old", _old_names.MOVED | _old_names.RENAMED)
def test_an_old_name_is_the_very_same_thing_as_the_new(old):
    assert pkgutil.resolve_name(old) is pkgutil.resolve_name((_old_names.MOVED | _old_names.RENAMED)[old])


@pytest.mark.slow
@pytest.mark.parametrize("module", ["ns_lib.cli", "ns_lib.paper.cli"])
def test_the_command_runs_under_its_old_names(module):
    assert "rebuild" in run(sys.executable, "-m", module, "--help", check=True).stdout


@since_stores
def test_a_store_is_used_without_computing_again(release, tmp_path, monkeypatch):
    shutil.copytree(HERE / release / "store", tmp_path / "store")
    ns.simulate(ns.Road(10), 10)
    collect = workers.collect

    def only_for_a_rule_of_another_python(plan, *others):
        assert plan.road.rule and not AS_RECORDED
        return collect(plan, *others)

    monkeypatch.setattr(workers, "collect", only_for_a_rule_of_another_python)
    for pair in zip(record.stored_sweep(release, tmp_path / "store"), pickled(release)[0]["stored sweep"], strict=True):
        assert_same_run(*pair)


@since_stores
def test_the_records_of_a_rebuild_are_read_whole(release, tmp_path):
    (tmp_path / "figures").mkdir()
    shutil.copy(HERE / release / "records.json", tmp_path / "figures")
    stored = json.loads((HERE / release / "records.json").read_text(encoding="utf-8"))["notebooks"]
    assert folder.earlier_records(tmp_path, list(stored)) == stored


def check_out_notebooks(release, out):
    """From the repository's history, so that the tests need no copy of them."""
    archive = subprocess.run(["git", "archive", record.RELEASES[release], "notebooks"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip("this copy of the project has no history")
    (out / "notebooks.tar").write_bytes(archive.stdout)
    shutil.unpack_archive(out / "notebooks.tar", out)


@pytest.mark.slow
@pytest.mark.released_notebooks
@each_release
def test_a_readers_edited_folder_still_rebuilds(release, tmp_path):
    check_out_notebooks(release, tmp_path)
    edited = notebook("05", tmp_path)
    edited.cells.append(nbformat.v4.new_code_cell("print(ns.Road(30, 0.2).vehicles, 'vehicles of my own')"))
    nbformat.write(edited, tmp_path / "notebooks" / "05_hindrances.ipynb")
    result = run(*COMMAND, "rebuild", "--effort", "0.05", "--out", tmp_path)
    assert result.returncode == 0, result.stderr
    assert notebook("05", tmp_path).cells[-1].outputs[0].text == "6 vehicles of my own\n"
    assert all((tmp_path / path).is_file() for path in COLUMNS)
    assert (tmp_path / "figures" / "README.md").read_text(encoding="utf-8").count("| Section ") == PAPERS_CLAIMS[
        release
    ]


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


@since_files
@pytest.mark.filterwarnings("ignore::ns_lib.NotSteadyWarning")
@pytest.mark.parametrize("name", ["lorries", "red light", "brake lights"])
def test_a_pickled_run_still_runs_its_rule(release, name):
    old = pickled(release)[0][f"simulate, {name}, jam"]
    refusal = nullcontext() if AS_RECORDED else pytest.raises(ValueError, match="another version of Python")
    with refusal:
        assert_same_run(ns.simulate(old.road, old.steps, 3, 7, old.detectors, warmup=old.warmup, start="jam"), old)


@since_files
def test_pickled_estimates_keep_their_correlations(release):
    old = pickled(release)[1]["estimates"]
    new = record.estimates(today(release)["sweep"])
    for name in ("flow", "product", "head", "two runs"):
        assert np.max((new[name] - old[name]).error) < 1e-15 < np.max(old[name].error), name
    for name in old:
        assert (1 * old[name]).error == pytest.approx(new[name].error), name
    assert (old["with one by hand"] - old["by hand"][1] * old["flow"]).error < 1e-15


@pytest.mark.filterwarnings("ignore::ns_lib.NotSteadyWarning")
@since_stores
def test_a_released_store_is_not_used_by_code_that_behaves_otherwise(release, tmp_path, monkeypatch):
    shutil.copytree(HERE / release / "store", tmp_path / "store")
    before = len(list((tmp_path / "store").iterdir()))
    monkeypatch.setattr(store, "fingerprint", lambda road, sweep_name: "other")
    ns.sweep([record.roads(release)["plain"]], **record.STORED_SWEEP, store=tmp_path / "store")
    assert len(list((tmp_path / "store").iterdir())) == before + 1
