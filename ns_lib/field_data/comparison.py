"""Models of the time headways, and how far they are from real samples. Notebook 06 gets its counts from here too."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.special import ndtri

from ..estimates import Estimate
from ..model import Road
from ..results import Run
from .clock import SECONDS, through_clock
from .counts import BLOCK_COLUMNS, BLOCKS, CLASSES, JAM, WINDOW, density_table, headway_table, shipped_table
from .sample import ENOUGH, RESAMPLES, Sample, by_density, flow, pooled, resampled, samples, split

__all__ = ["SITE", "Model", "diagram", "fit_and_score", "free_flow_roads", "free_speed", "jammed_roads"]
__all__ += ["lognormal", "shifted_exponential", "SECONDS", "through_clock"]
__all__ += ["BLOCKS", "CLASSES", "BLOCK_COLUMNS", "JAM", "WINDOW", "density_table", "headway_table", "shipped_table"]
__all__ += ["ENOUGH", "RESAMPLES", "Sample", "by_density", "flow", "pooled", "resampled", "samples", "split"]

SITE = 7.5  # metres: about the room that a car takes in a jam
QUANTILES = (np.arange(2000) + 0.5) / 2000  # at which a continuous law is tabulated ...
MEANS = np.r_[np.geomspace(5000, 22, 40), np.geomspace(20, 0.2, 80)]  # ... for each of these mean headways
EQUAL = np.full(len(QUANTILES), 1 / len(QUANTILES))

_resamples = lru_cache(maxsize=256)(Sample.resamples)  # every candidate of a fit asks for the same ones


@dataclass(frozen=True, eq=False)
class Model:
    """Recorded headway distributions, indexed [mean, replica, second], at falling mean headways `means`.

    A road carries each flow twice, freely and in a jam. A model that tells the two apart has a second branch, `jam`.
    """

    means: np.ndarray
    table: np.ndarray
    jam: "Model | None" = None

    @classmethod
    def from_formula(cls, formula: Callable[[Any], tuple[np.ndarray, np.ndarray]], settings: Iterable[Any]) -> "Model":
        """`formula(setting)` gives headways in seconds and their probabilities; the settings go up in flow."""
        laws = [formula(setting) for setting in settings]
        means = np.array([(seconds * probability).sum() for seconds, probability in laws])
        return cls(means, np.array([[through_clock(*law)] for law in laws]))

    @classmethod
    def from_runs(cls, runs: Sequence[Run], step: float = 1.0) -> "Model":
        """The branch from the first of the runs to the highest flow, with `step` seconds to a step."""
        found = [run.time_headways for run in runs]
        found = [each for each in found if each.counts.any(axis=1).all()]
        means = np.array([step * each.probability @ each.values for each in found])
        record = [k for k, mean in enumerate(means) if mean < means[:k].min(initial=np.inf)]
        table = [[through_clock(step * found[k].values, row / row.sum()) for row in found[k].counts] for k in record]
        return cls(means[record], np.array(table))

    @classmethod
    def with_jams(cls, runs: Sequence[Run], step: float = 1.0) -> "Model":
        """Both branches of runs at rising densities."""
        return replace(cls.from_runs(runs, step), jam=cls.from_runs(runs[::-1], step))

    @property
    def capacity(self) -> float:
        """The highest flow, in vehicles an hour."""
        return 3600 / self.means[-1]

    def branch(self, sample: Sample) -> "Model":
        return self.jam if sample.jammed and self.jam else self

    def _interpolated(self, table: np.ndarray, mean: Any, replica: Any = slice(None)) -> np.ndarray:
        place = np.interp(-np.asarray(mean), -self.means, np.arange(len(self.means)))
        low, share = place.astype(int), (place % 1)[..., None]
        high = np.minimum(low + 1, len(self.means) - 1)
        return (1 - share) * table[low, replica] + share * table[high, replica]

    def at(self, mean: float) -> np.ndarray:
        """The distribution whose mean headway is `mean`, or the nearest that the model can reach."""
        return self._interpolated(self.table, mean).mean(axis=0)

    def like(self, sample: Sample) -> np.ndarray:
        """The distribution on the sample's branch, at its mean headway."""
        return self.branch(sample).at(sample.mean.value)

    def average(self, mean: float, weights: np.ndarray) -> Estimate:
        """The mean of `weights`, one for each of SECONDS. The error needs replicas, as does that of `spread`."""
        return Estimate.of(self._interpolated(self.table, mean) @ weights)

    def spread(self, mean: float) -> Estimate:
        """The standard deviation."""
        first, second = (self._interpolated(self.table, mean) @ SECONDS**k for k in (1.0, 2.0))
        return Estimate.of(np.sqrt(second - first**2))

    @cached_property
    def _cumulative(self) -> np.ndarray:
        """[mean, variant, second]. Variant 0 is the model; each other is moved by one replica's share of its noise."""
        centre = self.table.mean(axis=1, keepdims=True)
        noise = (self.table - centre) / np.sqrt(max(self.table.shape[1] - 1, 1))
        return np.concatenate([centre, centre + noise], axis=1).cumsum(axis=2)

    def distance(self, sample: Sample, seed: int = 0) -> np.ndarray:
        """The largest gap between the two cumulative distributions: for the data, then for each resample."""
        means, observed = _resamples(sample, seed)
        branch = self.branch(sample)
        variants = np.r_[0, 1 + np.arange(RESAMPLES) % branch.table.shape[1]]
        return np.abs(observed - branch._interpolated(branch._cumulative, means, variants)).max(axis=1)

    def mean_distance(self, group: Sequence[Sample], seed: int = 0) -> np.ndarray:
        return np.mean([self.distance(sample, seed) for sample in group], axis=0)


