"""A number with a standard error, which it carries through arithmetic."""

import math
import reprlib
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, SupportsFloat, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from scipy.special import stdtrit

from . import _checks
from ._uncertainty import _deviations, _formatting, _numpy_functions
from ._uncertainty._deviations import Deviations, Terms
from ._uncertainty._formatting import ROUND_OFF as ROUND_OFF

FALSE_ALARM = 1e-4  # the probability that a family of comparisons shows a difference that is not there

# One number or an array of them. A type checker cannot know which an Estimate holds, and must allow either use.
if not TYPE_CHECKING:
    Numbers = float | np.ndarray
else:
    Numbers: TypeAlias = Any
Axis: TypeAlias = int | tuple[int, ...] | None


def critical(freedom: float, comparisons: int = 1, false_alarm: float = FALSE_ALARM) -> float:
    """The number of standard errors by which two values must differ for the difference to be significant.

    This is the critical value of a two-sided Student's t test. Bonferroni's correction divides the probability of a
    false alarm among the comparisons.

    Parameters
    ----------
    freedom : float
        The degrees of freedom of the standard error: one less than the number of replicas.
    comparisons : int, default 1
        How many differences are tested together.
    false_alarm : float, default 1e-4
        The probability that noise alone makes any of them significant.

    Returns
    -------
    float
        The threshold, in standard errors.

    Examples
    --------
    >>> from ns_lib.estimates import critical
    >>> round(critical(15, false_alarm=0.05), 2)
    2.13
    """
    return -float(stdtrit(min(freedom, 1e9), false_alarm / (2 * comparisons)))


def _operator(function: np.ufunc, reflected: bool = False) -> Callable[..., Any]:
    """The method for an operator such as +, or for its `reflected` form, in which the Estimate is on the right."""

    def method(self: "Estimate", *others: object) -> Any:
        operands = (*others, self) if reflected else (self, *others)
        return _numpy_functions.call_ufunc(Estimate, function, "__call__", operands, {})

    return method


class _ErrorOnDemand:
    """Works out the error of a result when it is first asked for. The partial sums of a long sum never need theirs."""

    def __get__(self, estimate: "Estimate | None", owner: type) -> Numbers:
        if estimate is None:
            return 0.0  # the default of the field
        error = estimate._deviations.errors(estimate.size).reshape(estimate.shape)
        is_unknown = np.isnan(error) & ~np.isnan(estimate.value)  # as when one infinite error is taken from another
        error = np.where(is_unknown, math.inf, error)
        vars(estimate)["error"] = error if estimate.ndim else float(error)
        return estimate.error


class _AboveTablesOnly:
    """A ``__pandas_priority__`` by which a DataFrame leaves ``table / estimate`` to us, since it cannot do that itself.

    A Series can, and if it deferred too, ``column /= estimate`` would fail. So no plain number would serve.
    """

    def __gt__(self, priority: int) -> bool:
        return priority >= sys.modules["pandas"].DataFrame.__pandas_priority__


