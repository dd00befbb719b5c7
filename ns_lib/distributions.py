"""A distribution over the whole numbers, with errors from the scatter between independent replicas."""

import math
import reprlib
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from . import _checks
from ._uncertainty import _deviations
from .estimates import ROUND_OFF, Estimate, Numbers, critical

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MIN_BINS = 32  # a distribution can always be indexed this far
MISSED_MODE = 0.01  # the probability, at most, that `modes` leaves out the true mode
PEAK_TRIALS = 1000  # noisy copies of a distribution, whose peaks give the error of its own to about 2%


class NotAnArray:
    """A base for results that NumPy or matplotlib might take for a list of numbers. It says what to do instead."""

    _instead = ""

    def _refuse(self, *arguments: object, **options: object) -> NoReturn:
        raise TypeError(f"a {type(self).__name__} is not an array of numbers: {self._instead}")

    __add__ = __sub__ = __truediv__ = _refuse
    __float__ = __array_function__ = __array_ufunc__ = _refuse
    to_numpy = _refuse  # matplotlib tries this before .values, which it would draw without a word


def table(histograms: Sequence[np.ndarray], width: int = 0) -> np.ndarray:
    """Put histograms of different lengths into one array.

    Parameters
    ----------
    histograms : sequence of ndarray
        Each is indexed by value, from 0.
    width : int, default 0
        The least number of columns.

    Returns
    -------
    ndarray
        A row for each histogram, filled up with zeros to the length of the longest.

    Examples
    --------
    >>> import numpy as np
    >>> from ns_lib.distributions import table
    >>> table([np.array([3, 5, 1]), np.array([2, 6])]).tolist()
    [[3, 5, 1], [2, 6, 0]]
    """
    dtype = np.result_type(*{histogram.dtype for histogram in histograms})
    width = max(width, *map(len, histograms))
    rows = np.zeros((len(histograms), width), dtype)
    for row, histogram in zip(rows, histograms, strict=True):
        row[: len(histogram)] = histogram
    return rows


