"""What NumPy's functions do with an `Estimate`. There are six kinds:

    elementwise     carry the error by their derivatives, which are in `_slopes`.
    with a formula  are worked out in an Estimate's own arithmetic, by `_formulas`.
    rearranging     are called on labelled numbers, to see where each element goes.
    linear          are called on the deviations as well as on the values.
    only looking    have no error to lose, and are called on the values.
    all others      are refused, unless the numbers are exact.

The class `Estimate` imports this module, and so it comes in as the argument `kind`.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _checks
from . import _deviations
from ._formulas import FORMULAS
from ._slopes import SLOPES

if TYPE_CHECKING:
    from ..estimates import Estimate

Function = Callable[..., Any]
NO_OUT = "NumPy cannot put an Estimate into a plain array: leave out out=, write a = a + b for a += b, or use .value"

# The result is a place, a shape, a truth value, or a number that is rounded for show.
ONLY_LOOKING = """
    argmax argmin nanargmax nanargmin argsort argpartition lexsort argwhere nonzero flatnonzero count_nonzero
    searchsorted digitize shape ndim size zeros_like ones_like empty_like round around
"""
# Each element of the result is an element of an argument.
REARRANGING = """
    copy reshape ravel transpose matrix_transpose squeeze expand_dims moveaxis swapaxes roll flip fliplr flipud rot90
    take take_along_axis compress extract where select delete insert append repeat tile resize diag diagonal tril triu
    concatenate stack hstack vstack dstack column_stack split array_split hsplit vsplit sliding_window_view meshgrid
    broadcast_to broadcast_arrays atleast_1d atleast_2d atleast_3d sort max min amax amin nanmax nanmin clip
"""
# The result is linear in any one argument, if the others are held fixed.
LINEAR = """
    sum mean nansum nanmean cumsum nancumsum cumulative_sum trace diff ediff1d trapezoid linspace polyder polyint
    dot vdot inner outer tensordot kron cross matmul vecdot einsum convolve correlate bincount
