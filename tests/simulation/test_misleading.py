"""A run says when it cannot be trusted, and a file loses nothing."""

import errno
import inspect
import os
import re
import stat
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ns_lib as ns
from ns_lib import _memory
from ns_lib.paper import jams
from ns_lib.paper.sampling import Sampler
from ns_lib.simulation._running import planning


@pytest.mark.slow
def test_replicas_on_two_branches_are_not_called_steady():
    road = ns.Road(200, 0.16, p=1 / 64, p_start=0.75)
    with pytest.warns(ns.NotSteadyWarning, match=r"two groups, 2 with a flow near 0\.2\d* and 14 near 0\.7[89]"):
        assert not ns.simulate(road, 4000, start="even", warmup=20_000).steady
    assert ns.simulate(road, 4000, start="jam", warmup=20_000).steady


def test_a_trajectory_that_would_all_but_fill_the_memory_is_refused(monkeypatch):
    monkeypatch.setattr(_memory, "allowance", lambda: (24 * 2**30, "this machine has"))
    with pytest.raises(ValueError, match="needs 24.0 GB .* too little .*ns.windows"):
        ns.trajectory(ns.Road(), 30_000_000)


@pytest.mark.parametrize(
    "call",
    [
        "simulate(Road(inflow=0.5), steps=-1)",
        "simulate(Road(inflow=0.5), replicas=1)",
        "sweep([Road(inflow=0.5), Road(10)], detectors=[20])",
        "sweep([Road(inflow=0.5)], store=5)",
        "trajectory(Road(inflow=0.5), every=0)",
        "measure(Road(inflow=0.5), len, window=0)",
        "simulate(Road(10**9, lanes=2, hindrances=[Hindrance(5, 5, lane=1, closed=True)]))",
    ],
)
def test_a_bad_request_is_refused_before_any_trial_run_or_table_of_sites(call, monkeypatch):
    monkeypatch.setattr(planning, "default_warmup", lambda *_: pytest.fail("a trial was run"))
    monkeypatch.setattr(ns.Road, "closed", lambda *_: pytest.fail("a table was made"))
    with pytest.raises((ValueError, TypeError)):
        eval(call, vars(ns).copy())


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        ("simulate(Road(10**6, 0.2), 10**11, warmup=0, workers=2)", "days at a billion"),
        ("sweep([Road(10**4, 0.2)] * 100, 10**11, warmup=0, workers=2)", "days at a billion"),
        ("measure(Road(10**6, 0.2), len, 10**11, window=1, workers=2)", "days at a billion"),
        ("trajectory(Road(10**6, 0.2), 10**11, every=10**10)", "days at a billion"),
        ("windows(Road(10**6, 0.2), window=1, warmup=10**11)", "days at a billion"),
        ("simulate(Road(10**8, 0.2), workers=16)", "GB .* fewer replicas or workers"),
        ("sweep([Road(10**7, 0.2)] * 100)", "GB .* fewer roads"),
        ("trajectory(Road(10**6, 0.2), 10**4)", "GB .* fewer steps="),
        ("windows(Road(10**6, 0.2), 10**4)", "GB .* smaller window="),
        ("measure(Road(10**6, 0.2), len)", "GB .* smaller window="),
    ],
)
def test_work_that_cannot_end_or_fit_is_refused_at_once_with_advice_that_can_be_followed(call, cause, monkeypatch):
    monkeypatch.setattr(_memory, "allowance", lambda: (2 * 10**9, "this machine has"))
    monkeypatch.setattr(planning, "default_warmup", lambda *_: pytest.fail("the work was begun"))
    monkeypatch.setattr(planning, "check_rule", lambda *_: pytest.fail("the work was begun"))
    with pytest.raises(ValueError, match=cause) as refusal:
        eval(call, vars(ns).copy())

    function = getattr(ns, call.partition("(")[0])
    assert set(re.findall(r"(\w+)=", str(refusal.value))) <= set(inspect.signature(function).parameters)


def test_a_start_that_cannot_settle_is_not_blamed_on_the_warmup():
    with pytest.raises(ValueError, match="another start=") as refusal:
        ns.simulate(ns.Road(10**6, 0.5), 10, warmup=0, start=ns.Road(10**6, 0.5, p=0.2))
    assert "warmup=" not in str(refusal.value)


