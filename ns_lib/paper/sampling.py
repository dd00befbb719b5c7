"""How a notebook's folded cells simulate: at its effort, from its seed, and never the same thing twice."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .. import _checks
from ..estimates import Estimate
from ..frozen_rule import with_frozen_rule
from ..model import Road
from ..peaks.search import FEWEST_REPLICAS, two_peak_range
from ..results import Run, Sweep
from ..simulation import derived_seed, measure, sweep
from ..trajectories import Trajectory


class Sampler:
    """The library's simulations, with the sampling and the seeds that a notebook's two parameters call for.

    Parameters
    ----------
    effort : float, default 1
        Multiplies the amount of sampling. Four times the effort halves the errors. Above 1, it adds steps. Below 1, it
        saves on steps and on replicas, of which it leaves at least 8.
    seed : int, default 0
        Each piece of work takes its own independent seed from this one.

    Examples
    --------
    >>> import ns_lib as ns
    >>> run = Sampler(effort=0.25).simulate(ns.Road(100, 0.1), steps=1000, replicas=32)
    >>> run.steps, run.replicas
    (500, 16)
    """

    def __init__(self, effort: float = 1, seed: int = 0) -> None:
        self.effort = _checks.positive("effort", effort)
        self.seed = _checks.whole("seed", seed, 0)
        self._done: dict[Any, Any] = {}

    def _scaled(self, steps: int, replicas: int, at_least: int = 1) -> tuple[int, int]:
        """Every replica pays for a whole warm-up, so a low effort saves on replicas as well as on steps."""
        fewer = round(replicas * math.sqrt(self.effort))
        fewer = min(replicas, max(FEWEST_REPLICAS, fewer))
        scaled_steps = math.ceil(steps * self.effort * replicas / fewer)
        return max(scaled_steps, at_least), fewer

    def sweep(self, roads: Iterable[Road], steps: int, replicas: int = 32, **options: Any) -> Sweep:
        """`ns.sweep` at this effort. The same request gets the same runs, at no cost.

        Parameters
        ----------
        roads : iterable of Road
            The roads.
        steps : int
            The measured steps in each replica, at an effort of 1.
        replicas : int, default 32
            The number of replicas, at an effort of 1 or more.
        **options
            Further arguments of `ns.sweep`, such as `warmup`, `start` and `detectors`.

        Returns
        -------
        Sweep
        """
        roads = [with_frozen_rule(road) for road in roads]
        options = _in_full(options)
        seed = derived_seed(self.seed, roads, steps, replicas, options)
        start_road = options.get("start") if isinstance(options.get("start"), Road) else None
        request = seed, start_road, *roads  # the seed comes from their text, which two different roads may share
        if request not in self._done:
            self._done[request] = sweep(roads, *self._scaled(steps, replicas), seed, **options)
        return Sweep(self._done[request])

    def simulate(self, road: Road, steps: int, replicas: int = 32, **options: Any) -> Run:
        """`ns.simulate` at this effort.

        Parameters
        ----------
        road : Road
            The road.
        steps, replicas, **options
            As for `sweep`.

        Returns
        -------
        Run
        """
        return self.sweep([road], steps, replicas, **options)[0]

    def measure(
        self,
        road: Road,
        function: Callable[[Trajectory], Any],
        steps: int,
        replicas: int = 16,
        *,
        window: int = 1000,
        average: bool = True,
        **options: Any,
    ) -> Any:
        """`ns.measure` at this effort. Two functions with otherwise the same arguments see the same replicas.

        Parameters
        ----------
        road : Road
            The road.
        function : callable
            Takes a `Trajectory`, and returns a number, an array, or a dict of them.
        steps : int
            The measured steps in each replica, at an effort of 1. No effort makes it less than one window.
        replicas : int, default 16
            The number of replicas, at an effort of 1.
        window : int, default 1000
            The number of steps that the function sees at one time.
        average : bool, default True
            If False, the windows are kept apart. The effort then changes the number of replicas, and not the steps.
        **options
            Further arguments of `ns.measure`, such as `warmup`, `start` and `every`.

        Returns
        -------
        Estimate, or dict of Estimate
        """
        options = _in_full(options)
        seed = derived_seed(self.seed, road, steps, replicas, window, options)
        if average:
            steps, replicas = self._scaled(steps, replicas, at_least=min(window, steps))
        else:
            replicas = max(round(replicas * self.effort), min(replicas, FEWEST_REPLICAS))
        return measure(road, function, steps, replicas, seed, window=window, average=average, **options)

    def two_peak_range(self, v_max: int, p: float, length: int, steps: int) -> tuple[Estimate, Estimate] | None:
        """`ns.two_peak_range` at this effort.

        Parameters
        ----------
        v_max : int
            The speed limit, in sites a step.
        p : float
            The probability of a random slowdown.
        length : int
            The number of sites on the ring.
        steps : int
            The measured steps in each replica. A low effort keeps them all, since fewer would miss dips.

        Returns
        -------
        tuple of Estimate, or None
            The lowest and the highest density with two peaks, if there are any.
        """
        request = v_max, p, length, steps
        if request not in self._done:
            steps, replicas = self._scaled(steps, 16, at_least=steps)
            self._done[request] = two_peak_range(v_max, p, self.seed, length=length, steps=steps, replicas=replicas)
        return self._done[request]


def _in_full(options: dict[str, Any]) -> dict[str, Any]:
    """Keyword arguments in order, and in a form whose text has all their values. A seed is made from that text."""
    return {name: _plain(options[name]) for name in sorted(options)}


def _plain(value: Any) -> Any:
    """NumPy shortens the text of a long array, and that of a generator says nothing."""
    if isinstance(value, Road):
        return with_frozen_rule(value)
    if isinstance(value, str | range) or not np.iterable(value):
        return value.item() if isinstance(value, np.generic) else value
    kind = tuple if isinstance(value, tuple) else list
    return kind(_plain(item) for item in value)
