"""The same numbers wherever the work is done; progress bars; Ctrl-C."""

import _thread
import multiprocessing
import os
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from support import COMMAND, markdown_outputs, notebook, run, write_toy

import ns_lib as ns
from ns_lib import _progress as progress
from ns_lib.paper.sampling import Sampler
from ns_lib.simulation._running import replica, warmup

ROADS = [ns.Road(300, 0.2, hindrances=[ns.Hindrance(7, 4)]), ns.Road(300, 0.2), ns.Road(300, 0.2)]
TOY_RUN = "book.say(str(book.simulate(ns.Road(100, 0.2), 500, 8).flow))"


def numbers(runs):
    parts = [
        [each.flow.value, each.flow.error, *each.time_headways.error, *each.distance_headways.probability]
        + [*each.density_profile.value, *each.density_profile.error]
        for each in runs
    ]
    return np.concatenate(parts).tolist()


def test_workers_do_not_change_the_numbers():
    assert numbers(ns.sweep(ROADS, 3000, workers=1)) == numbers(ns.sweep(ROADS, 3000, workers=5))


def test_chunks_do_not_change_the_numbers(monkeypatch):
    whole = numbers(ns.sweep(ROADS, 3000, 2))
    monkeypatch.setattr(replica, "CHUNK_UPDATES", 777)
    assert numbers(ns.sweep(ROADS, 3000, 2)) == whole


@pytest.mark.slow
def test_the_processor_does_not_change_the_numbers(tmp_path):
    code = f"from ns_lib import *; r = simulate({ROADS[0]}, 3000); print(r.flow.error, *r.density_profile.error)"
    oldest = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    here = ns.simulate(ROADS[0], 3000)
    printed = run(sys.executable, "-c", code, env=oldest, check=True).stdout
    assert list(map(float, printed.split())) == [here.flow.error, *here.density_profile.error]


def test_each_seed_road_and_replica_has_its_own_stream():
    runs = [*ns.sweep(ROADS[1:], 3000, seed=0), *ns.sweep(ROADS[1:], 3000, seed=1)]
    assert len({tuple(row[:32]) for each in runs for row in each.distance_headways.counts}) == 4 * 16
    assert numbers([ns.simulate(ROADS[1], 3000)]) == numbers(runs[:1])


@pytest.mark.slow
def test_a_process_pool_gives_the_same_numbers():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert numbers(ns.sweep(ROADS, 3000, executor=pool)) == numbers(ns.sweep(ROADS, 3000))


@pytest.fixture
def client():
    distributed = pytest.importorskip("distributed")
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**settings) as cluster, distributed.Client(cluster) as client:
        yield client


def finished_tasks(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@pytest.mark.slow
def test_dask_gives_the_same_numbers_though_a_worker_is_killed(client):
    victim = psutil.Process(next(iter(client.run(os.getpid).values())))
    with ThreadPoolExecutor(1) as background:
        sweep = background.submit(ns.sweep, ROADS, 3_000_000, executor=client.get_executor())
        while finished_tasks(client) < 4 and not sweep.done():
            time.sleep(0.01)
        victim.kill()
        assert not sweep.done()
        assert numbers(sweep.result(timeout=300)) == numbers(ns.sweep(ROADS, 3_000_000))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ns_lib.NotSteadyWarning")
def test_dask_runs_a_readers_rule_on_an_open_road_of_two_lanes(client):
    limit = 3
    roads = [ns.Road(100, inflow=0.3, lanes=2, rule=lambda me, leader, chance: min(me.gap, limit - (chance < me.p)))]
    here, there = (ns.sweep(roads, 500, 4, warmup=500, executor=each) for each in (None, client.get_executor()))
    assert numbers(here) == numbers(there) and here[0].speeds.probability[3] > 0.1


@pytest.mark.slow
def test_a_rebuild_sends_its_sweeps_to_the_scheduler(client, tmp_path):
    address = client.scheduler.address
    write_toy(tmp_path, TOY_RUN)
    result = run(*COMMAND, "rebuild", "--only", "90", "--out", tmp_path, "--scheduler", address)
    assert result.returncode == 0, result.stderr
    assert finished_tasks(client) >= 8
    assert markdown_outputs(notebook("90", tmp_path)).strip() == str(Sampler().simulate(ns.Road(100, 0.2), 500, 8).flow)
    assert address not in str(notebook("90", tmp_path))


def test_ctrl_c_stops_a_run_and_its_threads():
    before = threading.active_count()
    timer = threading.Timer(0.5, _thread.interrupt_main)
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        ns.simulate(ns.Road(), steps=10**11)  # would take days
    timer.join()
    assert threading.active_count() <= before


@pytest.mark.parametrize("terminal", [True, False])
def test_a_bar_shows_only_in_a_terminal(monkeypatch, capsys, terminal):
    monkeypatch.setattr(progress, "PATIENCE", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    ns.simulate(ns.Road(), 10_000)
    assert ("step/s" in capsys.readouterr().err) == terminal


@pytest.mark.parametrize("wanted", [True, False])
@pytest.mark.parametrize("task", ["finding the warm-up", "looking for rare jams"])
def test_the_trials_before_and_after_a_run_show_their_progress(monkeypatch, capsys, task, wanted):
    monkeypatch.setattr(progress, "PATIENCE", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    warmup._meeting_time.cache_clear()
    ns.simulate(ns.Road(200, inflow=0.05), 10_000, progress=wanted)
    assert (task in capsys.readouterr().err) == wanted


def test_the_threads_follow_the_limit_that_loky_finds(monkeypatch):
    """loky takes the least of the cores, the affinity, a container's quota and this variable."""
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    threads = set()
    ns.measure(ns.Road(50, 0.3), lambda path: threads.add(threading.current_thread()) or 0, 100)
    assert threads == {threading.main_thread()}


@pytest.mark.slow
def test_a_rebuild_on_an_empty_cluster_stops_and_says_why(tmp_path):
    write_toy(tmp_path, "from ns_lib.simulation._running import cluster\ncluster.INTERVAL = 0.2", TOY_RUN)
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        result = run(*COMMAND, "rebuild", "--only", "90", "--out", tmp_path, "--scheduler", cluster.scheduler_address)
    assert result.returncode == 1
    assert "no workers" in result.stderr and "reuses" in result.stderr