@given(st.lists(st.tuples(st.integers(0, 11), st.integers(0, 5), st.integers(0, 1)), max_size=4), st.booleans())
def test_closures_are_judged_as_a_table_of_the_sites_would_judge_them(closures, is_open):
    closed = np.zeros((2, 12), bool)
    hindrances = []
    for start, length, lane in closures:
        length = min(length, 12 - start) if is_open else length
        closed[lane, np.arange(start, start + length) % 12] = True
        hindrances.append(ns.Hindrance(start, length, lane=lane, closed=True))
    after_closed = np.roll(closed, 1, axis=1)
    after_closed[:, 0] &= not is_open
    [blocked] = np.nonzero((closed | after_closed).all(axis=0))

    def road(vehicles):
        return ns.Road(12, vehicles / 24, hindrances=hindrances, lanes=2, inflow=1 if is_open else None)

    if len(blocked):
        with pytest.raises(ValueError, match=f"closed at site {blocked[0]},"):
            road(0)
    elif closed.any():
        assert np.array_equal(road((~closed).sum()).closed(), closed)
        with pytest.raises(ValueError, match="sites are open"):
            road((~closed).sum() + 1)


@pytest.mark.parametrize("road", [ns.Road(100, 0.3, lanes=2), ns.Road(100, inflow=1, outflow=0.3)])
def test_held_vehicles_are_found_on_any_road(road):
    path = ns.trajectory(road, 50, warmup=500)
    frame = path.to_frame()
    taken = set(zip(frame.step, frame.lane, frame.site, strict=True))
    ahead = frame.site + 1 if road.is_open else (frame.site + 1) % road.length
    has_neighbour = [place in taken for place in zip(frame.step, frame.lane, ahead, strict=True)]
    assert jams.held(path).sum() == ((frame.speed == 0) & np.array(has_neighbour)).sum() > 100


def test_the_order_of_keywords_changes_no_seed():
    first = Sampler().simulate(ns.Road(50), 100, 2, start="jam", warmup=2000)
    assert Sampler().simulate(ns.Road(50), 100, 2, warmup=2000, start="jam").seed == first.seed


@pytest.fixture(scope="module")
def runs():
    return ns.sweep([ns.Road(50, 0.1), ns.Road(50, 0.2)], 100, 2)


def test_no_runs_replace_no_file(runs, tmp_path):
    path, once = tmp_path / "mine.npz", iter(runs)
    ns.save(once, path)
    for nothing, target in [(once, path), ([], path), (once, tmp_path / "new.npz")]:
        with pytest.raises(ValueError, match="no runs to save"):
            ns.save(nothing, target)
    assert len(ns.load(path)) == 2 and os.listdir(tmp_path) == ["mine.npz"]


@pytest.mark.skipif(os.name == "nt", reason="Windows has other permissions")
def test_saving_respects_permissions_and_links(runs, tmp_path):
    path, link = tmp_path / "mine.npz", tmp_path / "link.npz"
    ns.save(runs[0], path)
    path.chmod(0o600)
    link.symlink_to(path)
    ns.save(runs, link)
    assert link.is_symlink() and len(ns.load(path)) == 2 and stat.S_IMODE(path.stat().st_mode) == 0o600

    path.chmod(0o444)
    with pytest.raises(PermissionError, match="read-only.*mine.npz"):
        ns.save(runs[0], path)
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(OSError, match="not an ordinary file"):
        ns.save(runs[0], tmp_path / "pipe")
    assert len(ns.load(path)) == 2 and len(os.listdir(tmp_path)) == 3


def test_a_folder_gives_all_its_runs_or_the_reason(runs, tmp_path, monkeypatch):
    (tmp_path / "notes.txt").write_text("not a run")
    with pytest.warns(RuntimeWarning, match="holds no runs"):
        assert ns.load(tmp_path) == []
    ns.save(runs[0], tmp_path / "first")
    ns.save(runs[1], tmp_path / "density 0.2")
    with warnings.catch_warnings(action="error"):
        assert [run.flow for run in ns.load(tmp_path)] == [run.flow for run in runs]

    def denied(folder):  # permissions would not stop root
        raise PermissionError(errno.EACCES, "Permission denied", str(folder))

    monkeypatch.setattr(Path, "iterdir", denied)
    with pytest.raises(PermissionError):
        ns.load(tmp_path)
