"""A number with a standard error, which it carries through arithmetic."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from scipy.special import stdtrit

from . import _checks, _deviations

FALSE_ALARM = 1e-4  # the chance that a family of comparisons shows a difference that is not there
ROUND_OFF = 1e-12  # exact probabilities that differ by less are equal
SLOPES: dict[Any, Callable[..., tuple[Any, ...]]] = {  # of a function, in each of its arguments
    np.add: lambda x, y: (1, 1),
    np.subtract: lambda x, y: (1, -1),
    np.multiply: lambda x, y: (y, x),
    np.divide: lambda x, y: (1 / y, -x / y**2),
    np.power: lambda x, y: (np.where(y == 0, 0, y * x ** (y - 1)), x**y * np.log(x)),
    np.negative: lambda x: (-1,),
    np.positive: lambda x: (1,),
    np.absolute: lambda x: (np.copysign(1, x),),
    np.square: lambda x: (2 * x,),
    np.sqrt: lambda x: (0.5 / np.sqrt(x),),
    np.exp: lambda x: (np.exp(x),),
    np.log: lambda x: (1 / x,),
    np.log10: lambda x: (1 / x / math.log(10),),
}


def critical(freedom: float, comparisons: int = 1, false_alarm: float = FALSE_ALARM) -> float:
    """How many standard errors make a significant difference: Student's t, two-sided, with Bonferroni's correction."""
    return -float(stdtrit(min(freedom, 1e9), false_alarm / (2 * comparisons)))


def _operator(function: np.ufunc, reflected: bool = False) -> Callable[..., Any]:
    def method(*operands: Any) -> Any:
        return _apply(function, *(operands[::-1] if reflected else operands))

    return method


@dataclass(frozen=True, eq=False)
class Estimate:
    """A `value` and its standard `error`, both numbers or both arrays. The error has `freedom` degrees of freedom.

    Arithmetic gives an Estimate, whose error allows to first order for the random numbers that the operands share.
    `float`, `round` and comparisons use the value. One that is made by hand is independent of all but itself.
    """

    value: Any
    error: Any = 0.0
    freedom: float = math.inf

    def __post_init__(self) -> None:
        vars(self)["_source"] = _deviations.new_name() if np.any(self.error) else 0

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_source" not in state and "_terms" not in state:  # from an earlier release
            self.__post_init__()

    @cached_property
    def _terms(self) -> np.ndarray:
        """Those of an Estimate that has only its errors. They wait to be needed, since a profile may be long."""
        errors = np.broadcast_to(np.asarray(self.error, float), np.shape(self.value))
        return _deviations.of_errors(vars(self)["_source"], errors)

    @classmethod
    def of(cls, samples: Any, source: object = None) -> "Estimate":
        """The mean of independent samples. Estimates that name the same `source` are paired, sample by sample."""
        samples = _checks.numbers("samples", samples, "[0.31, 0.29, 0.32]")
        if samples.ndim == 0 or len(samples) < 2:
            raise ValueError(f"samples must hold two or more numbers or arrays, not have the shape {samples.shape}")
        n, mean = len(samples), np.mean(samples, axis=0, dtype=float)
        error = np.std(samples, axis=0, ddof=1, dtype=float) / math.sqrt(n)
        name = _deviations.new_name() if source is None else _deviations.name_of(source)
        terms = _deviations.of_replicas(name, np.moveaxis(samples - mean, 0, -1) / math.sqrt(n * (n - 1)))
        return traced(mean, terms, n - 1, error) if mean.ndim else traced(float(mean), terms, n - 1, float(error))

    @classmethod
    def stack(cls, estimates: "Iterable[Estimate] | Estimate | Any") -> "Estimate":
        """One Estimate from several, or from plain numbers, which count as exact."""
        if isinstance(estimates, Estimate):
            return estimates
        if isinstance(estimates, np.ndarray) and estimates.dtype == object:
            return cls.stack(estimates.tolist())
        if isinstance(estimates, np.ndarray | str | bytes) or not isinstance(estimates, Iterable):
            if not hasattr(estimates, "__float__"):
                raise TypeError(f"estimates must be Estimates or numbers, not {estimates!r}")
            return cls(estimates, np.zeros(np.shape(estimates)))
        items = [cls.stack(item) for item in estimates]
        values, errors = np.array([item.value for item in items]), np.array([item.error for item in items])
        if not items:
            return cls(values, errors)
        terms = _deviations.stacked([item._terms for item in items])
        return traced(values, terms, min(item.freedom for item in items), errors)

    def __getitem__(self, index: Any) -> "Estimate":
        errors = np.broadcast_to(self.error, (len(self), *np.shape(self.value)[1:]))
        axes = index if isinstance(index, tuple) else (index,)
        return traced(self.value[index], self._terms[(*axes, slice(None))], self.freedom, errors[index])

    def __iter__(self) -> Iterator["Estimate"]:
        return map(self.__getitem__, range(len(self)))  # a single number refuses at once, as matplotlib expects

    def __len__(self) -> int:
        if not np.ndim(self.value):
            raise TypeError(f"{self} is a single number, so it cannot be indexed: use .value and .error")
        return len(self.value)

    def sum(self, axis: Any = None, dtype: None = None, out: None = None) -> "Estimate":
        """The sum of an array's elements. The last two arguments are there for `numpy.sum`."""
        rank = np.ndim(self.value)
        axes = normalize_axis_tuple(range(rank) if axis is None else axis, rank)
        value = np.sum(self.value, axes)
        terms = np.moveaxis(self._terms, axes, range(rank - len(axes), rank))
        return traced(value, _deviations.condensed(terms.reshape(*value.shape, -1)), self.freedom)

    def mean(self, axis: Any = None, dtype: None = None, out: None = None) -> "Estimate":
        total = self.sum(axis)
        return total / (np.size(self.value) / np.size(total.value))

    __add__, __radd__ = _operator(np.add), _operator(np.add, reflected=True)
    __sub__, __rsub__ = _operator(np.subtract), _operator(np.subtract, reflected=True)
    __mul__, __rmul__ = _operator(np.multiply), _operator(np.multiply, reflected=True)
    __truediv__, __rtruediv__ = _operator(np.divide), _operator(np.divide, reflected=True)
    __pow__, __rpow__ = _operator(np.power), _operator(np.power, reflected=True)
    __neg__, __pos__, __abs__ = _operator(np.negative), _operator(np.positive), _operator(np.absolute)
    __lt__, __le__ = _operator(np.less), _operator(np.less_equal)
    __gt__, __ge__ = _operator(np.greater), _operator(np.greater_equal)
    sqrt, exp, log = _operator(np.sqrt), _operator(np.exp), _operator(np.log)  # NumPy calls these on a list of them

    def __array_ufunc__(self, function: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            raise TypeError("NumPy cannot do this and keep the error: write a = a + b for a += b, or use .value")
        return _apply(function, *operands)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        """The values. A single number stays an Estimate if it may, so that `numpy.mean` of a list keeps the error."""
        if np.ndim(self.value) or np.dtype(dtype or object).kind != "O":
            return np.array(self.value, dtype)
        holder = np.empty((), object)
        holder[()] = self
        return holder

    def __float__(self) -> float:
        return float(self.value)

    def __round__(self, digits: int | None = None) -> Any:
        return round(float(self), digits)

    def __bool__(self) -> bool:
        return True  # `if estimate:` tells it from None

    def __eq__(self, other: Any) -> Any:
        if not isinstance(other, Estimate):
            return self.value == other
        return all(np.array_equal(getattr(self, name), getattr(other, name)) for name in ("value", "error", "freedom"))

    def __hash__(self) -> int:
        return hash(self.value)

    def __format__(self, spec: str) -> str:
        if np.ndim(self.value):
            return f"{np.size(self.value):,} values with standard errors, in .value and .error"
        if not spec and not ROUND_OFF * abs(self.value) < self.error < math.inf:  # below that, an error is round-off
            return f"{self.value:.6g}" + (" ± ∞" if self.error == math.inf else "")
        spec = spec or f".{max(1 - math.floor(math.log10(self.error)), 0)}f"  # two digits of the error
        return f"{self.value:{spec}} ± {self.error:{spec}}"

    def __repr__(self) -> str:
        return format(self)


def traced(value: Any, terms: np.ndarray, freedom: float, error: Any = None) -> Estimate:
    """An Estimate that knows where its error came from. The `error` may be given if it is already known."""
    if error is None:
        error = _deviations.error(terms)
        error = np.where(np.isnan(error) & ~np.isnan(value), math.inf, error)  # an unknown error cancels nothing
        if not np.ndim(value):
            value, error = float(value), float(error)
    estimate = object.__new__(Estimate)
    vars(estimate).update(value=value, error=error, freedom=freedom, _terms=terms)
    return estimate


def bounded(value: np.ndarray, error: np.ndarray, freedom: float, source: object) -> Estimate:
    """An Estimate from a known `source`, whose covariances are not kept."""
    estimate = Estimate(value, error, freedom)
    vars(estimate)["_source"] = _deviations.name_of(source)
    return estimate


def _apply(function: np.ufunc, *operands: Any) -> Any:
    """A function of Estimates and exact numbers, with the error that its slopes give it."""
    estimates = [Estimate.stack(operand) for operand in operands]
    values = [np.asarray(estimate.value, float) for estimate in estimates]
    value = function(*values)
    if value.dtype == bool:
        return value if value.ndim else bool(value)
    if function not in SLOPES:
        raise TypeError(f"numpy.{function.__name__} cannot keep the error of an Estimate: use .value")
    with np.errstate(all="ignore"):  # in the slope of an exact operand, which is not used
        slopes = [np.broadcast_to(slope, value.shape) for slope in SLOPES[function](*values)]
        lists = [_deviations.scaled(each._terms, slope) for each, slope in zip(estimates, slopes, strict=True)]
        terms = _deviations.merged(np.concatenate(lists, axis=-1))
    return traced(value, terms, min(estimate.freedom for estimate in estimates))
