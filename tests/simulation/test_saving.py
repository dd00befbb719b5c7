"""Results that last: `save`, `load`, and a store and a worker that are known by what their code does."""

import errno
import io
import json
import os
import pickle
import shutil
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from threading import current_thread, main_thread

import numba
import numpy as np
import pandas as pd
import pytest
from support import ROOT, assert_same_counts, run

import ns_lib as ns
from ns_lib.paper.records import write_csv
from ns_lib.simulation._engines import compiling, kernel_driver
from ns_lib.simulation._storage import files

pytestmark = pytest.mark.filterwarnings("ignore::ns_lib.NotSteadyWarning")
SETTINGS = {"steps": 300, "replicas": 3, "warmup": 700}
RINGS = [ns.Road(100, 0.2, hindrances=[ns.Hindrance(7, 4)]), ns.Road(100, 0), ns.Road(100, 0.1)]
WORKS = ns.Road(60, inflow=0.3, lanes=2, hindrances=[ns.Hindrance(30, 4, lane=1, closed=True)])


def test_a_saved_sweep_comes_back_whole(tmp_path):
    runs = ns.sweep([*RINGS, WORKS], **SETTINGS, seed=2**70)
    runs.append(ns.simulate(ns.Road(1000, 0.002, hindrances=[ns.Hindrance(7, 4)]), 9, start=([5, 2], [0, 1]), warmup=0))
    ns.save(runs, tmp_path / "mine.npz")
    loaded = ns.load(str(tmp_path / "mine.npz"))
    assert isinstance(loaded, ns.Sweep) and loaded.to_frame().equals(runs.to_frame())
    assert loaded[-1].start == runs[-1].start and not loaded[-1].steady
    for new, old in zip([*loaded, *loaded[3].lanes], [*runs, *runs[3].lanes], strict=True):
        assert_same_counts(new, old)
        assert new.road == old.road
    assert (loaded[3].lane_changes - runs[3].lane_changes).error == 0 < runs[3].lane_changes.error


def test_a_store_is_listed_in_order_but_for_a_damaged_file(tmp_path):
    runs = ns.sweep(RINGS, **SETTINGS, store=tmp_path)
    (tmp_path / "broken.npz").write_bytes(next(tmp_path.iterdir()).read_bytes()[:-30])
    with pytest.warns(RuntimeWarning, match="broken.npz is damaged") as caught:
        assert ns.load(tmp_path).to_frame().equals(runs.to_frame())
    assert caught[0].filename == __file__


def test_a_damaged_file_is_named_and_never_misread(tmp_path):
    runs, path = ns.sweep(RINGS[:2], **SETTINGS), tmp_path / "mine.npz"
    ns.save(runs, path)
    whole, refused = path.read_bytes(), 0
    flipped = [whole[:k] + bytes([whole[k] ^ 4]) + whole[k + 1 :] for k in range(0, len(whole), 23)]
    for damaged in [*flipped, b"", pickle.dumps(runs)]:
        path.write_bytes(damaged)
        try:
            for pair in zip(ns.load(path), runs, strict=True):
                assert_same_counts(*pair)
        except ValueError as error:
            assert str(error).startswith(f"{path} is damaged")
            refused += 1
    assert refused > len(flipped) / 2


def test_a_pickle_inside_a_file_is_not_run(tmp_path):
    ns.save(ns.simulate(RINGS[0], **SETTINGS), tmp_path / "mine.npz")
    with zipfile.ZipFile(tmp_path / "mine.npz") as old, zipfile.ZipFile(tmp_path / "other.npz", "w") as new:
        for name in set(old.namelist()) - {"gaps.npy"}:
            new.writestr(name, old.read(name))
        with new.open("gaps.npy", "w") as member:
            np.save(member, np.array([print], object))
    with pytest.raises(ValueError, match="other.npz .*allow_pickle"):
        ns.load(tmp_path / "other.npz")


def test_a_later_format_names_the_version_that_wrote_it(tmp_path):
    with zipfile.ZipFile(tmp_path / "new.npz", "w") as archive:
        archive.writestr(files.ABOUT, json.dumps({"format": files.FORMAT + 1, "version": "9.1"}))
    with pytest.raises(ValueError, match="written by ns_lib 9.1"):
        ns.load(tmp_path / "new.npz")


def test_what_cannot_be_saved_or_loaded_is_named(tmp_path):
    found = ns.simulate(WORKS, **SETTINGS)
    with pytest.raises(TypeError, match="runs must be"):
        ns.save(found.flow, tmp_path / "a.npz")
    with pytest.raises(ValueError, match="not lanes"):
        ns.save(found.lanes, tmp_path / "a.npz")
    with pytest.raises(FileNotFoundError, match="absent/a.npz"):
        ns.save(found, tmp_path / "absent" / "a.npz")
    with pytest.raises(FileNotFoundError, match="a.npz"):
        ns.load(tmp_path / "a.npz")
    assert not list(tmp_path.iterdir())


