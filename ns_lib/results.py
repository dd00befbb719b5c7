"""What `simulate`, `sweep`, `solve` and `trajectory` return."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from . import checks
from .distributions import Distribution
from .estimates import Estimate
from .model import Hindrance, Road

if TYPE_CHECKING:
    import pandas as pd

DISTRIBUTIONS = ("distance_headways", "time_headways", "speeds")
EMPTY_ROAD = "the road has no vehicles"


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """The steady state of a road. `flow` is in vehicles a step; `density_profile` holds arrays indexed by site."""

    road: Road
    flow: Estimate
    distance_headways: Distribution
    time_headways: Distribution
    speeds: Distribution
    density_profile: Estimate
    detectors: tuple[int, ...]

    def _method(self) -> str:
        return "exact solution"

    def __repr__(self) -> str:
        lines = [self._method(), f"flow: {self.flow} vehicles a step", *(getattr(self, name) for name in DISTRIBUTIONS)]
        return "\n  ".join(map(str, [self.road, *lines]))


@dataclass(frozen=True, repr=False, eq=False)
class Run(Result):
    """A simulated `Result`, with the settings that reproduce it. `stream` is its place in its sweep."""

    steps: int
    warmup: int
    replicas: int
    start: str
    seed: int
    stream: int
    steady: bool

    def _method(self) -> str:
        sampling = f"{self.replicas} replicas of {self.steps:,} steps after a warm-up of {self.warmup:,}"
        return f"{sampling}, seed {self.seed}" + ("" if self.steady else ", NOT STEADY")


def _briefly(hindrance: Hindrance) -> str:
    """Such as (500,5), or (500,5,v_max=2,p=0.8)."""
    own = [f",{name}={value}" for name in ("v_max", "p") if (value := getattr(hindrance, name)) is not None]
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
    }


def _summary(run: Run) -> dict[str, Any]:
    row = {"flow": run.flow.value, "flow_error": run.flow.error}
    for prefix, name in zip(("dh", "th", "speed"), DISTRIBUTIONS, strict=True):
        distribution = getattr(run, name)
        row[f"{prefix}_count"] = distribution.count
        for statistic in ("mean", "mean_error", "std", "std_error", "mode"):
            row[f"{prefix}_{statistic}"] = getattr(distribution, statistic) if distribution.count else None
    return row


class Sweep(list[Run]):
    """A list with a `Run` for each road, in order."""

    def to_frame(self, distribution: str | None = None) -> "pd.DataFrame":
        """A tidy table with a row for each run, or for each value of the named `distribution` in each run.

        Where a run has no headways, their count is 0 and their statistics are left blank.
        """
        import pandas as pd

        if distribution is None:
            return pd.DataFrame([_settings(run) | _summary(run) for run in self])
        checks.one_of("distribution", distribution, DISTRIBUTIONS)
        tables = []
        for run in self:
            found = getattr(run, distribution)
            columns = {"value": found.values, "probability": found.probability, "error": found.error}
            tables.append(pd.DataFrame(_settings(run) | columns)[: len(np.trim_zeros(found.probability, "b"))])
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()

    def __repr__(self) -> str:
        return "\n".join(f"{run.road}: flow {run.flow}" for run in self) or "a sweep of no roads"

    def _repr_html_(self) -> str | None:
        return self.to_frame()._repr_html_()


@dataclass(frozen=True, repr=False, eq=False)
class Trajectory:
    """`positions` and `speeds`, indexed [step, vehicle]. A speed is that of the move which led to the position."""

    road: Road
    positions: np.ndarray
    speeds: np.ndarray

    def __str__(self) -> str:
        """A line for each step: a vehicle is its speed (+ above 9), and an empty site is . or, if hindered, _."""
        if self.road.length > 100 or len(self.positions) > 100:
            return f"{len(self.positions):,} steps of {self.road}"
        rows = np.tile(np.where(self.road.hindered(), "_", "."), (len(self.positions), 1))
        np.put_along_axis(rows, self.positions, np.array(list("0123456789+"))[self.speeds.clip(max=10)], axis=1)
        return "\n".join(map("".join, rows))

    __repr__ = __str__
