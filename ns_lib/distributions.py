"""A distribution over the whole numbers, with errors from the scatter between independent replicas."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from . import _checks, _deviations
from .estimates import ROUND_OFF, Estimate, traced

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MIN_BINS = 32  # a distribution can always be indexed this far


class NotAnArray:
    """Says what to do instead, where NumPy or matplotlib would take a result for a list of numbers."""

    _instead = ""

    def _refuse(self, *arguments: Any, **options: Any) -> NoReturn:
        raise TypeError(f"a {type(self).__name__} is not an array of numbers: {self._instead}")

    __add__ = __sub__ = __truediv__ = _refuse
    __float__ = __array_function__ = __array_ufunc__ = to_numpy = _refuse  # matplotlib tries the last before .values


def table(histograms: Sequence[np.ndarray], width: int = 0) -> np.ndarray:
    """A row for each histogram, filled up with zeros to the longest, and to at least `width`."""
    kind = np.result_type(*{histogram.dtype for histogram in histograms})
    rows = np.zeros((len(histograms), max(width, *map(len, histograms))), kind)
    for row, histogram in zip(rows, histograms, strict=True):
        row[: len(histogram)] = histogram
    return rows


def _histograms(counts: Any) -> list[np.ndarray]:
    example = "[[3, 5, 1], [2, 6]]"
    histograms = [_checks.numbers("counts", row, example) for row in _checks.several("counts", counts, example)]
    if not histograms or any(histogram.ndim != 1 for histogram in histograms):
        raise ValueError(f"counts must hold a histogram for each replica, such as {example}")
    if not all(np.all((histogram >= -ROUND_OFF) & (histogram < math.inf)) for histogram in histograms):
        raise ValueError("counts must be finite, and not negative")
    return histograms


def _value(name: str, value: Any) -> int:
    """A value that a distribution could take. A table or a formula may deliver 3 as 3.0."""
    is_whole_float = isinstance(value, float | np.floating) and float(value).is_integer()
    return _checks.whole(name, int(value) if is_whole_float else value, 0)


class Distribution(NotAnArray):
    """A distribution over the whole numbers: `probability[n]` and its standard `error[n]`, indexed from 0.

    `counts` has a histogram for each replica, or a single row of exact probabilities. The replicas are pooled, so
    that each observation weighs the same. A value that was never seen has probability 0 and error 0.

    If nothing at all was seen, `count` is 0, and asking for the mean, std or mode raises an error that says `why`.
    Distributions and Estimates that name the same `source` are paired, replica by replica.
    """

    _instead = "draw it with .plot(), or use .values and .probability"

    def __init__(
        self, name: str, counts: Sequence[np.ndarray] | np.ndarray, why: str = "", source: object = None
    ) -> None:
        self.name, self.why = name, why
        self.counts = table(_histograms(counts), MIN_BINS)
        self.count = self.counts.sum().item()
        self.freedom = len(counts) - 1 or math.inf
        self.probability = self.counts.sum(axis=0) / (self.count or 1)
        self.values = np.arange(len(self.probability))
        self._source = 0 if len(counts) == 1 else _deviations.name_of(source) if source else _deviations.new_name()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"_source": _deviations.new_name()} | state)  # an earlier release named none

    def _deviations(self, values: Any = slice(None)) -> np.ndarray:
        """Each replica's share in the error of these pooled probabilities (the delta method for a ratio)."""
        expected = self.counts.sum(axis=1, keepdims=True) * self.probability[values]
        return (self.counts[:, values] - expected) / (self.count or 1)

    def _error(self, shares: np.ndarray) -> Any:
        if len(self.counts) == 1:
            return np.zeros_like(shares[0])
        lonely = np.count_nonzero(self.counts.any(axis=1)) == 1  # one replica's scatter about itself is no error bar
        return np.sqrt((shares**2).sum(axis=0) * (1 + 1 / self.freedom)) + (math.inf if lonely else 0)

    def _estimate(self, value: Any, shares: np.ndarray) -> Estimate:
        """A `value`, from each replica's share in its error."""
        error = self._error(shares)
        if len(self.counts) == 1 or np.isinf(error).any():
            return Estimate(value, error, self.freedom)
        terms = _deviations.of_replicas(self._source, shares.T * math.sqrt(1 + 1 / self.freedom))
        return traced(value, terms, self.freedom, error if np.ndim(error) else float(error))

    def _require_data(self) -> None:
        if not self.count:
            raise ValueError(f"there are no {self.name}: {self.why}")

    @cached_property
    def error(self) -> np.ndarray:
        return self._error(self._deviations())

    def head(self, size: int) -> Estimate:
        """The probabilities of 0 to size - 1 with their errors, however long the distribution is."""
        size = _value("size", size)
        _checks.fits_in_memory(40 * len(self.counts) * size, f"head({size})", "use at() for a single value")
        spare = (0, max(size - len(self.values), 0))
        shares = np.pad(self._deviations(slice(size)), [(0, 0), spare])
        return self._estimate(np.pad(self.probability[:size], spare), shares)

    def at(self, value: int) -> Estimate:
        """The probability of one value, with its error."""
        value = _value("value", value)
        if value >= len(self.values):
            return Estimate(0.0, 0.0, self.freedom)
        return self._estimate(self.probability[value], self._deviations([value])[:, 0])

    def average(self, weights: np.ndarray | None = None) -> Estimate:
        """The sum of weights[n] * probability[n]; by default, the mean. The error allows for correlated bins."""
        self._require_data()
        weights = self.values if weights is None else self._weights(weights)
        return self._estimate(float((self.probability * weights).sum()), (self._deviations() * weights).sum(axis=1))

    def _weights(self, weights: Any) -> np.ndarray:
        """Checked weights. Those of values that were never seen do not matter, so 1 / values may be used."""
        weights = _checks.numbers("weights", weights, "distribution.values**2")
        if weights.shape not in ((), self.values.shape):
            raise ValueError(f"weights must have the shape of .values, {self.values.shape}, not {weights.shape}")
        weights = np.where(self.probability != 0, weights, 0)
        if not np.isfinite(weights).all():
            raise ValueError(f"weights must be finite at every value that the {self.name} take")
        return weights

    def difference(self, first: int, second: int) -> Estimate:
        """probability[first] - probability[second]."""
        first, second = _value("first", first), _value("second", second)
        return self.average(1.0 * (self.values == first) - (self.values == second))

    def spread(self) -> Estimate:
        """The standard deviation, with its error."""
        variance = self.average((self.values - self.mean) ** 2)
        return variance.sqrt()

    def quantile(self, share: float) -> Estimate:
        """The value below which this `share` lies. Each whole n counts as spread evenly from n - 1/2 to n + 1/2."""
        if _checks.fraction("share", share, "0.5 for the median") in (0, 1):
            raise ValueError(f"share must lie strictly between 0 and 1, not {share}: an extreme has no standard error")
        self._require_data()
        up_to = np.cumsum(self.counts.sum(axis=0))
        n = int(np.searchsorted(up_to, share * up_to[-1]))
        return n - 0.5 + (share - self.average(self.values < n)) / self.at(n)

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw the probabilities with bars of one standard error. The `style` goes to matplotlib's `errorbar`."""
        from . import plotting

        self._require_data()
        return plotting.distribution(self, ax, **style)

    @property
    def mean(self) -> float:
        return self.average().value

    @property
    def mean_error(self) -> float:
        return self.average().error

    @property
    def std(self) -> float:
        return self.spread().value

    @property
    def std_error(self) -> float:
        """The error of `std`, and not of the mean. `spread()` gives both in one."""
        return self.spread().error

    @property
    def mode(self) -> int:
        self._require_data()
        return int(self.probability.argmax())

    def __repr__(self) -> str:
        if not self.count:
            return f"no {self.name}: {self.why}"
        return f"{self.name}: mean {self.average()}, std {self.spread()}, mode {self.mode}"