def zipped(name, text):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(name, text)
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [b"time,lane\n1,2\n", zipped("x.npy", "mine"), zipped("about.json", "{}"), zipped("request.json", '{"format": 1}')],
    ids=["table", "arrays", "about", "request"],
)
def test_a_file_that_is_not_ours_is_not_replaced(tmp_path, content):
    (tmp_path / "data.npz").write_bytes(content)
    (tmp_path / "link").symlink_to("data.npz")
    for name in ("data.npz", "link"):
        with pytest.raises(FileExistsError, match=f"{name} exists and is not a readable file of runs"):
            ns.save(ns.simulate(RINGS[0], **SETTINGS), tmp_path / name)
    assert (tmp_path / "data.npz").read_bytes() == content and len(os.listdir(tmp_path)) == 2


def test_an_empty_file_and_the_files_of_earlier_releases_are_replaced(tmp_path):
    releases = ROOT / "tests" / "release"
    earlier = [min(releases.glob("v2/store/*")), releases / "v3" / "saved.npz", releases / "v4" / "saved.npz"]
    found = ns.simulate(RINGS[0], **SETTINGS)
    for content in (b"", *map(Path.read_bytes, earlier)):
        (tmp_path / "mine").write_bytes(content)
        ns.save(found, tmp_path / "mine")
        assert [each.flow for each in ns.load(tmp_path / "mine")] == [found.flow]


@pytest.mark.parametrize(
    ("text", "written"),
    [
        ("a\r=1+1", "a =1+1"),
        ("a\t=1+1", "a =1+1"),
        ("\n@a", "' @a"),
        ("a;=1+1; -2", "a;'=1+1;' -2"),
        ('a;"=1+1', """a;'"=1+1"""),
        ("a-b; c=d", "a-b; c=d"),
    ],
)
def test_no_cell_of_a_table_begins_with_a_formula_whatever_the_separator(text, written):
    def rule(me, leader, chance):
        return 0

    rule.__name__ = rule.__qualname__ = text
    runs = ns.Sweep([replace(ns.simulate(RINGS[0], **SETTINGS), road=ns.Road(100, 0.2, rule=rule))])
    assert pd.read_csv(io.StringIO(runs.to_frame().to_csv())).rule.tolist() == [written]

    file = io.StringIO()
    write_csv(pd.DataFrame({text: [text]}), file)
    assert pd.read_csv(io.StringIO(file.getvalue())).to_dict("list") == {written: [written]}


def double(number):
    return 2 * number


def test_a_denied_folder_for_compiled_code_is_tried_once(tmp_path, monkeypatch):
    """On Windows `tempfile` takes a denial for a name that is in use. Here a name in use stands in for that."""
    usual_open, tried = os.open, []

    def denying(path, flags, *arguments, **options):
        if tmp_path not in Path(path).parents:
            return usual_open(path, flags, *arguments, **options)
        tried.append(path)
        assert len(tried) == 1
        raise FileExistsError(errno.EEXIST, "Access is denied")

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(os, "open", denying)
    function = compiling.compiled(double)
    assert len(tried) == 1 and Path(function.stats.cache_path) == Path(__file__).with_name("__pycache__")


@pytest.fixture
def edit(monkeypatch):
    """Change the kernel's rules, in those threads for which a test says so."""

    def apply(where):
        usual = kernel_driver.layout_for
        monkeypatch.setattr(
            kernel_driver, "layout_for", lambda road: usual(road)._replace(round_up=1) if where() else usual(road)
        )

    return apply


def test_a_worker_with_other_code_is_refused_and_nothing_is_stored(tmp_path, edit, monkeypatch):
    edit(lambda: current_thread() is not main_thread())
    usual = ns.simulation.runs.fingerprint  # a real worker would not share our memory of what was measured
    monkeypatch.setattr(ns.simulation.runs, "fingerprint", lambda road, name: usual(road, name + current_thread().name))
    with ThreadPoolExecutor(1) as pool, pytest.raises(RuntimeError, match="A worker gets other counts"):
        ns.sweep(RINGS, **SETTINGS, executor=pool, store=tmp_path)
    assert not list(tmp_path.iterdir())


def test_changed_rules_reuse_no_run_and_lose_none(tmp_path, edit):
    [before] = ns.sweep(RINGS[:1], **SETTINGS, store=tmp_path)
    edit(lambda: True)
    [after] = ns.sweep(RINGS[:1], **SETTINGS, store=tmp_path)
    assert after.flow > before.flow
    assert sorted(each.flow for each in ns.load(tmp_path)) == [before.flow, after.flow]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "files_after"),
    [("# 2. brake", "# 2. slow down", 1), ("min(speed, gap)", "min(speed, gap, small(4))", 2)],
)
def test_a_comment_in_the_kernel_keeps_the_runs_and_a_new_rule_does_not(tmp_path, old, new, files_after):
    ns.sweep(RINGS[:1], **SETTINGS, store=tmp_path / "runs")
    shutil.copytree(ROOT / "ns_lib", tmp_path / "ns_lib", ignore=shutil.ignore_patterns("__pycache__"))
    kernel = tmp_path / "ns_lib" / "simulation" / "_engines" / "kernel.py"
    assert old in kernel.read_text()
    kernel.write_text(kernel.read_text().replace(old, new))
    code = f"from ns_lib import Hindrance, Road, sweep; sweep({RINGS[:1]}, **{SETTINGS}, store='runs')"
    run(sys.executable, "-c", code, cwd=tmp_path, check=True)
    assert len(list((tmp_path / "runs").iterdir())) == files_after
