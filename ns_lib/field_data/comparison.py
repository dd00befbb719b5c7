"""Models of the time headways, and how far they are from real samples.

A model is compared with a sample at the same mean headway, that is at the same flow, and on the same whole-second
clock. The measure is the Kolmogorov-Smirnov distance, with an error bar from a bootstrap over the sample's blocks.
That says nothing of speeds and densities, so `flow_error` scores a model's fundamental diagram as well.

Notebook 06 also takes the names that it needs of `clock`, `counts` and `sample` from this module.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import TypeVar

import numpy as np
from scipy.special import ndtri

from ..distributions import Distribution
from ..estimates import ROUND_OFF, Estimate
from ..model import Road
from ..results import Run
from .clock import SECONDS, through_clock
from .counts import BLOCK_COLUMNS, JAM, density_table, headway_table, minute_table, shipped_table  # noqa: F401
from .sample import ENOUGH, RESAMPLES, Sample, by_density, flow, pooled, resampled, samples, second_hump, split  # noqa: F401

SITE = 7.5  # metres: about the room that a car takes in a jam

# A continuous distribution is represented by these quantiles, each with an equal probability.
QUANTILES = (np.arange(2000) + 0.5) / 2000
EQUAL = np.full(len(QUANTILES), 1 / len(QUANTILES))
# It is tabulated at each of these mean headways, in seconds.
MEANS = np.concatenate([np.geomspace(5000, 22, 40), np.geomspace(20, 0.2, 80)])

_Setting = TypeVar("_Setting")
_Name = TypeVar("_Name")

_resamples = lru_cache(maxsize=256)(Sample.resamples)  # every candidate of a fit asks for the same ones


@dataclass(frozen=True, eq=False)
class Model:
    """A family of time-headway distributions, one for each flow, as a whole-second clock would record them.

    A road carries each flow at two densities: in free flow, and in a jam. These are the two branches of its fundamental
    diagram. Make a Model with `from_runs`, `with_jams` or `from_formula`.

    Attributes
    ----------
    means : numpy.ndarray
        The mean headways at which the model is tabulated, in seconds and in falling order.
    table : numpy.ndarray
        The probabilities, indexed by mean headway, replica and position in `SECONDS`.
    jam : Model or None, default None
        The jammed branch, if the model tells the two branches apart.

    Examples
    --------
    >>> poisson = shifted_exponential(0)
    >>> round(float(poisson.at(4.0) @ SECONDS), 1)
    4.0
    """

    means: np.ndarray
    table: np.ndarray
    jam: "Model | None" = None

    @classmethod
    def from_formula(
        cls,
        formula: Callable[[_Setting], tuple[np.ndarray, np.ndarray]],
        settings: Iterable[_Setting],
    ) -> "Model":
        """Tabulate a model that is known exactly.

        Parameters
        ----------
        formula : callable
            Takes one setting, and returns an array of headways in seconds and an array of their probabilities.
        settings : iterable
            The values to call it with, such as densities, in the order of rising flow.

        Returns
        -------
        Model

        Examples
        --------
        >>> import numpy as np
        >>> regular = Model.from_formula(lambda seconds: (np.array([seconds]), np.array([1.0])), [6, 4, 2])
        >>> float(regular.capacity)
        1800.0
        """
        means, table = [], []
        for setting in settings:
            seconds, probability = formula(setting)
            means.append((seconds * probability).sum())
            table.append([through_clock(seconds, probability)])  # as a single replica
        return cls(np.array(means), np.array(table))

    @classmethod
    def from_runs(cls, runs: Sequence[Run], step: float = 1.0) -> "Model":
        """Tabulate one branch of a simulated model, from the first of the runs to the one with the highest flow.

        Parameters
        ----------
        runs : sequence of Run
            Runs in the order of density, such as a sweep over `free_flow_roads`. A run is skipped if its flow is no
            higher than that of an earlier one, or if one of its replicas saw no headway.
        step : float, default 1
            The duration of a time step, in seconds.

        Returns
        -------
        Model

        Examples
        --------
        >>> import ns_lib as ns
        >>> runs = ns.sweep([ns.Road(100, density, 5, 0.5) for density in (0.02, 0.05)], steps=2000)
        >>> Model.from_runs(runs, step=1.2).means.round()
        array([13.,  5.])
        """
        means: list[float] = []
        table = []
        for run in runs:
            headways = run.time_headways
            if not headways.counts.any(axis=1).all():
                continue

            mean = step * headways.probability @ headways.values
            if means and mean >= means[-1]:
                continue

            seconds = step * headways.values
            means.append(mean)
            table.append([through_clock(seconds, counts / counts.sum()) for counts in headways.counts])

        return cls(np.array(means), np.array(table))

    @classmethod
    def with_jams(cls, runs: Sequence[Run], step: float = 1.0) -> "Model":
        """Tabulate both branches of a simulated model.

        Parameters
        ----------
        runs : sequence of Run
            Runs at rising densities, such as a sweep over `free_flow_roads` and then `jammed_roads`.
        step : float, default 1
            The duration of a time step, in seconds.

        Returns
        -------
        Model
            The free branch, with the jammed one as its `jam`.
        """
        free = cls.from_runs(runs, step)
        jammed = cls.from_runs(runs[::-1], step)
        return replace(free, jam=jammed)

    @property
    def capacity(self) -> float:
        """The highest flow, in vehicles an hour."""
        return 3600 / self.means[-1]

    def branch(self, sample: Sample) -> "Model":
        """Choose the branch to compare a sample with.

        Parameters
        ----------
        sample : Sample
            Real headways.

        Returns
        -------
        Model
            The jammed branch if the sample is jammed and there is one, and otherwise this model.
        """
        if sample.jammed and self.jam:
            return self.jam
        return self

    def at(self, mean: float) -> np.ndarray:
        """Interpolate the distribution that has a given mean headway.

        Parameters
        ----------
        mean : float
            The mean headway, in seconds. If the model cannot reach it, the nearest that it can is taken.

        Returns
        -------
        numpy.ndarray
            The probability of each of `SECONDS`.

        Examples
        --------
        >>> int(lognormal(0.6).at(3.0).argmax())
        2
        """
        return self._interpolate(self.table, mean).mean(axis=0)

    def like(self, sample: Sample) -> np.ndarray:
        """Predict a sample's distribution: on its branch, and at its mean headway.

        Parameters
        ----------
        sample : Sample
            Real headways.

        Returns
        -------
        numpy.ndarray
            The probability of each of `SECONDS`.
        """
        return self.branch(sample).at(sample.mean.value)

    def average(self, mean: float, weights: np.ndarray) -> Estimate:
        """Average a function of the headway. The error comes from the replicas, so the model must be a simulated one.

        Parameters
        ----------
        mean : float
            The mean headway, in seconds, as for `at`.
        weights : numpy.ndarray
            The function's value at each of `SECONDS`. With ``SECONDS <= 2`` the result is the share of short headways.

        Returns
        -------
        Estimate
        """
        return Estimate.of(self._interpolate(self.table, mean) @ weights)

    def spread(self, mean: float) -> Estimate:
        """Compute the standard deviation of the headways. As for `average`, the model must be a simulated one.

        Parameters
        ----------
        mean : float
            The mean headway, in seconds, as for `at`.

        Returns
        -------
        Estimate
            The standard deviation, in seconds.
        """
        probability = self._interpolate(self.table, mean)
        first_moment = probability @ SECONDS.astype(float)
        second_moment = probability @ SECONDS.astype(float) ** 2
        return Estimate.of(np.sqrt(second_moment - first_moment**2))

    def distance(self, sample: Sample, seed: int = 0) -> np.ndarray:
        """Measure the Kolmogorov-Smirnov distance between the model and a sample.

        It is the largest difference between their two cumulative distributions, at the sample's mean headway.

        Parameters
        ----------
        sample : Sample
            Real headways.
        seed : int, default 0
            The seed of the bootstrap.

        Returns
        -------
        numpy.ndarray
            The distance from the data, and then from each resample, with the model's own noise added. `resampled`
            turns these into an Estimate.

        Examples
        --------
        >>> sample = samples(shipped_table(101))[0]
        >>> bool(0 < resampled(lognormal(0.9).distance(sample)).value < 0.1)
        True
        """
        means, observed = _resamples(sample, seed)
        branch = self.branch(sample)

        # The data meet the model itself, and the resamples meet its noisy variants in turn.
        replicas = branch.table.shape[1]
        variants = np.concatenate([[0], 1 + np.arange(RESAMPLES) % replicas])
        predicted = branch._interpolate(branch._cumulative, means, variants)

        return np.abs(observed - predicted).max(axis=1)

    def mean_distance(self, group: Sequence[Sample], seed: int = 0) -> np.ndarray:
        """Average the `distance` over several samples.

        Parameters
        ----------
        group : sequence of Sample
            The samples, which count equally.
        seed : int, default 0
            The seed of the bootstrap.

        Returns
        -------
        numpy.ndarray
            As for `distance`.
        """
        return np.mean([self.distance(sample, seed) for sample in group], axis=0)

    @cached_property
    def _cumulative(self) -> np.ndarray:
        """Cumulative probabilities, indexed by mean headway, variant and position in SECONDS.

        Variant 0 is the model. Each other variant is moved by one replica's deviation, scaled to a standard error.
        """
        replicas = self.table.shape[1]
        centre = self.table.mean(axis=1, keepdims=True)
        noise = (self.table - centre) / np.sqrt(max(replicas - 1, 1))
        return np.concatenate([centre, centre + noise], axis=1).cumsum(axis=2)

    def _interpolate(
        self,
        table: np.ndarray,
        mean: float | np.ndarray,
        replica: slice | np.ndarray = slice(None),
    ) -> np.ndarray:
        """Interpolate linearly along the first axis of a table. With an array of means, each has its own `replica`."""
        # np.interp needs rising values, and the means fall.
        position = np.interp(-np.asarray(mean), -self.means, np.arange(len(self.means)))
        before = position.astype(int)
        after = np.minimum(before + 1, len(self.means) - 1)

        weight = (position % 1)[..., None]
        return (1 - weight) * table[before, replica] + weight * table[after, replica]


def shifted_exponential(shift: float) -> Model:
    """Model each headway as a fixed minimum plus an exponentially distributed wait.

    Parameters
    ----------
    shift : float
        The minimum headway, in seconds. With 0, the vehicles arrive as a Poisson process.

    Returns
    -------
    Model

    Examples
    --------
    >>> shifted_exponential(2).at(5.0)[:2]
    array([0., 0.])
    """
    waits = -np.log(QUANTILES)  # with mean 1

    def distribution(mean: float) -> tuple[np.ndarray, np.ndarray]:
        return shift + (mean - shift) * waits, EQUAL

    return Model.from_formula(distribution, MEANS[shift < MEANS])


def lognormal(sigma: float) -> Model:
    """Model the logarithm of the headway as normally distributed.

    Parameters
    ----------
    sigma : float
        The standard deviation of that logarithm.

    Returns
    -------
    Model

    Examples
    --------
    >>> round(float(lognormal(0.6).at(3.0) @ SECONDS), 1)
    3.0
    """
    factors = np.exp(sigma * ndtri(QUANTILES) - sigma**2 / 2)  # with mean 1

    def distribution(mean: float) -> tuple[np.ndarray, np.ndarray]:
        return mean * factors, EQUAL

    return Model.from_formula(distribution, MEANS)


def free_speed(v_max: int, p: float, step: float) -> float:
    """Convert the mean speed of a lone vehicle, v_max - p sites a step, to km/h. A site is 7.5 m long.

    Parameters
    ----------
    v_max : int
        The maximum speed, in sites a step.
    p : float
        The probability of a random slowdown.
    step : float
        The duration of a time step, in seconds.

    Returns
    -------
    float

    Examples
    --------
    >>> free_speed(5, 0.5, step=1)
    121.5
    """
    metres_a_second = (v_max - p) * SITE / step
    return metres_a_second * 3.6


def diagram(runs: Sequence[Run], step: float) -> tuple[list[float], list[float]]:
    """Convert a simulated fundamental diagram to the units of real roads.

    Parameters
    ----------
    runs : sequence of Run
        A sweep over densities.
    step : float
        The duration of a time step, in seconds.

    Returns
    -------
    densities : list of float
        In vehicles a kilometre.
    flows : list of float
        In vehicles an hour.

    Examples
    --------
    >>> import numpy as np
    >>> import ns_lib as ns
    >>> np.round(diagram(ns.sweep([ns.Road(100, 0.06, v_max=5, p=0)], steps=100), step=1))
    array([[   8.],
           [1080.]])
    """
    densities = [run.road.density * 1000 / SITE for run in runs]
    flows = [run.flow.value * 3600 / step for run in runs]
    return densities, flows


def flow_error(
    runs: Sequence[Run],
    classes: Mapping[float, Distribution],
    step: float = 1.0,
    site: float = SITE,
) -> Estimate:
    """Score a simulated fundamental diagram against a real one.

    The score is the root mean square of ``model's flow / road's flow - 1``, over the road's classes of density. The
    model's flow is interpolated linearly between the runs.

    Parameters
    ----------
    runs : sequence of Run
        Runs at rising densities.
    classes : mapping of float to Distribution
        The real headways in seconds, by density in vehicles a kilometre, as from `by_density`.
    step : float, default 1
        The duration of a time step, in seconds.
    site : float, default 7.5
        The length of a site, in metres.

    Returns
    -------
    Estimate
        0.1 means that the flows are typically 10% off. The error is that of the data and of the runs together.

    Raises
    ------
    ValueError
        If there is no class, or if one lies outside the densities of the runs.

    Examples
    --------
    >>> import ns_lib as ns
    >>> runs = ns.sweep([ns.Road(200, c, v_max=3, p=0.2) for c in (0.05, 0.1, 0.2, 0.3, 0.6)], steps=2000)
    >>> bool(flow_error(runs, by_density(shipped_table(146, "density"))) < 0.15)
    True
    """
    simulated = [run.road.density * 1000 / site for run in runs]
    real = np.array(list(classes))
    if not real.size:
        raise ValueError("there is no class of density to compare with: the record needs speeds")
    if real.min() < simulated[0] - ROUND_OFF or real.max() > simulated[-1] + ROUND_OFF:
        raise ValueError(
            f"the runs cover {simulated[0]:g} to {simulated[-1]:g} vehicles a kilometre, "
            f"but the classes need {real.min():g} to {real.max():g}"
        )

    # Interpolation is a weighted sum of the runs' flows, and in that form it keeps their errors.
    weights = np.array([np.interp(real, simulated, one_run) for one_run in np.eye(len(runs))]).T
    run_flows = Estimate.stack([run.flow for run in runs]) * 3600 / step
    model_flows = (run_flows * weights).sum(axis=1)

    road_flows = Estimate.stack([flow(headways) for headways in classes.values()])
    return ((model_flows / road_flows - 1) ** 2).mean().sqrt()


def free_flow_roads(v_max: int, p: float, length: int = 1000, count: int = 20) -> list[Road]:
    """List ring roads from nearly empty to just past the density of the highest flow.

    Parameters
    ----------
    v_max, p
        As in a `Road`.
    length : int, default 1000
        The number of sites.
    count : int, default 20
        The number of roads, at most. Their densities rise by a constant factor, from 0.004 to 1.1 / (v_max + 1).

    Returns
    -------
    list of Road

    Examples
    --------
    >>> [road.vehicles for road in free_flow_roads(5, 0.5, count=3)]
    [4, 27, 183]
    """
    vehicles = np.geomspace(0.004 * length, _past_the_highest_flow(v_max, length), count)
    return [Road(length, number / length, v_max, p) for number in np.unique(vehicles.round())]


def jammed_roads(v_max: int, p: float, length: int = 1000, count: int = 6) -> list[Road]:
    """List ring roads from where `free_flow_roads` ends to nearly full.

    Parameters
    ----------
    v_max, p
        As in a `Road`.
    length : int, default 1000
        The number of sites.
    count : int, default 6
        The number of roads. Their densities rise in equal steps, up to 0.9.

    Returns
    -------
    list of Road

    Examples
    --------
    >>> [road.vehicles for road in jammed_roads(5, 0.5, count=2)]
    [542, 900]
    """
    vehicles = np.linspace(_past_the_highest_flow(v_max, length), 0.9 * length, count + 1)[1:]
    return [Road(length, number / length, v_max, p) for number in vehicles.round()]


def _past_the_highest_flow(v_max: int, length: int) -> float:
    """A number of vehicles a tenth above that of the highest flow at p = 0, where the density is 1 / (v_max + 1)."""
    return 1.1 * length / (v_max + 1)


def fit_and_score(
    candidates: Mapping[_Name, Model],
    fit: Sequence[Sample],
    score: Sequence[Sample],
    seed: int = 0,
) -> tuple[_Name, np.ndarray]:
    """Choose the model that is nearest to some samples, and measure its distance from others.

    Every resample makes its own choice, so the error bar includes the uncertainty of the fit.

    Parameters
    ----------
    candidates : mapping
        The models to choose from, each under a name such as the value of its parameter.
    fit : sequence of Sample
        The samples on which the choice is made.
    score : sequence of Sample
        The samples on which it is scored.
    seed : int, default 0
        The seed of the bootstrap.

    Returns
    -------
    name
        The name of the best candidate.
    distances : numpy.ndarray
        Its `Model.mean_distance` from `score`, for the data and then for each resample.

    Examples
    --------
    >>> fit, score = split(samples(shipped_table(101)))
    >>> sigma, distances = fit_and_score({sigma: lognormal(sigma) for sigma in (0.2, 0.8, 2.0)}, fit, score)
    >>> sigma
    0.8
    """
    names = list(candidates)
    fit_distances = [candidates[name].mean_distance(fit, seed) for name in names]
    choices = np.argmin(fit_distances, axis=0)  # the best candidate for the data, and for each resample

    score_distances = {choice: candidates[names[choice]].mean_distance(score, seed) for choice in set(choices)}
    distances = [score_distances[choice][resample] for resample, choice in enumerate(choices)]
    return names[choices[0]], np.array(distances)