def shifted_exponential(shift: float) -> Model:
    """A least headway of `shift` seconds, and then a wait at random. With no shift, these are Poisson arrivals."""
    waits = -np.log(QUANTILES)
    return Model.from_formula(lambda mean: (shift + (mean - shift) * waits, EQUAL), MEANS[shift < MEANS])


def lognormal(sigma: float) -> Model:
    """The logarithm of the headway is normal, with the standard deviation `sigma`."""
    factors = np.exp(sigma * ndtri(QUANTILES) - sigma**2 / 2)
    return Model.from_formula(lambda mean: (mean * factors, EQUAL), MEANS)


def free_speed(v_max: int, p: float, step: float) -> float:
    """That of a lone vehicle in km/h, with `step` seconds to a step and SITE metres to a site."""
    return (v_max - p) * SITE / step * 3.6


def diagram(runs: Sequence[Run], step: float) -> tuple[list[float], list[float]]:
    """The densities of the runs in vehicles a kilometre, and their flows in vehicles an hour."""
    return [run.road.density * 1000 / SITE for run in runs], [run.flow.value * 3600 / step for run in runs]


def free_flow_roads(v_max: int, p: float, length: int = 1000, count: int = 20) -> list[Road]:
    """Roads from nearly empty to just past the density of the highest flow."""
    vehicles = np.unique(np.geomspace(0.004 * length, 1.1 * length / (v_max + 1), count).round())
    return [Road(length, n / length, v_max, p) for n in vehicles]


def jammed_roads(v_max: int, p: float, length: int = 1000, count: int = 6) -> list[Road]:
    """Roads from where `free_flow_roads` ends to nearly full."""
    vehicles = np.linspace(1.1 * length / (v_max + 1), 0.9 * length, count + 1)[1:].round()
    return [Road(length, n / length, v_max, p) for n in vehicles]


def fit_and_score(
    candidates: Mapping[Any, Model], fit: Sequence[Sample], score: Sequence[Sample], seed: int = 0
) -> tuple[Any, np.ndarray]:
    """The candidate nearest to `fit`, and its mean distance from `score`. Every resample makes its own choice."""
    names = list(candidates)
    best = np.argmin([candidates[name].mean_distance(fit, seed) for name in names], axis=0)
    scored = {index: candidates[names[index]].mean_distance(score, seed) for index in set(best)}
    return names[best[0]], np.array([scored[index][row] for row, index in enumerate(best)])
