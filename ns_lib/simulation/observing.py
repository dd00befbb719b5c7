"""`windows`, `trajectory` and `measure`: the vehicles themselves, for whatever a user wants to measure.

They are one mechanism. A replica is recorded in windows of consecutive steps. A trajectory is a single window, and a
measurement is a loop over the windows of several replicas.
"""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._messages import ShortTraceback, warn
from ..estimates import Estimate
from ..model import Road, require_road
from ..trajectories import Trajectory
from ._engines.recording import require_room
from ._running.counts import Counts
from ._running.observable import Observable, Values
from ._running.plan import Plan, most_steps
from ._running.planning import checked_plan, checked_replicas, prepare, require_an_end, with_queue, with_warmup
from ._running.pooled import Pooled, pool
from ._running.replica import Replica, Report, report_nothing
from ._running.workers import Workers, checked_workers, on_threads, progress_for
from .steady import NotSteadyWarning, next_attempt, unsteadiness

if TYPE_CHECKING:
    import pandas as pd

Key = TypeVar("Key")


def windows(
    road: Road,
    window: int = 1000,
    seed: int = 0,
    replica: int = 0,
    *,
    steps: int | None = None,
    warmup: int | None = None,
    start: str | Sequence[Iterable[int]] | Road | None = None,
    every: int = 1,
    progress: bool | None = None,
) -> Iterator[Trajectory]:
    """Follow one run in pieces, for as long as you like. Only the present piece is in memory.

    Put end to end, the windows of replica 0 are the `trajectory` of the same seed. The vehicles keep their numbers and
    their memories, and no passage at a detector is lost between two windows.

    Parameters
    ----------
    road : Road
        The road, its vehicles and their rule.
    window : int, default 1000
        The number of steps in a piece.
    seed : int, default 0
        The seed, as for `simulate`.
    replica : int, default 0
        Which of that seed's independent replicas to follow.
    steps : int, optional
        The number of steps in all. If it is no multiple of `window`, the last window is shorter. By default the run
        goes on until you leave the loop.
    warmup : int, optional
        The number of steps that are discarded first. With a `start`, there are none by default. Without one, the
        default is the time that this road needs to settle.
    start : {"random", "even", "jam"}, tuple or Road, optional
        How the vehicles begin, as for `simulate`.
    every : int, default 1
        The number of steps from one row to the next. It may not exceed `window`.
    progress : bool, optional
        Whether a long wait shows a progress bar. By default it does in a terminal and in JupyterLab. An endless run
        shows one only for its warm-up.

    Yields
    ------
    Trajectory
        The next window. Its `times` count the steps since the warm-up.

    Examples
    --------
    How long does evenly spaced traffic flow before a vehicle first has to stop?

    >>> import ns_lib as ns
    >>> for path in ns.windows(ns.Road(200, 0.1), window=10, start="even"):
    ...     is_stopped = (path.speeds == 0).any(axis=1)
    ...     if is_stopped.any():
    ...         break
    >>> bool(0 < path.times[is_stopped][0] < 1000)
    True
    """
    with ShortTraceback():
        road = require_road(road)
        plan = _plan(road, 1 if steps is None else steps, warmup, start, seed)
        index = _checks.whole("replica", replica, 0)
        alone = checked_workers(1, progress)
        window, every = _checked_window(window, every)

        require_an_end([plan], 1, alone)
        whole_plan = plan if steps is not None else replace(plan, steps=most_steps(road))
        whole_plan = _prepared(whole_plan, window, every, alone.show_progress, at_once=1)
        return _windows_of(whole_plan, index, window, every, alone.show_progress, is_endless=steps is None)


def _plan(road: Road, steps: Any, warmup: Any, start: Any, seed: Any, is_averaged: bool = False) -> Plan:
    """Whoever gives a start and then watches the road in time wants to see that start, so no warm-up may erase it."""
    if start is not None and warmup is None and not is_averaged:
        warmup = 0
    return checked_plan(road, steps, warmup, "random" if start is None else start, seed, stream=0, detectors=())


def _windows_of(
    plan: Plan, index: int, window: int, every: int, show_progress: bool | None, is_endless: bool
) -> Iterator[Trajectory]:
    shown = replace(plan, steps=0) if is_endless else plan
    with ShortTraceback(), closing(progress_for([shown], 1, show_progress)) as progress:
        replica = Replica(plan, index, progress.step)
        replica.warm_up()
        if is_endless:
            progress.close()
            replica.report = report_nothing
        yield from replica.windows(window, every)
    if is_endless:
        raise OverflowError(f"a run on this road cannot go beyond {plan.steps:,} steps: go on with another replica")