"""
# It is linear in one argument only, which has this place or this name.
LINEAR_IN = {
    "average": (0, "a"),
    "gradient": (0, "f"),
    "interp": (2, "fp"),
    "polyfit": (1, "y"),
    "lstsq": (1, "b"),
    "solve": (1, "b"),
}
# The methods of an array that an Estimate has too. NumPy calls the elementwise ones on the items of a list.
METHODS: dict[str, Function] = {
    **{name: getattr(np, name) for name in ("ravel", "squeeze", "swapaxes", "take", "repeat", "diagonal", "copy")},
    **{name: getattr(np, name) for name in ("cumsum", "dot", "trace", "max", "min", "clip", "round")},
    **{name: getattr(np, name) for name in ("argmax", "argmin", "argsort", "nonzero", "searchsorted", "any", "all")},
    **{function.__name__: function for function in SLOPES},
    "flatten": np.ravel,
    "reshape": lambda a, *shape: np.reshape(a, shape[0] if len(shape) == 1 else shape),
    "transpose": lambda a, *axes: np.transpose(a, axes[0] if len(axes) == 1 else axes or None),
}


def refusal(culprit: str) -> TypeError:
    """The error for whatever would use only the value of an Estimate."""
    return TypeError(
        f"{culprit} would lose the error of an Estimate. Write .value if the bare number is what you mean. To keep the "
        "error, write np.sqrt for math.sqrt, and make a list or a pandas column one Estimate first, as in "
        "ns.Estimate.stack(column).mean(). help(ns.Estimate) lists the functions that keep it."
    )


def call_ufunc(kind: type[Estimate], function: np.ufunc, method: str, operands: Any, options: dict[str, Any]) -> Any:
    """Answer `__array_ufunc__`."""
    if method == "at":
        raise TypeError(NO_OUT)
    if method != "__call__" or function not in SLOPES or options:
        return call(kind, function if method == "__call__" else getattr(function, method), operands, options)
    if any(map(_checks.has_labels, operands)):  # pandas keeps them, and gets an Estimate for each of its cells
        cells = [np.asarray(operand, object) if isinstance(operand, kind) else operand for operand in operands]
        return np.frompyfunc(partial(elementwise, kind, function), function.nin, 1)(*cells)
    return elementwise(kind, function, *operands)


def elementwise(kind: type[Estimate], function: np.ufunc, *operands: Any) -> Estimate:
    """A function of Estimates and exact numbers, with the error that its slopes give it."""
    estimates = [kind.stack(operand) for operand in operands]
    values = [np.asarray(estimate.value, float) for estimate in estimates]
    result = function(*values)
    with np.errstate(all="ignore"):  # in the slope of an exact operand, which is not used
        slopes = SLOPES[function](*values)

    total = _deviations.EXACT
    for estimate, value, slope in zip(estimates, values, slopes, strict=True):
        deviations = estimate._deviations
        if not deviations.by_source:
            continue
        weights = np.full(result.shape, slope, float).ravel()
        if value.size == result.size:
            total += deviations.scaled(weights)
        else:
            inputs = np.broadcast_to(estimate._places, result.shape).ravel()
            total += deviations.combined(np.arange(result.size), inputs, weights)
    return kind._traced(result, total, _freedom(estimates))


def _freedom(estimates: Sequence[Estimate]) -> float:
    """The degrees of freedom of a result: the fewest among its operands, which errs on the safe side."""
    return min(estimate.freedom for estimate in estimates)


def call(kind: type[Estimate], function: Function, arguments: Sequence[Any], options: dict[str, Any]) -> Any:
    """Answer `__array_function__`."""
    name = function.__name__
    if options.get("out") is not None:
        raise TypeError(NO_OUT)
    if (result := _by_formula(kind, function, arguments, options)) is not NotImplemented:
        return result

    this = _Call(kind, function, arguments, options)
    result = this.on(this.values)
    if name in ONLY_LOOKING.split() or (name == "where" and len(arguments) == 1):
        return result
    if isinstance(result, bool) or getattr(result, "dtype", None) == np.dtype(bool):
        return result if np.ndim(result) else bool(result)
    if any(result is item for item in this.given.values()):  # an out= that was given by its place
        raise TypeError(NO_OUT)

    parts = result if isinstance(result, list | tuple) else [result]
    if np.asarray(parts[0]).dtype.kind == "f":  # and not texts, or numbers that are cut to whole ones
        if name in REARRANGING.split():
            return _rearranged(this, result)
        if name in LINEAR.split() or (name in LINEAR_IN and this.uncertain <= set(LINEAR_IN[name])):
            return _linear(this, result)
    if this.uncertain:
        raise refusal(f"This call of numpy.{name}")
    return result


def _by_formula(kind: type[Estimate], function: Function, arguments: Sequence[Any], options: dict[str, Any]) -> Any:
    """The result, or NotImplemented if there is no formula for this function with these arguments."""
    try:
        inspect.signature(FORMULAS[function]).bind(*arguments, **options)
    except (KeyError, TypeError):
        return NotImplemented
    return FORMULAS[function](kind.stack(arguments[0]), *arguments[1:], **options) if arguments else NotImplemented


class _Call:
    """A call of a function, whose `operands` are the Estimates among its arguments and inside their lists."""

    def __init__(self, kind: type[Estimate], function: Function, arguments: Any, options: dict[str, Any]) -> None:
        self.kind, self.function, self.places, self.names = kind, function, range(len(arguments)), list(options)
        self.operands: list[Estimate] = []
        self.uncertain: set[int | str] = set()  # the places and the names of the arguments that have errors
        self.given = {key: self._noted(key, item) for key, item in (dict(enumerate(arguments)) | options).items()}
        self.values = [np.asarray(operand.value, float) for operand in self.operands]

    def _noted(self, key: int | str, thing: Any) -> Any:
        """The same argument, with any array or pandas column of Estimates made into one Estimate."""
        if isinstance(thing, list | tuple):
            return type(thing)(self._noted(key, item) for item in thing)
        _checks.unmasked("each argument", thing)
        if isinstance(thing, self.kind) or (hasattr(thing, "ndim") and np.asarray(thing).dtype == object):
            thing = self.kind.stack(thing)
            self.operands.append(thing)
            if np.any(thing.error):
                self.uncertain.add(key)
        return thing

    def on(self, arrays: list[np.ndarray]) -> Any:
        """The function's result, with these `arrays` in place of the operands."""
        remaining = iter(arrays)

        def filled(thing: Any) -> Any:
            if isinstance(thing, list | tuple):
                return type(thing)(map(filled, thing))
            return next(remaining) if isinstance(thing, self.kind) else thing

        arguments = [filled(self.given[place]) for place in self.places]
        return self.function(*arguments, **{name: filled(self.given[name]) for name in self.names})