class Distribution(NotAnArray):
    """A measured or exact distribution over the whole numbers 0, 1, 2, ..., such as that of the time headways.

    The replicas are pooled, so that each observation weighs the same. The errors come from the scatter between the
    replicas, so they allow for the correlations between successive observations, and between the bins.

    Parameters
    ----------
    name : str
        What is counted, in the plural. It labels messages and plots.
    counts : sequence of array_like
        A histogram for each replica, indexed by value; or a single row of exact probabilities.
    why : str, optional
        The reason to give if nothing was counted. Asking for a statistic then raises a ValueError that says so.
    source : optional
        Any label, such as a seed. Distributions and Estimates that name the same source are paired, replica by
        replica. By default it is independent of all others.

    Attributes
    ----------
    name, why : str
        As they were given.
    values : ndarray of int
        0, 1, 2, ..., as far as the longest histogram reaches, and at least to 31.
    probability : ndarray
        The probability of each value. Its standard error is in `error`.
    counts : ndarray
        The histograms, indexed ``[replica, value]``.
    count : int or float
        The number of observations in all replicas together.
    freedom : float
        The degrees of freedom of the errors: one less than the number of replicas, or infinity if it is exact.

    Examples
    --------
    >>> import ns_lib as ns
    >>> gaps = ns.Distribution("gaps", [[3, 5, 2], [1, 7, 2]])
    >>> gaps.probability[:3]
    array([0.2, 0.6, 0.2])
    >>> gaps.average()
    1.00 ± 0.10
    """

    _instead = "draw it with .plot(), or use .values and .probability"

    def __init__(
        self, name: str, counts: Sequence[ArrayLike] | np.ndarray, why: str = "", source: object = None
    ) -> None:
        self.name = name
        self.why = why
        self.counts = table(_histograms(counts), MIN_BINS)
        self.count = self.counts.sum().item()
        self.probability = self.counts.sum(axis=0) / (self.count or 1)
        self.values = np.arange(len(self.probability))

        self.freedom = math.inf if self._is_exact else len(self.counts) - 1
        self._source = 0 if self._is_exact else _deviations.source_named(source)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"_source": _deviations.new_name()} | state)  # an earlier release named none

    @property
    def _is_exact(self) -> bool:
        return len(self.counts) == 1

    def _shares(self, values: slice | list[int] = slice(None)) -> np.ndarray:
        """Each replica's share in the error of the probabilities of these `values`, indexed [replica, value].

        A pooled probability is a ratio of two sums over the replicas. To first order (the delta method), a replica
        moves it by the excess of its count over the expected one, divided by the total count.
        """
        expected = self.counts.sum(axis=1, keepdims=True) * self.probability[values]
        return (self.counts[:, values] - expected) / (self.count or 1)

    def _error(self, shares: np.ndarray) -> Numbers:
        """The standard error that follows from the replicas' `shares`."""
        if self._is_exact:
            return np.zeros_like(shares[0])
        error = np.sqrt((shares**2).sum(axis=0) * self._bessel_factor)
        if np.count_nonzero(self.counts.any(axis=1)) == 1:
            return error + math.inf  # one replica's scatter about itself is no error bar
        return error

    @property
    def _bessel_factor(self) -> float:
        """n / (n - 1), which corrects a variance for being taken about the mean of the same n replicas."""
        return 1 + 1 / self.freedom

    def _estimate(self, value: Numbers, shares: np.ndarray) -> Estimate:
        """A `value`, with the error that follows from the replicas' `shares`."""
        error = self._error(shares)
        if self._is_exact or np.isinf(error).any():
            return Estimate(value, error, self.freedom)
        deviations = _deviations.of_replicas(self._source, shares.T * math.sqrt(self._bessel_factor))
        return Estimate._traced(value, deviations, self.freedom, error)

    def _require_data(self) -> None:
        if not self.count:
            raise ValueError(f"there are no {self.name}: {self.why}")

    @cached_property
    def error(self) -> np.ndarray:
        """The standard error of each `probability`. It is 0 for a value that was never seen.

        If only one of several replicas counted anything, the errors are not known, and are infinite.

        Examples
        --------
        >>> import ns_lib as ns
        >>> ns.Distribution("gaps", [[3, 5, 2], [1, 7, 2]]).error[:3]
        array([0.1, 0.1, 0. ])
        """
        return self._error(self._shares())

    def head(self, size: int) -> Estimate:
        """The probabilities of the first few values, with their errors and correlations.

        Parameters
        ----------
        size : int
            How many values, beginning with 0. It may exceed the length of `values`.

        Returns
        -------
        Estimate
            An array of P(0), ..., P(size - 1).

        Examples
        --------
        >>> import ns_lib as ns
        >>> ns.Distribution("gaps", [[3, 5, 2], [1, 5, 4]]).head(2).sum()
        0.70 ± 0.10
        """
        size = _value("size", size)
        _checks.fits_in_memory(40 * len(self.counts) * size, f"head({size})", "use at() for a single value")

        missing = max(size - len(self.values), 0)
        probabilities = np.pad(self.probability[:size], (0, missing))
        shares = np.pad(self._shares(slice(size)), [(0, 0), (0, missing)])
        return self._estimate(probabilities, shares)

    def at(self, value: int) -> Estimate:
        """The probability of one value, with its error.

        Parameters
        ----------
        value : int
            Any whole number from 0 up.

        Returns
        -------
        Estimate
            P(value).

        Examples
        --------
        >>> import ns_lib as ns
        >>> ns.Distribution("gaps", [[3, 5, 2], [1, 7, 2]]).at(1)
        0.60 ± 0.10
        """
        value = _value("value", value)
        if value >= len(self.values):
            return Estimate(0.0, 0.0, self.freedom)
        return self._estimate(self.probability[value], self._shares([value])[:, 0])

    def average(self, weights: ArrayLike | Estimate | None = None) -> Estimate:
        """The mean, or the expectation of any function of the value, with its error.

        Parameters
        ----------
        weights : array_like or Estimate, optional
            The function w(n) at each of the `values`. Its entries at values that were never seen do not matter, so
            ``1 / values`` may be used if 0 is one of those. By default w(n) = n, which gives the mean.

        Returns
        -------
        Estimate
            The sum of w(n) P(n) over n. Its error allows for the correlations between the bins, and for the
            errors of the weights.

        Examples
        --------
        >>> import ns_lib as ns
        >>> gaps = ns.Distribution("gaps", [[3, 5, 2], [1, 7, 2]])
        >>> gaps.average()
        1.00 ± 0.10
        >>> gaps.average(gaps.values > 0)
        0.80 ± 0.10
        """
        self._require_data()
        checked = Estimate.stack(self.values) if weights is None else self._checked_weights(weights)
        value = float((self.probability * checked.value).sum())
        shares = (self._shares() * checked.value).sum(axis=1)
        average = self._estimate(value, shares)
        if np.any(checked.error):  # the product rule
            return average + (self.probability * (checked - checked.value)).sum()
        return average

    def _checked_weights(self, weights: ArrayLike | Estimate) -> Estimate:
        """The weights as an array, with 0 at the values that were never seen."""
        try:
            weights = Estimate.stack(weights)
        except TypeError:
            example = "distribution.values**2"
            raise TypeError(f"weights must be numbers such as {example}, not {reprlib.repr(weights)}") from None
        if weights.shape not in ((), self.values.shape):
            raise ValueError(f"weights must have the shape of .values, {self.values.shape}, not {weights.shape}")

        seen = Estimate.stack(np.where(self.probability != 0, weights, 0))
        if not np.isfinite(seen.value).all():
            raise ValueError(f"weights must be finite at every value that the {self.name} take")
        return seen

    def difference(self, first: int, second: int) -> Estimate:
        """The difference between the probabilities of two values, with its error.

        Parameters
        ----------
        first, second : int
            Whole numbers from 0 up.

        Returns
        -------
        Estimate
            P(first) - P(second).

        Examples
        --------
        >>> import ns_lib as ns
        >>> ns.Distribution("gaps", [[3, 5, 2], [1, 7, 2]]).difference(1, 0)
        0.40 ± 0.20
        """
        is_first = self.values == _value("first", first)
        is_second = self.values == _value("second", second)
        return self.average(is_first.astype(float) - is_second)

    def spread(self) -> Estimate:
        """The standard deviation, with its error.

        Returns
        -------
        Estimate
            The square root of the sum of (n - mean)^2 P(n) over n.

        Examples
        --------
        >>> import ns_lib as ns
        >>> ns.Distribution("gaps", [[3, 5, 2], [1, 7, 2]]).spread()
        0.632 ± 0.079
        """
        variance = self.average((self.values - self.mean) ** 2)
        return variance.sqrt()

    def quantile(self, share: float) -> Estimate:
        """The value below which a given fraction of the distribution lies, with its error.

        Each whole number n counts as spread evenly from n - 1/2 to n + 1/2. So the quantile changes smoothly with the
        probabilities, and has a standard error.

        Parameters
        ----------
        share : float
            The fraction, strictly between 0 and 1. It is 0.5 for the median.

        Returns
        -------
        Estimate

        Examples
        --------
        >>> import ns_lib as ns
        >>> ns.Distribution("gaps", [[3, 5, 2], [1, 7, 2]]).quantile(0.5)
        1.000 ± 0.083
        """
        if _checks.fraction("share", share, "0.5 for the median") in (0, 1):
            raise ValueError(f"share must lie strictly between 0 and 1, not {share}: an extreme has no standard error")
        self._require_data()

        cumulative = np.cumsum(self.counts.sum(axis=0))
        n = int(np.searchsorted(cumulative, share * cumulative[-1]))  # the bin in which the quantile lies
        below = self.average(self.values < n)
        return n - 0.5 + (share - below) / self.at(n)

    def modes(self) -> list[int]:
        """The values that could be the most probable one, given the noise.

        A value is left out only if it is significantly less probable than the `mode`. The true mode is among those
        that remain in at least 99 runs of 100.

        Returns
        -------
        list of int
            In rising order. An exact distribution has several only if they are equally probable.

        Examples
        --------
        >>> import ns_lib as ns
        >>> ns.Distribution("gaps", [[10, 46, 44], [11, 44, 45], [9, 46, 45], [10, 45, 45]]).modes()
        [1, 2]
        """
        mode = self.mode
        shares = self._shares()
        leads = self.probability[mode] - self.probability
        errors = self._error(shares[:, [mode]] - shares)

        # Any value that is near the top might have come out on top by chance, so each counts as a comparison.
        rivals = np.count_nonzero(self.probability >= self.probability[mode] / 2)
        margins = critical(self.freedom, int(rivals), MISSED_MODE) * errors
        largest_seen = np.flatnonzero(self.probability)[-1]
        return np.flatnonzero((leads <= margins + ROUND_OFF) & (self.values <= largest_seen)).tolist()

    def peak(self) -> Estimate:
        """The top of the parabola through the probabilities of the `mode` and its two neighbours, with its error.

        The mode is a whole number, and jumps as a road is changed. The peak moves smoothly.

        On a flat top the noise decides which value is the mode, and an error to first order would be far too small. So
        the peak is found again in many copies of the distribution, to which noise like the replicas' is added. The
        noise is doubled, and the shifts of the peak are halved, since the chosen mode has a lead from the real noise
        that the added noise must be able to undo. On a sharp top this is the usual standard error.

        Returns
        -------
        Estimate
            The position, in the unit of the values.

        Examples
        --------
        >>> import ns_lib as ns
        >>> ns.Distribution("gaps", [[10, 50, 40], [11, 50, 39], [9, 51, 40]]).peak()
        1.2908 ± 0.0057
        """
        self._require_data()
        peak = _top_of_parabola(self.probability)
        shares = self._shares()

        def shifts(changes: Iterable[np.ndarray]) -> np.ndarray:
            return np.array([_top_of_parabola(self.probability + change) - peak for change in changes])

        # How each replica moves the peak gives the correlations with other results. The copies give the size.
        peak_shares = shifts(shares)
        if scale := np.linalg.norm(peak_shares):
            mixtures = np.random.default_rng(0).normal(size=(PEAK_TRIALS, len(shares)))
            trials = shifts(2 * mixture @ shares for mixture in mixtures) / 2
            peak_shares *= np.sqrt(np.mean(trials**2)) / scale
        return self._estimate(peak, peak_shares)

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw the probabilities with bars of one standard error.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in pyplot's current axes, unless they show some other quantity.
        **style
            Passed to matplotlib's ``errorbar``, except for ``last``, the largest value to draw. By default 99.5% of
            the probability is shown.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn in.

        Examples
        --------
        >>> import ns_lib as ns
        >>> ns.Distribution("gaps", [[3, 5, 2], [1, 7, 2]]).plot(color="red").get_ylabel()
        'probability'
        """
        from . import plotting

        self._require_data()
        return plotting.distribution(self, ax, **style)

    @property
    def mean(self) -> float:
        """The mean, as a plain number. `average` gives it with its error.

        Examples
        --------
        >>> import ns_lib as ns
        >>> ns.Distribution("gaps", [[1, 3], [3, 1]]).mean
        0.5
        """
        return self.average().value

    @property
    def mean_error(self) -> float:
        """The standard error of the `mean`.

        Examples
        --------
        >>> import ns_lib as ns
        >>> ns.Distribution("gaps", [[1, 3], [3, 1]]).mean_error
        0.25
        """
        return self.average().error

    @property
    def std(self) -> float:
        """The standard deviation, as a plain number. `spread` gives it with its error.

        Examples
        --------
        >>> import ns_lib as ns
        >>> ns.Distribution("gaps", [[1, 3], [3, 1]]).std
        0.5
        """
        return self.spread().value

    @property
    def std_error(self) -> float:
        """The standard error of `std`. That of the mean is `mean_error`.

        Examples
        --------
        >>> import ns_lib as ns
        >>> round(ns.Distribution("gaps", [[3, 5, 2], [1, 7, 2]]).std_error, 3)
        0.079
        """
        return self.spread().error

    @property
    def mode(self) -> int:
        """The value that was seen most often, or the least of them. `modes` and `peak` allow for the noise.

        Examples
        --------
        >>> import ns_lib as ns
        >>> ns.Distribution("gaps", [[3, 5, 2], [1, 7, 2]]).mode
        1
        """
        self._require_data()
        return int(self.probability.argmax())

    def __repr__(self) -> str:
        if not self.count:
            return f"no {self.name}: {self.why}"
        return f"{self.name}: mean {self.average()}, std {self.spread()}, mode {listed(self.modes())}"


def listed(modes: list[int]) -> str:
    """Such as "5", "5 or 6", or for many "between 4 and 9"."""
    if len(modes) > 3:
        return f"between {modes[0]} and {modes[-1]}"
    return " or ".join(map(str, modes))


def _top_of_parabola(probability: np.ndarray) -> float:
    """Through the highest probability and its two neighbours. Beyond the ends of the array the probability is 0."""
    mode = int(probability.argmax())
    left = probability[mode - 1] if mode else 0
    right = probability[mode + 1] if mode + 1 < len(probability) else 0
    slope = (right - left) / 2
    curvature = 2 * probability[mode] - left - right
    return mode + slope / curvature


def _histograms(counts: object) -> list[np.ndarray]:
    """The `counts` of a new Distribution, checked."""
    example = "[[3, 5, 1], [2, 6]]"
    histograms = [_checks.numbers("counts", row, example) for row in _checks.several("counts", counts, example)]
    if not histograms or any(histogram.ndim != 1 for histogram in histograms):
        raise ValueError(f"counts must hold a histogram for each replica, such as {example}")
    for histogram in histograms:
        if not np.all((histogram >= -ROUND_OFF) & (histogram < math.inf)):
            raise ValueError("counts must be finite, and not negative")
    return histograms


def _value(name: str, value: object) -> int:
    """A value that a distribution could take. A table or a formula may deliver 3 as 3.0."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        value = int(value)
    return _checks.whole(name, value, 0)