def trajectory(
    road: Road,
    steps: int = 400,
    seed: int = 0,
    *,
    warmup: int | None = None,
    start: str | Sequence[Iterable[int]] | Road | None = None,
    every: int = 1,
) -> Trajectory:
    """Record the position and the speed of every vehicle, step by step, in one run.

    Parameters
    ----------
    road : Road
        The road, its vehicles and their rule.
    steps : int, default 400
        The number of steps that it covers. The first row shows the road as the warm-up leaves it.
    seed : int, default 0
        The seed, as for `simulate`. The trajectory is that of replica 0.
    warmup : int, optional
        The number of steps that are discarded first. With a `start`, there are none by default. Without one, the
        default is the time that this road needs to settle.
    start : {"random", "even", "jam"}, tuple or Road, optional
        How the vehicles begin, as for `simulate`.
    every : int, default 1
        The number of steps from one row to the next.

    Returns
    -------
    Trajectory
        It lies whole in memory, at 8 bytes for each vehicle and row, or 16 on two lanes and 20 to 30 on an open road.
        Each of its arrays takes 8 more once it is read.

    See Also
    --------
    windows : The same run in pieces.
    measure : An average over trajectories, with its error.

    Examples
    --------
    Three vehicles leave a jam. Printed, each vehicle appears as its speed.

    >>> import ns_lib as ns
    >>> ns.trajectory(ns.Road(10, 0.3, p=0), steps=4, start="jam")
    000.......
    00.1......
    0.1..2....
    .1..2...3.
    """
    with ShortTraceback():
        steps = _checks.whole("steps", steps, 1)
        every = _checks.whole("every", every, 1)
        [path] = windows(road, max(steps, every), seed, steps=steps, warmup=warmup, start=start, every=every)
        return path