def _rearranged(this: _Call, result: Any) -> Any:
    """Number the operands' elements from 1 up, and see where the labels land. A plain number has the label 0.

    A label travels as the imaginary part of its value. NumPy orders complex numbers by their real parts, so this also
    serves for sorting, and for the largest element.
    """
    labelled, first = [], 1
    for value in this.values:
        labelled.append(np.asarray(value + 1j * np.arange(first, first + value.size).reshape(value.shape)))
        first += value.size
    sizes = [value.size for value in this.values]
    deviations = _deviations.end_to_end([operand._deviations for operand in this.operands], sizes)

    def estimate(value: np.ndarray, landed: np.ndarray) -> Estimate:
        if not np.array_equal(value, np.real(landed), equal_nan=True):  # as when a condition is an Estimate of 0
            raise refusal(f"This call of numpy.{this.function.__name__}")
        labels = np.imag(landed).ravel().astype(np.int64)
        outputs = np.flatnonzero(labels)
        return this.kind._traced(value, deviations.combined(outputs, labels[outputs] - 1), _freedom(this.operands))

    if isinstance(result, list | tuple):
        return type(result)(map(estimate, result, this.on(labelled)))
    return estimate(result, this.on(labelled))


def _linear(this: _Call, result: Any) -> Any:
    """Add up what the deviations of each operand do to the result, with the others held fixed: the product rule."""

    def estimate(value: np.ndarray, part: int | None) -> Estimate:
        total = _deviations.EXACT
        for number, operand in enumerate(this.operands):
            if operand._deviations.by_source:
                total += operand._deviations.through(_response_to(this, number, part), operand.size)
        return this.kind._traced(value, total, _freedom(this.operands))

    if not isinstance(result, tuple):
        return estimate(result, None)
    if this.function in (np.gradient, np.linspace):  # all of whose results are linear
        return tuple(map(estimate, result, range(len(result))))
    return estimate(result[0], 0), *result[1:]  # a fit, and then its diagnostics


def _response_to(this: _Call, number: int, part: int | None) -> Function:
    """The function that gives the change in a `part` of the result for a change in one operand, both flattened."""
    origin = np.where(np.isnan(this.values[number]), np.nan, 0.0)  # nanmean must go on skipping the same elements
    arrays = list(this.values)

    def result_at(operand: np.ndarray) -> np.ndarray:
        arrays[number] = operand
        with np.errstate(all="ignore"):
            return np.ravel(this.on(arrays) if part is None else this.on(arrays)[part])

    at_origin = result_at(origin)
    is_defined = np.isfinite(at_origin)

    def response(change: np.ndarray) -> np.ndarray:
        changed = result_at(origin + change.reshape(origin.shape))
        return np.subtract(changed, at_origin, out=np.zeros(len(changed)), where=is_defined)

    return response
