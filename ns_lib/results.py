"""What `simulate`, `sweep` and `solve` return."""

from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _checks
from .distributions import Distribution, NotAnArray
from .estimates import Estimate
from .frozen_rule import label_of
from .model import Hindrance, Road, Start, settings_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

DISTRIBUTIONS = ("distance_headways", "time_headways", "speeds")
EMPTY_ROAD = "the road has no vehicles"


@dataclass(frozen=True, repr=False, eq=False)
class Result(NotAnArray):
    """The steady state of a road. `flow` is in vehicles a step; `density_profile` holds arrays indexed by site."""

    road: Road
    flow: Estimate
    distance_headways: Distribution
    time_headways: Distribution
    speeds: Distribution
    density_profile: Estimate
    detectors: tuple[int, ...]
    _: KW_ONLY
    lane_changes: Estimate = Estimate(0.0)  # for each vehicle and step
    measured_density: Estimate | None = None
    by_lane: tuple[Any, ...] = ()

    _instead = "use its .flow, or draw one of its distributions with .plot()"

    @property
    def density(self) -> Estimate:
        """Vehicles for each lane and site. On a ring it is exact."""
        return self.measured_density or Estimate(self.road.vehicles / (self.road.length * self.road.lanes))

    @property
    def lanes(self) -> tuple[Any, ...]:
        """A result for each lane. This one's own numbers are over all of them."""
        return self.by_lane or (self,)

    def _method(self) -> str:
        return "exact solution"

    def __repr__(self) -> str:
        lines = [self._method(), f"flow: {self.flow} vehicles a step", *(getattr(self, name) for name in DISTRIBUTIONS)]
        lines[2:2] = [f"density: {self.density}"] if self.measured_density else []
        return "\n  ".join(map(str, [self.road, *lines]))


@dataclass(frozen=True, repr=False, eq=False)
class Run(Result):
    """A simulated `Result`, with the settings that reproduce it. `stream` is its place in its sweep."""

    steps: int
    warmup: int
    replicas: int
    start: Start
    seed: int
    stream: int
    steady: bool
    _: KW_ONLY
    lane: int | None = None  # if this is only one of two
    totals: np.ndarray = field(default_factory=lambda: np.zeros(0))  # of each replica, as a file keeps them

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"totals": np.zeros(0)} | state)  # an earlier release kept none

    def to_frame(self, distribution: str | None = None) -> "pd.DataFrame":
        """The table of a sweep that has only this run."""
        return Sweep([self]).to_frame(distribution)

    def _method(self) -> str:
        sampling = f"{self.replicas} replicas of {self.steps:,} steps after a warm-up of {self.warmup:,}"
        lane = "" if self.lane is None else f"lane {self.lane}: "
        return f"{lane}{sampling}, seed {self.seed}" + ("" if self.steady else ", NOT STEADY")


def _briefly(hindrance: Hindrance) -> str:
    """Such as (500,5), or (500,5,v_max=2,p=0.8)."""
    own = [f",{name}={value}" for name, value in settings_of(hindrance, 2).items()][2:]
    return f"({hindrance.start},{hindrance.length}{''.join(own)})"


def _settings(run: Run) -> dict[str, Any]:
    road = run.road
    return {
        **{name: getattr(road, name) for name in ("length", "density", "vehicles", "v_max", "p", "rounding")},
        "p_start": road.p_at_rest,
        "hindrances": " ".join(map(_briefly, road.hindrances)),
        "hindered_sites": int(road.hindered().sum()),
        "detectors": " ".join(map(str, run.detectors)),
        **{name: getattr(run, name) for name in ("steps", "warmup", "replicas", "start", "seed", "stream", "steady")},
    } | ({} if isinstance(run.start, str) else {"start": "own"})


def _further_settings(run: Run) -> dict[str, Any]:
    road = run.road
    rule = {"rule": label_of(road.rule) if road.rule else "nasch"}
    return (
        rule | {name: getattr(road, name) for name in ("inflow", "outflow", "lanes", "keep_right")} | {"lane": run.lane}
    )


def _summary(run: Run) -> dict[str, Any]:
    row = {"flow": run.flow.value, "flow_error": run.flow.error}
    for prefix, name in zip(("dh", "th", "speed"), DISTRIBUTIONS, strict=True):
        distribution = getattr(run, name)
        row[f"{prefix}_count"] = distribution.count
        for statistic in ("mean", "mean_error", "std", "std_error", "mode"):
            row[f"{prefix}_{statistic}"] = getattr(distribution, statistic) if distribution.count else None
    row |= _further_settings(run)
    for name, found in {"mean_density": run.density, "lane_changes": run.lane_changes}.items():
        row |= {name: found.value, f"{name}_error": found.error}
    return row


class Sweep(list[Run]):
    """A list with a `Run` for each road, in order."""

    def __getitem__(self, index: Any) -> Any:
        found = super().__getitem__(index)
        return Sweep(found) if isinstance(index, slice) else found

    def __add__(self, more: Any) -> Any:
        joined = super().__add__(more)
        return Sweep(joined) if isinstance(more, Sweep) else joined

    def plot(self, ax: "Axes | None" = None, *, x: Any = None, y: Any = None, **style: Any) -> "Axes":
        """Draw the flow against the setting that varies, with a curve for each value of any others that do.

        `x` may name the setting. Either `x` or `y` may be a function of a run, such as `lambda run: run.density`.
        """
        from . import plotting

        return plotting.sweep(self, ax, x, y, **style)

    def to_frame(self, distribution: str | None = None) -> "pd.DataFrame":
        """A tidy table with a row for each run, or for each value of the named `distribution` in each run.

        Where a run has no headways, their count is 0 and their statistics are left blank.
        """
        import pandas as pd

        if distribution is None:
            return pd.DataFrame([_settings(run) | _summary(run) for run in self])
        _checks.one_of("distribution", distribution, DISTRIBUTIONS)
        tables = []
        for run in self:
            found = getattr(run, distribution)
            columns = {"value": found.values, "probability": found.probability, "error": found.error}
            tables.append(pd.DataFrame(_settings(run) | columns | _further_settings(run)))
            tables[-1] = tables[-1][: len(np.trim_zeros(found.probability, "b"))]
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()

    def __repr__(self) -> str:
        return "\n".join(f"{run.road}: flow {run.flow}" for run in self) or "a sweep of no roads"

    def _repr_html_(self) -> str | None:
        return self.to_frame()._repr_html_()
