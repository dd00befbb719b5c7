"""What `simulate`, `sweep` and `solve` return."""

import re
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, Self, SupportsIndex, overload

import numpy as np

from . import _checks, _settings
from .distributions import Distribution, NotAnArray
from .estimates import Estimate
from .model import Road, Start

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

DISTRIBUTIONS = ("distance_headways", "time_headways", "speeds")
EMPTY_ROAD = "the road has no vehicles"

# The settings in a table. A column never moves, so those of later releases come after the measurements.
_FIRST_COLUMNS = (
    *("length", "density", "vehicles", "v_max", "p", "rounding", "p_start", "hindrances", "hindered_sites"),
    *("detectors", "steps", "warmup", "replicas", "start", "seed", "stream", "steady"),
)
_LATER_COLUMNS = ("rule", "inflow", "outflow", "lanes", "keep_right", "lane")
_LAST_COLUMNS = ("rule_key", "start_key")


@dataclass(frozen=True, repr=False, eq=False)
class Result(NotAnArray):
    """The steady state of a road, as `solve` returns it. `simulate` returns a `Run`, which adds how it was sampled.

    Attributes
    ----------
    road : Road
        The road that it describes.
    flow : Estimate
        The flow J: the vehicles that pass a point, per step and lane.
    distance_headways : Distribution
        The number of empty sites in front of a vehicle.
    time_headways : Distribution
        The number of steps between two vehicles that pass a detector.
    speeds : Distribution
        The speed of a vehicle, in sites per step.
    density_profile : Estimate
        The probability that each site is occupied, as an array indexed by site.
    detectors : tuple of int
        The sites at which the time headways were taken.
    lane_changes : Estimate, default 0
        The number of lane changes, per vehicle and step.
    measured_density : Estimate or None
        The density where it is not fixed: on an open road, or in one lane of two. Use `density`, which is always there.
    by_lane : tuple of Result
        A result for each of two lanes, and empty if there is one. Use `lanes`, which is never empty.

    Examples
    --------
    >>> import ns_lib as ns
    >>> result = ns.solve(ns.Road(4, 0.25, v_max=1, p=0.5))
    >>> result.flow
    0.125
    >>> result.distance_headways.mode
    3
    """

    road: Road
    flow: Estimate
    distance_headways: Distribution
    time_headways: Distribution
    speeds: Distribution
    density_profile: Estimate
    detectors: tuple[int, ...]
    _: KW_ONLY
    lane_changes: Estimate = Estimate(0.0)
    measured_density: Estimate | None = None
    by_lane: tuple[Self, ...] = ()

    _instead = "use its .flow, or draw one of its distributions with .plot()"

    @property
    def density(self) -> Estimate:
        """The density c, in vehicles per site and lane. It is exact on a ring, and measured on an open road.

        Examples
        --------
        >>> import ns_lib as ns
        >>> ns.solve(ns.Road(8, 0.25)).density
        0.25
        """
        if self.measured_density is not None:
            return self.measured_density
        return Estimate(self.road.vehicles / (self.road.length * self.road.lanes))

    @property
    def lanes(self) -> tuple[Self, ...]:
        """A result for each lane, beginning with lane 0. This result's own numbers are taken over all lanes.

        Examples
        --------
        >>> import ns_lib as ns
        >>> result = ns.solve(ns.Road(8, 0.25))
        >>> result.lanes == (result,)
        True
        """
        return self.by_lane or (self,)

    def _method(self) -> str:
        """How the numbers were found, for the printed form."""
        return "exact solution"

    def __repr__(self) -> str:
        lines = [str(self.road), self._method(), f"flow: {self.flow} vehicles a step"]
        if self.measured_density is not None:
            lines.append(f"density: {self.density}")
        lines += [str(getattr(self, name)) for name in DISTRIBUTIONS]
        return "\n  ".join(lines)


