"""A Dask cluster that is empty, lost or silent, and a sweep that is interrupted on one."""

import asyncio
import warnings

import pytest

import ns_lib as ns
from ns_lib.simulation._running import cluster, workers

pytestmark = [pytest.mark.slow, pytest.mark.timeout(120)]
ROADS = [ns.Road(300, 0.2)] * 2


@pytest.fixture
def local(monkeypatch):
    """A cluster of our own, with no workers yet, and a client."""
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "INTERVAL", 0.2)
    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with (
        distributed.LocalCluster(n_workers=0, processes=False, **settings) as pool,
        distributed.Client(pool.scheduler_address, timeout=5) as client,
    ):
        yield pool, client


def flows(**options):
    return [run.flow for run in ns.sweep(ROADS, 50_000, **options)]


def when_warned(action):
    """Run `action` from now on at each warning that there are no workers, when the sweep is sure to be waiting."""
    warnings.simplefilter("always", cluster.NoWorkersWarning)
    warnings.showwarning = lambda message, category, *_: category is cluster.NoWorkersWarning and action(str(message))


def test_an_empty_cluster_is_reported_and_waited_for(local):
    pool, client = local
    messages = []
    when_warned(lambda message: (messages.append(message), pool.scale(1)))
    assert flows(executor=client.get_executor()) == flows()
    assert "no workers" in messages[0] and pool.scheduler_address in messages[0]


def test_a_lost_scheduler_is_reported_during_a_sweep_and_before_the_next(local, monkeypatch):
    pool, client = local
    timeouts = pytest.importorskip("dask").config.get("distributed.comm.timeouts")
    monkeypatch.setitem(timeouts, "connect", "1s")  # or closing the cluster would wait 30 s for its scheduler
    when_warned(lambda _: pool.sync(pool.scheduler.close))
    for _ in range(2):
        with pytest.raises(ConnectionError, match="The Dask scheduler .* Connect a new client"):
            flows(executor=client.get_executor())


def test_a_silent_scheduler_is_reported(local, monkeypatch):
    pool, client = local
    monkeypatch.setattr(cluster, "SILENCE", 0.5)

    async def no_answer(workers=None):
        await asyncio.sleep(3)

    monkeypatch.setitem(pool.scheduler.handlers, "ncores", no_answer)
    with pytest.raises(ConnectionError, match="does not answer"):
        flows(executor=client.get_executor())


def test_an_interrupted_sweep_runs_again_at_once(local, monkeypatch):
    pool, client = local
    pool.scale(1)
    client.wait_for_workers(1)

    def interrupt(*arguments):
        raise KeyboardInterrupt

    for _ in range(3):
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(workers.Progress, "step", interrupt)
            flows(executor=client.get_executor())
        assert flows(executor=client.get_executor()) == flows()