def measure(
    road: Road,
    function: Callable[[Trajectory], ArrayLike | Mapping[Key, ArrayLike]],
    steps: int = 100_000,
    replicas: int = 16,
    seed: int = 0,
    *,
    window: int = 1000,
    average: bool = True,
    warmup: int | None = None,
    start: str | Sequence[Iterable[int]] | Road | None = None,
    every: int = 1,
    workers: int | None = None,
    progress: bool | None = None,
) -> "Estimate | dict[Key, Estimate] | pd.Series | pd.DataFrame":
    """Measure a quantity of your own, with a standard error.

    The `function` is applied to each window of each replica, and its values are averaged over the windows. The error
    comes from the scatter between the replicas. They are the replicas of `simulate` with the same seed, so a difference
    or a ratio of the two results has the right error.

    Parameters
    ----------
    road : Road
        The road, its vehicles and their rule.
    function : callable
        Takes a `Trajectory` of `window` consecutive steps, and returns a number, an array, a pandas Series or
        DataFrame, or a dict of them. The shapes, the keys and the labels must be the same each time, though the keys
        and the labels may come in any order. Several threads call it at once, unless ``workers=1``.
    steps : int, default 100_000
        The number of measured steps in each replica. Only whole windows are used, so steps that do not fill a last one
        are left out. If there are fewer steps than `window`, they make one window.
    replicas : int, default 16
        The number of independent copies of the road, at least 2.
    seed : int, default 0
        The seed, as for `simulate`.
    window : int, default 1000
        The number of steps that the function sees at one time.
    average : bool, default True
        If False, the windows are kept apart, along a first axis. That gives a curve in time, with error bars.
    warmup : int, optional
        The number of steps that are discarded first. For a curve in time from a `start`, there are none by default.
        Otherwise the default is as for `simulate`: a run that is not steady is made again for longer, or refused.
    start : {"random", "even", "jam"}, tuple or Road, optional
        How the vehicles begin, as for `simulate`.
    every : int, default 1
        The number of steps from one row of a window to the next. The rows are at its multiples, so unless it divides
        `window`, some windows have one row more than others.
    workers : int, optional
        The number of threads. By default there is one for each core.
    progress : bool, optional
        Whether a long run shows a progress bar. By default it does in a terminal and in JupyterLab.

    Returns
    -------
    Estimate, pandas.Series or pandas.DataFrame, or a dict of them
        In the shape of what the function returns. A pandas result has its labels, and an Estimate in each cell; if the
        windows are kept apart, the first level of its index counts them. The elements keep their correlations.

    Warns
    -----
    NotSteadyWarning
        As for `simulate`, unless the windows are kept apart.

    Notes
    -----
    A mean of ratios is not the ratio of the means. To weigh every event alike, return the numerator and the
    denominator, and divide the two Estimates.

    On an open road, a function that reads the masked arrays is also tried on two windows whose rows are padded in
    another way. If that changes its result, it counts the padding or takes a column for a vehicle, and is refused.

    Examples
    --------
    The share of the vehicles that are at rest:

    >>> import ns_lib as ns
    >>> def at_rest(path):
    ...     return (path.speeds == 0).mean()
    >>> round(ns.measure(ns.Road(1000, 0.3), at_rest, steps=2000), 1)
    0.6

    How that share falls as a jam dissolves:

    >>> curve = ns.measure(ns.Road(1000, 0.05), at_rest, steps=200, window=50, start="jam", average=False)
    >>> curve.value.round(1).tolist()
    [0.8, 0.4, 0.1, 0.0]
    """
    with ShortTraceback():
        is_averaged = _checks.flag("average", average)
        plan = _plan(require_road(road), steps, warmup, start, seed, is_averaged)
        replicas = checked_replicas(replicas)
        team = with_queue(checked_workers(workers, progress), [plan], replicas)
        require_an_end([plan], replicas, team)

        window, every = _checked_window(window, every)
        window = min(window, plan.steps)
        kept = replicas if is_averaged else replicas * (plan.steps // window)
        plan = replace(plan, steps=plan.steps // window * window)
        plan = _prepared(plan, window, every, team.show_progress, at_once=2 * min(team.threads, replicas))

        while True:
            observable = Observable(function, is_averaged, has_equal_windows=window % every == 0, values_kept=kept)
            values_by_replica, counts = _measure_replicas(plan, observable, window, every, replicas, team)
            problem = unsteadiness(plan, counts, 1, team.show_progress) if is_averaged else None
            if problem is None or not plan.has_default_warmup:
                break
            plan = next_attempt(plan, problem, replicas)

        if problem:
            warn(problem.warning(plan), NotSteadyWarning)
        return observable.estimates(values_by_replica, plan.source)


def _measure_replicas(
    plan: Plan, observable: Observable, window: int, every: int, replicas: int, workers: Workers
) -> tuple[list[Values], list[Pooled]]:
    """The values of each replica. For the checks of the steady state, it also counts all that `simulate` counts."""
    values_by_replica: list[Values] = [{} for _ in range(replicas)]

    def measure_one(plan: Plan, index: int, report: Report) -> list[Counts]:
        replica = Replica(plan, index, report)
        replica.warm_up()
        replica.start_counting()
        values_by_replica[index] = observable.over(replica.windows(window, every), plan.steps // window, index)
        return replica.finish_counting()

    # pandas changes the filters of `warnings` for a moment. In two threads at once, it can leave them changed.
    work = on_threads(measure_one, [plan], replicas, workers, observable.users_code)
    try:
        with warnings.catch_warnings(), closing(work) as counts:
            return values_by_replica, pool(plan, counts)
    except KeyboardInterrupt as interrupt:
        raise observable.interrupt or interrupt from None


def _checked_window(window: Any, every: Any) -> tuple[int, int]:
    window = _checks.whole("window", window, 1)
    return window, _checks.whole("every", every, 1, window, "a window must hold at least one row")


def _prepared(plan: Plan, window: int, every: int, show_progress: bool | None, at_once: int) -> Plan:
    """Complete a plan, and refuse what can be refused before the work. So many windows are in memory `at_once`."""
    rows = (min(window, plan.steps) + every - 1) // every
    is_one_piece = at_once == 1 and window >= plan.steps  # as in `trajectory`, which has no window=
    remedy = "use ns.windows to take the run in pieces, fewer steps=" if is_one_piece else "use a smaller window="
    require_room(plan.road, at_once * rows, plan.road.vehicles, remedy)

    plan = with_warmup(plan, show_progress)
    prepare(plan)

    # On Linux, the C library keeps freed memory for reuse only up to twice the largest block that it has freed so far.
    # So we free one of 16 MB. Otherwise each window would fetch its arrays anew, which can triple the time.
    np.empty(2**24, np.uint8)
    return plan