@dataclass(frozen=True, repr=False, eq=False)
class Run(Result):
    """A simulated `Result`, with the settings that reproduce it.

    It has all the attributes of a `Result`, such as `flow` and `time_headways`, and these as well.

    Attributes
    ----------
    steps : int
        The number of measured steps in each replica.
    warmup : int
        The number of steps that were discarded first.
    replicas : int
        The number of independent copies of the road, whose scatter gives the errors.
    start : str, tuple or Road
        How the vehicles began: "random", "even", "jam"; their positions, speeds and lanes; or as on another road.
    seed : int
        The seed of the random numbers.
    stream : int
        The road's place in its sweep. Runs with the same seed and stream share their random numbers.
    steady : bool
        Whether the run had time to settle, and passed the checks that it had.
    lane : int or None
        Which lane this describes, if it is one of the `lanes` of a run on two.
    totals : ndarray
        Each replica's running counts, in the form in which a saved file keeps them.

    Examples
    --------
    >>> import ns_lib as ns
    >>> run = ns.simulate(ns.Road(100, 0.2), steps=2000, replicas=4)
    >>> run.replicas, run.flow.freedom, run.steady
    (4, 3, True)
    """

    steps: int
    warmup: int
    replicas: int
    start: Start
    seed: int
    stream: int
    steady: bool
    _: KW_ONLY
    lane: int | None = None
    totals: np.ndarray = field(default_factory=lambda: np.zeros(0))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"totals": np.zeros(0)} | state)  # an earlier release kept none

    def to_frame(self, distribution: str | None = None) -> "pd.DataFrame":
        """The run as a table: that of a sweep which has only this run.

        Parameters
        ----------
        distribution : {"distance_headways", "time_headways", "speeds"}, optional
            Give a row for each value of this distribution. By default there is one row, which sums up the run.

        Returns
        -------
        pandas.DataFrame
            `Sweep.to_frame` lists the columns.

        Examples
        --------
        >>> import ns_lib as ns
        >>> run = ns.simulate(ns.Road(100, 0.2, v_max=2), steps=2000)
        >>> run.to_frame("speeds")["value"].tolist()
        [0, 1, 2]
        """
        return Sweep([self]).to_frame(distribution)

    def _method(self) -> str:
        text = f"{self.replicas} replicas of {self.steps:,} steps after a warm-up of {self.warmup:,}, seed {self.seed}"
        if self.lane is not None:
            text = f"lane {self.lane}: {text}"
        if not self.steady:
            text += ", NOT STEADY"
        return text


@dataclass(frozen=True)
class RefusedRun:
    """Stands in a sweep for a road that did not settle, so that the other runs keep their places.

    Asking it for any number raises a ValueError that gives the cause.
    """

    road: Road
    cause: str
    steady = False

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # Python and Jupyter look for such methods
            raise AttributeError(name)
        raise ValueError(self.cause)


def without_refused(runs: Iterable[Run]) -> list[Run]:
    """The runs that have numbers."""
    return [run for run in runs if not isinstance(run, RefusedRun)]


class Sweep(list[Run]):
    """A list with a `Run` for each road, in order, which can be drawn and made into a table.

    A slice of a Sweep is a Sweep, and so is the sum of two.

    Parameters
    ----------
    iterable : iterable of Run, optional
        The runs, as for any list.

    Examples
    --------
    >>> import ns_lib as ns
    >>> runs = ns.sweep([ns.Road(100, density) for density in (0.1, 0.2, 0.3)], steps=2000)
    >>> [run.road.vehicles for run in runs[1:]]
    [20, 30]
    """

    @overload
    def __getitem__(self, index: SupportsIndex) -> Run: ...

    @overload
    def __getitem__(self, index: slice) -> "Sweep": ...

    def __getitem__(self, index: SupportsIndex | slice) -> "Run | Sweep":
        if isinstance(index, slice):
            return Sweep(super().__getitem__(index))
        return super().__getitem__(index)

    def __add__(self, more: Any) -> Any:
        joined = super().__add__(more)
        return Sweep(joined) if isinstance(more, Sweep) else joined

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        x: str | Callable[[Run], Estimate | float] | None = None,
        y: Callable[[Run], Estimate | float] | None = None,
        **style: object,
    ) -> "Axes":
        """Draw the flow against the setting that varies, with bars of one standard error.

        Against the density, this is the fundamental diagram. If other settings vary too, each of their values gets a
        curve of its own. Two rules of one name are told apart by the first digits of their ``rule_key``.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in pyplot's current axes, unless they show some other quantity.
        x : str or callable, optional
            The name of a setting, such as "p", "hindrance length" or "rule's limit", or a function of a run, such as
            ``lambda run: run.density``. By default, the numerical setting that takes the most values.
        y : callable, optional
            A function of a run that gives an Estimate or a number. By default, the flow.
        **style
            Passed to matplotlib's ``errorbar``.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn in.

        Examples
        --------
        >>> import ns_lib as ns
        >>> roads = [ns.Road(100, density, p=p) for p in (0.2, 0.5) for density in (0.2, 0.3, 0.4)]
        >>> ax = ns.sweep(roads, steps=2000).plot()
        >>> [text.get_text() for text in ax.get_legend().get_texts()]
        ['p = 0.2', 'p = 0.5']
        """
        from . import plotting

        return plotting.sweep(Sweep(without_refused(self)), ax, x, y, **style)

    def to_frame(self, distribution: str | None = None) -> "pd.DataFrame":
        """The runs as a tidy table.

        Parameters
        ----------
        distribution : {"distance_headways", "time_headways", "speeds"}, optional
            Give a row for each value of this distribution in each run. By default there is a row for each run.

        Returns
        -------
        pandas.DataFrame
            Every row has its run's settings. Of these, ``rule_key`` tells apart two rules of one name, and
            ``start_key`` two starts of your own. A text that a spreadsheet would take for a formula gets a leading
            apostrophe.

            With a `distribution`, the other columns are ``value``, ``probability`` and ``error``. Without one, they
            are ``flow``, ``mean_density``, ``lane_changes``, and the ``count``, ``mean``, ``std`` and ``mode`` of
            the distance headways (``dh_``), the time headways (``th_``) and the speeds (``speed_``). Standard errors
            are in the columns that end in ``_error``. Where nothing was counted, the statistics are left blank.

        Notes
        -----
        The cells are plain numbers, which count as exact in arithmetic with an Estimate. To keep their errors,
        calculate with the runs themselves, as in ``ns.Estimate.stack(run.flow for run in runs)``.

        Examples
        --------
        >>> import ns_lib as ns
        >>> runs = ns.sweep([ns.Road(100, density) for density in (0.1, 0.2)], steps=2000)
        >>> runs.to_frame()[["density", "vehicles", "dh_mean"]]
           density  vehicles  dh_mean
        0      0.1        10      9.0
        1      0.2        20      4.0
        """
        import pandas as pd

        runs = without_refused(self)
        if distribution is None:
            return pd.DataFrame([_summary(run) for run in runs])

        _checks.one_of("distribution", distribution, DISTRIBUTIONS)
        if not runs:
            return pd.DataFrame()
        tables = [pd.DataFrame(_histogram(run, getattr(run, distribution))) for run in runs]
        return pd.concat(tables, ignore_index=True)

    def __repr__(self) -> str:
        lines = [run.cause if isinstance(run, RefusedRun) else f"{run.road}: flow {run.flow}" for run in self]
        return "\n".join(lines) or "a sweep of no roads"

    def _repr_html_(self) -> str | None:
        return self.to_frame()._repr_html_()