@dataclass(frozen=True, eq=False)
class Estimate:
    """A measured number, or an array of them, with its standard error.

    Arithmetic on Estimates gives an Estimate. Its error is right to first order, and allows for the random numbers
    that the operands share: two results of one run are correlated, and so are two runs with the same seed.

    An Estimate that you make by hand is independent of all others, and so are its elements of each other. A density
    profile keeps no covariances, so a result that combines its sites has an upper bound for its error.

    Attributes
    ----------
    value : float or ndarray
        The best estimate.
    error : float or ndarray, default 0
        Its standard error, in the same unit. It is 0 for an exact number, and infinite or NaN if it is not known.
    freedom : float, default infinity
        The degrees of freedom of the error: one less than the number of replicas whose scatter gave it.

    Notes
    -----
    These keep the error:

    - ``+ - * / ** @``, ``abs``, indexing, and Python's ``sum``, ``max`` and ``min``;
    - NumPy's smooth functions, such as ``sqrt``, ``exp``, ``log`` and ``sin``;
    - its linear functions, such as ``sum``, ``mean``, ``average``, ``nanmean``, ``cumsum``, ``diff``, ``gradient``,
      ``trapezoid``, ``dot``, ``convolve`` and ``interp``;
    - the least-squares fits ``polyfit`` and ``linalg.lstsq``, if x is exact, and ``polyval``;
    - those that pick or rearrange, such as ``concatenate``, ``stack``, ``reshape``, ``where``, ``sort`` and ``max``.

    Comparisons, ``argmax`` and its like, ``round`` and matplotlib's plots look only at the value. Whatever else would
    turn an Estimate into plain numbers raises a TypeError, unless it is exact: ``float``, the functions of ``math``,
    ``array[i] = estimate``, and the other functions of NumPy, SciPy and pandas. Write ``.value`` for the bare number.

    ``numpy.array`` and pandas hold a single Estimate in each cell, and pandas keeps its labels in arithmetic. `stack`
    makes one Estimate of those again, as in ``Estimate.stack(column).mean()``.

    Examples
    --------
    >>> import numpy as np
    >>> import ns_lib as ns
    >>> a, b = ns.Estimate(1.0, 0.03), ns.Estimate(2.0, 0.04)
    >>> a + b
    3.000 ± 0.050
    >>> (a + b) - b
    1.000 ± 0.030
    >>> f"{np.log(b):+.2f}"
    '+0.69 ± 0.02'
    >>> slope, intercept = np.polyfit([0, 1, 2], ns.Estimate([1.0, 3.0, 5.0], 0.1), 1)
    >>> slope
    2.000 ± 0.071
    """

    value: Numbers
    error: Numbers = _ErrorOnDemand()
    freedom: float = math.inf

    def __post_init__(self) -> None:
        value, error = _checked("value", self.value), _checked("error", self.error)
        if np.any(error < 0):
            raise ValueError(f"error must not be negative, but it is {reprlib.repr(self.error)}")
        if np.ndim(error) and np.shape(error) != np.shape(value):
            error = _spread_over(np.shape(value), error)
        source = _deviations.new_name() if np.any(error) else 0
        vars(self).update(value=value, error=error, _source=source, _independent=True)

    @classmethod
    def _traced(cls, value: Numbers, terms: Deviations, freedom: float, error: Numbers | None = None) -> "Estimate":
        """The result of a calculation. Its `error`, unless that is known already, follows from the deviations."""
        estimate = object.__new__(cls)
        vars(estimate).update(value=value if np.ndim(value) else float(value), freedom=freedom, _deviations=terms)
        if error is not None:
            vars(estimate)["error"] = error if np.ndim(error) else float(error)
        return estimate

    @cached_property
    def _deviations(self) -> Deviations:
        """Those of an Estimate that has only its errors. They wait to be needed, since a profile may be long."""
        return self._deviations_of_errors()

    def _deviations_of_errors(self) -> Deviations:
        errors = np.broadcast_to(np.asarray(self.error, float), self.shape)
        return _deviations.of_errors(vars(self)["_source"], errors, vars(self).get("_independent", False))

    @cached_property
    def _places(self) -> np.ndarray:
        """The place of each element in the flattened array."""
        return np.arange(self.size).reshape(self.shape)

    def __getstate__(self) -> dict[str, Any]:
        """Leave out what is only cached, so that the pickle does not depend on what the Estimate was used for."""
        state = {"value": self.value, "error": self.error, "freedom": self.freedom}
        if "_source" in vars(self):
            return state | {"_source": vars(self)["_source"], "_independent": vars(self).get("_independent", False)}
        return state | {"_by_source": {source: tuple(terms) for source, terms in self._deviations.by_source.items()}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if "_by_source" in state:
            by_source = {source: Terms(*arrays) for source, arrays in state.pop("_by_source").items()}
            state["_deviations"] = Deviations(by_source)
        elif "_terms" in state:  # from version 0.3
            state["_deviations"] = _deviations.of_records(state.pop("_terms"))
        elif "_source" not in state:  # from an earlier version, which kept no correlations
            state["_source"] = _deviations.new_name()
        vars(self).update(state)

    @classmethod
    def of(cls, samples: ArrayLike, source: object = None) -> "Estimate":
        """The mean of independent samples, with the standard error s / sqrt(n) from their scatter s.

        Parameters
        ----------
        samples : array_like
            One number or one array for each of n replicas, with the replica on the first axis. There must be at
            least two. The covariances between the elements of an array are kept.
        source : optional
            Any label, such as a seed. Estimates that name the same source are paired, sample by sample, so that
            their differences and ratios have the right error. By default the samples are independent of all others.

        Returns
        -------
        Estimate
            It has the shape of one sample, and n - 1 degrees of freedom.

        Examples
        --------
        >>> import ns_lib as ns
        >>> before = ns.Estimate.of([0.31, 0.25, 0.37], source="trial")
        >>> after = ns.Estimate.of([0.33, 0.26, 0.40], source="trial")
        >>> before
        0.310 ± 0.035
        >>> after - before
        0.0200 ± 0.0058
        """
        _checks.unmasked("samples", samples)
        _require_same_labels("samples", samples)
        samples = _checks.numbers("samples", samples, "[0.31, 0.29, 0.32]")
        if samples.ndim == 0 or len(samples) < 2:
            raise ValueError(f"samples must hold two or more numbers or arrays, not have the shape {samples.shape}")

        n = len(samples)
        mean = np.mean(samples, axis=0, dtype=float)
        error = np.std(samples, axis=0, ddof=1, dtype=float) / math.sqrt(n)
        sizes = np.moveaxis(samples - mean, 0, -1) / math.sqrt(n * (n - 1))
        return Estimate._traced(mean, _deviations.of_replicas(_deviations.source_named(source), sizes), n - 1, error)

    @classmethod
    def stack(cls, estimates: "Estimate | ArrayLike | Iterable[Any]") -> "Estimate":
        """Make one Estimate of an array from several Estimates, keeping their correlations.

        Parameters
        ----------
        estimates : iterable of Estimate or float
            A list, a generator, an array, or a pandas column or table. Plain numbers count as exact. The items may
            be arrays or lists themselves, if all have one shape. A single Estimate or number is also accepted.

        Returns
        -------
        Estimate
            The items lie along its first axis. Its degrees of freedom are the fewest among theirs.

        Examples
        --------
        >>> import ns_lib as ns
        >>> flows = ns.Estimate.stack([ns.Estimate(0.30, 0.03), ns.Estimate(0.40, 0.04)])
        >>> flows.value
        array([0.3, 0.4])
        >>> flows.mean()
        0.350 ± 0.025
        """
        if isinstance(estimates, Estimate):
            return estimates

        if hasattr(estimates, "__array__"):  # a DataFrame, for one, would iterate over its labels
            _checks.unmasked("estimates", estimates)
            array = np.asarray(estimates)
            if array.dtype == object:
                return cls.stack(array.tolist())
            if array.dtype.kind in "biuf":
                return _exact(array if array.ndim else array[()])
        elif isinstance(estimates, Iterable) and not isinstance(estimates, str | bytes | Mapping):
            items = list(estimates)
            _require_same_labels("estimates", items)
            return _stacked([cls.stack(item) for item in items])
        elif isinstance(estimates, SupportsFloat):
            return _exact(estimates if isinstance(estimates, int) else float(estimates))
        raise TypeError(f"estimates must be Estimates or numbers, not {reprlib.repr(estimates)}")

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the value, which is () for a single number.

        Examples
        --------
        >>> import ns_lib as ns
        >>> ns.Estimate([[1, 2, 3], [4, 5, 6]], 0.1).shape
        (2, 3)
        """
        return np.shape(self.value)

    @property
    def ndim(self) -> int:
        """The number of axes, which is 0 for a single number.

        Examples
        --------
        >>> import ns_lib as ns
        >>> ns.Estimate([1, 2, 3], 0.1).ndim
        1
        """
        return len(self.shape)

    @property
    def size(self) -> int:
        """The number of elements.

        Examples
        --------
        >>> import ns_lib as ns
        >>> ns.Estimate([[1, 2, 3], [4, 5, 6]], 0.1).size
        6
        """
        return math.prod(self.shape)

    @property
    def T(self) -> "Estimate":
        """The Estimate with its axes in reverse order.

        Examples
        --------
        >>> import ns_lib as ns
        >>> ns.Estimate([[1, 2, 3], [4, 5, 6]], 0.1).T[2, 0]
        3.00 ± 0.10
        """
        return Estimate.stack(np.transpose(self))

    def __getitem__(self, index: Any) -> "Estimate":
        self._require_array()
        places = self._places[index]
        if places.ndim:
            deviations = self._deviations.combined(np.arange(places.size), places.ravel())
        else:
            deviations = self._deviations.of_element(int(places))

        known_error = vars(self).get("error")  # which may be one number for the whole array
        if known_error is not None:
            known_error = known_error[index] if np.ndim(known_error) else np.full(places.shape, known_error)
        return Estimate._traced(np.asarray(self.value)[index], deviations, self.freedom, known_error)

    def __iter__(self) -> Iterator["Estimate"]:
        return map(self.__getitem__, range(len(self)))  # a single number refuses at once, as matplotlib expects

    def __len__(self) -> int:
        self._require_array()
        return len(self.value)

    def _require_array(self) -> None:
        if not self.ndim:
            raise TypeError("this Estimate is a single number, so it cannot be indexed: use .value and .error")

    def sum(
        self, axis: Axis = None, dtype: DTypeLike | None = None, out: None = None, keepdims: bool = False
    ) -> "Estimate":
        """The sum of the elements, with an error that allows for their correlations.

        Parameters
        ----------
        axis : int or tuple of int, optional
            The axes to sum over. By default, all.
        dtype, out : None
            These are there for ``numpy.sum``. The first is ignored, and the second is refused.
        keepdims : bool, default False
            Whether the summed axes stay, with a length of 1.

        Returns
        -------
        Estimate

        Examples
        --------
        >>> import ns_lib as ns
        >>> ns.Estimate([1.0, 2.0], [0.3, 0.4]).sum()
        3.00 ± 0.50
        """
        if out is not None:
            raise TypeError(_numpy_functions.NO_OUT)
        total = np.sum(self.value, axis, keepdims=True)
        outputs = np.broadcast_to(np.arange(total.size).reshape(total.shape), self.shape)
        deviations = self._deviations.combined(outputs.ravel(), np.arange(self.size))
        return Estimate._traced(total if keepdims else np.squeeze(total, axis), deviations, self.freedom)

    def mean(
        self, axis: Axis = None, dtype: DTypeLike | None = None, out: None = None, keepdims: bool = False
    ) -> "Estimate":
        """The mean of the elements, with an error that allows for their correlations.

        The error comes from the elements' own errors. For one that comes from their scatter, use `of`.

        Parameters
        ----------
        axis : int or tuple of int, optional
            The axes to average over. By default, all.
        dtype, out : None
            These are there for ``numpy.mean``. The first is ignored, and the second is refused.
        keepdims : bool, default False
            Whether the averaged axes stay, with a length of 1.

        Returns
        -------
        Estimate

        Examples
        --------
        >>> import ns_lib as ns
        >>> ns.Estimate([1, 2, 3, 4], [0.02] * 4).mean()
        2.500 ± 0.010
        """
        total = self.sum(axis, dtype, out, keepdims)
        return total / (self.size / max(total.size, 1))

    def sqrt(self) -> "Estimate":
        """The square root. Its relative error is half as large.

        Examples
        --------
        >>> import ns_lib as ns
        >>> ns.Estimate(4.0, 0.4).sqrt()
        2.00 ± 0.10
        """
        return _numpy_functions.elementwise(Estimate, np.sqrt, self)

    def exp(self) -> "Estimate":
        """The exponential. Its relative error is this Estimate's error.

        Examples
        --------
        >>> import ns_lib as ns
        >>> ns.Estimate(0.0, 0.1).exp()
        1.00 ± 0.10
        """
        return _numpy_functions.elementwise(Estimate, np.exp, self)

    def log(self) -> "Estimate":
        """The natural logarithm. Its error is this Estimate's relative error.

        Examples
        --------
        >>> import ns_lib as ns
        >>> ns.Estimate(2.0, 0.2).log()
        0.69 ± 0.10
        """
        return _numpy_functions.elementwise(Estimate, np.log, self)

    __add__, __radd__ = _operator(np.add), _operator(np.add, reflected=True)
    __sub__, __rsub__ = _operator(np.subtract), _operator(np.subtract, reflected=True)
    __mul__, __rmul__ = _operator(np.multiply), _operator(np.multiply, reflected=True)
    __truediv__, __rtruediv__ = _operator(np.divide), _operator(np.divide, reflected=True)
    __floordiv__, __rfloordiv__ = _operator(np.floor_divide), _operator(np.floor_divide, reflected=True)
    __mod__, __rmod__ = _operator(np.remainder), _operator(np.remainder, reflected=True)
    __pow__, __rpow__ = _operator(np.power), _operator(np.power, reflected=True)
    __matmul__, __rmatmul__ = _operator(np.matmul), _operator(np.matmul, reflected=True)
    __neg__, __pos__, __abs__ = _operator(np.negative), _operator(np.positive), _operator(np.absolute)
    __lt__, __le__ = _operator(np.less), _operator(np.less_equal)
    __gt__, __ge__ = _operator(np.greater), _operator(np.greater_equal)

    __pandas_priority__ = _AboveTablesOnly()

    def __array_ufunc__(self, function: np.ufunc, method: str, *operands: object, **options: object) -> Any:
        return _numpy_functions.call_ufunc(Estimate, function, method, operands, options)

    def __array_function__(
        self, function: Callable[..., Any], types: object, arguments: tuple[object, ...], options: dict[str, object]
    ) -> Any:
        return _numpy_functions.call(Estimate, function, arguments, options)

    if not TYPE_CHECKING:  # a type checker would take any misspelt attribute for one of these

        def __getattr__(self, name: str) -> Callable[..., Any]:
            if name in _numpy_functions.METHODS:
                return partial(_numpy_functions.METHODS[name], self)
            # ns_lib does not load matplotlib, so it cannot register a converter in advance. But matplotlib looks for
            # this attribute just before it looks for a converter.
            if name == "to_numpy" and "matplotlib.units" in sys.modules:
                sys.modules["matplotlib.units"].registry.setdefault(Estimate, _ValuesForMatplotlib())
            raise AttributeError(f"an Estimate has no attribute {name!r}: its numbers are in .value and .error")

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        """An array of objects, each a single Estimate that keeps its error. Only exact numbers can become plain."""
        is_plain = np.dtype(dtype) != object if dtype is not None else self.ndim and not np.any(self.error)
        if is_plain:
            return np.array(self._exact_value("An array of plain numbers"), dtype)
        cells = np.empty(self.shape, object)
        for index in np.ndindex(self.shape):
            cells[index] = self[index] if self.ndim else self
        return cells

    def __float__(self) -> float:
        return float(self._exact_value("A float"))

    def __int__(self) -> int:
        return int(self._exact_value("An int"))

    def _exact_value(self, culprit: str) -> Numbers:
        if np.any(self.error):
            raise _numpy_functions.refusal(culprit)
        return self.value

    def __round__(self, digits: int | None = None) -> float:
        return round(float(self.value), digits)

    def __bool__(self) -> bool:
        return bool(self.ndim or self.value)

    def __eq__(self, other: object) -> Any:
        """Two Estimates are equal if their values, errors and degrees of freedom are. A number is held to the value."""
        if not isinstance(other, Estimate):
            return self.value == other
        if self.freedom != other.freedom or not np.array_equal(self.value, other.value):
            return False
        return bool(np.allclose(self.error, other.error, rtol=ROUND_OFF, atol=0, equal_nan=True))

    def __ne__(self, other: object) -> Any:
        if not isinstance(other, Estimate):
            return self.value != other
        return not self == other

    def __hash__(self) -> int:
        return hash(self.value)

    def __format__(self, spec: str) -> str:
        if not self.ndim:
            return _formatting.with_error(self.value, self.error, spec)
        values, errors = np.ravel(self.value), np.broadcast_to(self.error, self.shape).ravel()

        def text(place: Any) -> str:
            return _formatting.with_error(values[place], errors[place], spec)

        return np.array2string(self._places, separator=", ", formatter={"int": text})  # which shortens a long array

    def __repr__(self) -> str:
        return format(self)


class _ValuesForMatplotlib:
    """The methods of ``matplotlib.units.ConversionInterface``, by which an axis turns Estimates into their values."""

    def convert(self, estimates: Any, unit: object, axis: object) -> Numbers:
        if np.ma.isMaskedArray(estimates):
            return np.ma.masked_array(Estimate.stack(estimates.filled(np.nan)).value, estimates.mask)
        return Estimate.stack(estimates).value

    def axisinfo(self, unit: object, axis: object) -> None:
        return None

    default_units = axisinfo


def bounded(value: np.ndarray, error: np.ndarray, freedom: float, source: object) -> Estimate:
    """An Estimate whose elements are correlated in a way that was not kept, such as a density profile.

    Where its elements are combined with each other, or with other results of the same source, their errors add in
    full. That is an upper bound, whatever the correlations are.

    Parameters
    ----------
    value, error : ndarray
        The best estimates and their standard errors.
    freedom : float
        The degrees of freedom of the errors.
    source : object
        The label of the random numbers behind it, as in `Estimate.of`.

    Returns
    -------
    Estimate

    Examples
    --------
    >>> import numpy as np
    >>> from ns_lib.estimates import bounded
    >>> bounded(np.array([1.0, 2.0]), np.array([0.3, 0.4]), 15, source="one run").sum()
    3.00 ± 0.70
    """
    estimate = Estimate(value, error, freedom)
    vars(estimate).update(_source=_deviations.source_named(source), _independent=False)
    return estimate


def _exact(value: Numbers) -> Estimate:
    """Plain numbers as an Estimate. They keep their type."""
    estimate = Estimate._traced(value, _deviations.EXACT, math.inf, np.zeros(np.shape(value)))
    vars(estimate)["value"] = value
    return estimate


def _stacked(items: list[Estimate]) -> Estimate:
    """Estimates of one shape, along a new first axis."""
    shapes = {item.shape for item in items}
    if len(shapes) > 1:
        raise ValueError(f"estimates must all have one shape, not {' and '.join(map(str, sorted(shapes)))}")

    values = np.array([item.value for item in items])
    errors = np.array([np.full(item.shape, item.error, float) for item in items])
    # Items that were made by hand need not each keep a copy of their deviations.
    each = (vars(item).get("_deviations") or item._deviations_of_errors() for item in items)
    deviations = _deviations.end_to_end(each, [item.size for item in items])
    freedom = min((item.freedom for item in items), default=math.inf)
    return Estimate._traced(values, deviations, freedom, errors)


def _checked(name: str, numbers: Any) -> Numbers:
    """The value or the error of an Estimate that is made by hand: a number as it is, and a list as an array."""
    if isinstance(numbers, int | float):
        return numbers
    _checks.unmasked(name, numbers)
    if any(isinstance(item, Estimate) and np.any(item.error) for item in _checks.leaves(numbers)):
        raise TypeError(f"{name} must be plain numbers: join Estimates with Estimate.stack, or use their .value")
    if isinstance(numbers, SupportsFloat) and not hasattr(numbers, "__array__"):  # such as a Fraction
        return float(numbers)
    array = _checks.numbers(name, numbers, "0.31 or [0.31, 0.29]")
    return array if array.ndim else array[()]


def _spread_over(shape: tuple[int, ...], error: np.ndarray) -> np.ndarray:
    try:
        return np.broadcast_to(error, shape)
    except ValueError:
        raise ValueError(f"error must be one number or have the value's shape, {shape}, not {error.shape}") from None


def _require_same_labels(name: str, items: object) -> None:
    """An Estimate has no labels, so it would mix up pandas objects whose rows or columns are in different orders."""
    labels = [list(map(list, item.axes)) for item in _checks.leaves(items) if _checks.has_labels(item)]
    if any(each != labels[0] for each in labels):
        raise ValueError(f"{name} must all have the same labels in the same order: use .reindex(labels) on each")
