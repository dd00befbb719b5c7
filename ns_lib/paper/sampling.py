"""How a notebook simulates: at its effort, from its seed, and never the same thing twice."""

import math
import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor, wait
from contextlib import closing
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from .. import _checks
from ..estimates import Estimate
from ..model import Road
from ..peaks.search import FEWEST_REPLICAS, two_peak_range
from ..results import Run, Sweep
from ..simulation import sweep, trajectory
from ..simulation._running.cluster import NoWorkersWarning
from ..simulation._running.plan import Plan
from ..simulation._running.progress import Progress
from ..simulation._running.replica import derived_seed, film
from ..simulation._running.warmup import default_warmup
from ..simulation._running.workers import cores
from ..simulation._storage import store
from ..trajectories import Trajectory
from .records import SCHEDULER_VARIABLE, STORE_VARIABLE, USED_VARIABLE

T = TypeVar("T")


def _tell_the_rebuild(run: Path) -> None:
    """A rebuild removes only the stored runs that it has turned into figures."""
    if os.environ.get(USED_VARIABLE):
        with open(os.environ[USED_VARIABLE], "a", encoding="utf-8") as listing:
            print(run, file=listing)


store.on_use.append(_tell_the_rebuild)


class Sampler:
    """`effort` multiplies the sampling. Each piece of work takes its own random stream from `seed`."""

    def __init__(self, effort: float = 1, seed: int = 0) -> None:
        self.effort = _checks.positive("effort", effort)
        self.seed = _checks.whole("seed", seed, 0)
        self._done: dict[Any, Any] = {}

    @cached_property
    def executor(self) -> Executor | None:
        """The Dask cluster given to `ns-paper rebuild --scheduler`, if any."""
        if not os.environ.get(SCHEDULER_VARIABLE):
            return None
        from distributed import Client

        # Nobody reads a notebook while it is being rebuilt, so an empty cluster has to stop it to be heard of.
        warnings.simplefilter("error", NoWorkersWarning)
        return Client(os.environ[SCHEDULER_VARIABLE]).get_executor()

    def _scaled(self, steps: int, replicas: int, at_least: int = 1) -> tuple[int, int]:
        """Every replica pays for a whole warm-up, so a low effort saves on replicas as well as on steps."""
        fewer = min(replicas, max(FEWEST_REPLICAS, round(replicas * math.sqrt(self.effort))))
        return max(math.ceil(steps * self.effort * replicas / fewer), at_least), fewer

    def _options(self, steps: int, replicas: int, at_least: int = 1) -> dict[str, Any]:
        steps, replicas = self._scaled(steps, replicas, at_least)
        folder = os.environ.get(STORE_VARIABLE) or None
        return {"steps": steps, "replicas": replicas, "executor": self.executor, "store": folder}

    def sweep(self, roads: Iterable[Road], steps: int, replicas: int = 32, **options: Any) -> Sweep:
        """`ns.sweep` at this effort. The same request gets the same runs, at no cost."""
        roads = [road.frozen() for road in roads]
        seed = derived_seed(self.seed, roads, steps, replicas, options)
        request = seed, *roads  # the seed comes from their text, which two different roads may share
        if request not in self._done:
            self._done[request] = sweep(roads, seed=seed, **self._options(steps, replicas), **options)
        return Sweep(self._done[request])

    def simulate(self, road: Road, steps: int, replicas: int = 32, **options: Any) -> Run:
        """`ns.simulate` at this effort."""
        return self.sweep([road], steps, replicas, **options)[0]

    def two_peak_range(self, v_max: int, p: float, length: int, steps: int) -> tuple[Estimate, Estimate] | None:
        """`ns.two_peak_range` at this effort. Fewer `steps` would miss dips, and save little."""
        request = (v_max, p, length, steps)
        if request not in self._done:
            options = self._options(steps, 16, at_least=steps)
            self._done[request] = two_peak_range(v_max, p, self.seed, length=length, **options)
        return self._done[request]

    def paths(self, road: Road, steps: int, at_least: int = 100) -> Iterator[Trajectory]:
        """Independent trajectories, as many and as long as this effort asks."""
        steps, replicas = self._scaled(steps, 16, at_least)
        for replica in range(replicas):
            yield trajectory(road, steps, derived_seed(self.seed, road, replica))

    def each_path(
        self,
        measure: Callable[[Trajectory], T],
        road: Road,
        steps: int,
        *,
        every: int = 1,
        replicas: int = 16,
        at_least: int = 100,
    ) -> list[T]:
        """`measure` of independent trajectories that have a row for `every` so many steps, and `at_least` rows."""
        rows, replicas = self._scaled(steps // every, replicas, at_least)
        plan = Plan(road.frozen(), rows * every, default_warmup(road), "random", self._film_seed(road, steps, every))
        progress = Progress(replicas * (plan.warmup + plan.steps), None)

        def one(index: int) -> T:
            return measure(film(plan, index, every, progress.report))

        with ThreadPoolExecutor(cores()) as pool, closing(progress):
            futures = [pool.submit(one, index) for index in range(replicas)]
            while wait(futures, timeout=0.1).not_done:
                progress.show()
        return [future.result() for future in futures]

    def over_paths(self, measure: Callable[[Trajectory], Any], road: Road, steps: int, **options: Any) -> Estimate:
        """The mean of `measure`, a number or an array, over the trajectories of `each_path`."""
        values = np.array(self.each_path(measure, road, steps, **options))
        source = self._film_seed(road, steps, options.get("every", 1)), 0
        means = Estimate.stack([Estimate.of(column, source) for column in values.reshape(len(values), -1).T])
        return means[0] if values.ndim == 1 else means

    def _film_seed(self, road: Road, steps: int, every: int) -> int:
        return derived_seed(self.seed, road, steps, every)