def _setting_columns(run: Run) -> list[_settings.Row]:
    """A run's settings as cells of a table, in three groups: the first, the later and the last columns."""
    road = run.road
    cells = _settings.flattened(run)
    cells.update(vehicles=road.vehicles, p_start=road.p_at_rest, hindered_sites=int(road.hindered().sum()))

    groups = []
    for names in (_FIRST_COLUMNS, _LATER_COLUMNS, _LAST_COLUMNS):
        groups.append({name: never_a_formula(cells[name]) for name in names})
    return groups


def never_a_formula(cell: object) -> object:
    """The cell in a form that a spreadsheet will not run. What is not text is left as it is.

    A spreadsheet runs a cell of a CSV file that begins with one of four signs, unless an apostrophe comes first.
    It may also begin a new cell after a semicolon, and after a tab or a line break, which therefore become spaces.
    """
    if not isinstance(cell, str):
        return cell
    one_line = re.sub(r"[\t\r\n]", " ", cell)
    return re.sub(r'(^|;)(?=[\s"]*[=+\-@])', r"\1'", one_line)


def _summary(run: Run) -> _settings.Row:
    """The row that sums up a run."""
    first, later, last = _setting_columns(run)
    row = first | _with_error("flow", run.flow)
    for prefix, name in zip(("dh", "th", "speed"), DISTRIBUTIONS, strict=True):
        row |= _statistics(prefix, getattr(run, name))
    row |= later
    row |= _with_error("mean_density", run.density)
    row |= _with_error("lane_changes", run.lane_changes)
    return row | last


def _with_error(name: str, estimate: Estimate | None) -> _settings.Row:
    """Two cells, which are blank for None."""
    if estimate is None:
        return {name: None, f"{name}_error": None}
    return {name: estimate.value, f"{name}_error": estimate.error}


def _statistics(prefix: str, distribution: Distribution) -> _settings.Row:
    has_data = distribution.count > 0
    return {
        f"{prefix}_count": distribution.count,
        **_with_error(f"{prefix}_mean", distribution.average() if has_data else None),
        **_with_error(f"{prefix}_std", distribution.spread() if has_data else None),
        f"{prefix}_mode": distribution.mode if has_data else None,
    }


def _histogram(run: Run, distribution: Distribution) -> _settings.Row:
    """The columns for one of a run's distributions, as far as the largest value that was seen."""
    first, later, last = _setting_columns(run)
    seen = slice(len(np.trim_zeros(distribution.probability, "b")))
    bins = {
        "value": distribution.values[seen],
        "probability": distribution.probability[seen],
        "error": distribution.error[seen],
    }
    return first | bins | later | last
