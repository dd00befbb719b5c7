"""What NumPy's functions do with an `Estimate`. There are six kinds:

    elementwise     carry the error by their derivatives, which are in `_slopes`.
    rearranging     are called on labels in place of the numbers, to see where each element goes.
    linear          are called on the deviations as well as on the values.
    with a formula  are worked out in an Estimate's own arithmetic, by `_formulas`.
    only looking    have no error to lose, and are called on the values.
    all others      are called on the values too, with a warning that the error is dropped.

The class `Estimate` imports this module, and so it comes in as the argument `kind`.
"""

from __future__ import annotations

import inspect
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _deviations, _dropped_errors
from ._formulas import FORMULAS, Function
from ._slopes import SLOPES

if TYPE_CHECKING:
    from ..estimates import Estimate

NO_OUT = "NumPy cannot put an Estimate into a plain array: leave out out=, write a = a + b for a += b, or use .value"


def _table(groups: dict[str, str]) -> dict[Function, list[str]]:
    """From the names of functions, grouped by their first parameters, to each function's list of those."""
    table = {}
    for parameters, names in groups.items():
        for name in names.split():
            with suppress(AttributeError):  # an older NumPy lacks a few
                table[attrgetter(name)(np)] = parameters.split()
    return table


# The parameters that may hold Estimates, in their places. A _ is some other parameter, a * marks a list of arrays,
# and ... stands for all further arguments.
REARRANGING = _table(
    {
        "a": "copy reshape ravel transpose squeeze expand_dims moveaxis swapaxes roll take repeat resize diagonal",
        "m": "flip fliplr flipud rot90 tril triu",
        "v": "diag",
        "A": "tile",
        "val": "real",
        "array": "broadcast_to",
        "arr": "delete take_along_axis",
        "ary": "split array_split hsplit vsplit",
        "_ a": "compress",
        "_ arr": "extract",
        "_ x y": "where",
        "arr values": "append",
        "arr _ values": "insert",
        "*arrays": "concatenate stack",
        "*tup": "hstack vstack dstack column_stack",
        "_ *choicelist default": "select",
        "x": "matrix_transpose lib.stride_tricks.sliding_window_view",
        "...": "atleast_1d atleast_2d atleast_3d broadcast_arrays meshgrid",
    }
)

# The parameters in each of which a function is linear, if the others are held fixed.
LINEAR = _table(
    {
        "a": "sum mean average nansum nanmean cumsum nancumsum trace",
        "a _ _ prepend append": "diff",
        "ary to_end to_begin": "ediff1d",
        "f": "gradient",
        "y x dx": "trapezoid",
        "a b": "dot vdot inner outer tensordot kron cross",
        "a v": "convolve correlate",
        "x1 x2": "matmul vecdot",
        "start stop": "linspace",
        "p": "polyder polyint",
        "x": "cumulative_sum",
        "array": "pad",
        "_ ...": "einsum",
        "_ weights": "bincount",
        "_ _ fp left right": "interp",
        "_ y": "polyfit",
        "_ b": "linalg.solve linalg.lstsq",
    }
)


def call_ufunc(kind: type[Estimate], function: np.ufunc, method: str, operands: Any, options: dict[str, Any]) -> Any:
    """Answer `__array_ufunc__`."""
    if "out" in options or method == "at":
        raise TypeError(NO_OUT)
    if method == "__call__" and function in LINEAR:
        return call(kind, function, operands, options)
    if method == "__call__" and not options:
        return elementwise(kind, function, *operands)
    return _on_values(kind, getattr(function, method), f"numpy.{function.__name__}", operands, options)


def call(kind: type[Estimate], function: Function, arguments: Sequence[Any], options: dict[str, Any]) -> Any:
    """Answer `__array_function__`."""
    name = f"numpy.{function.__name__}"
    if options.get("out") is not None:
        raise TypeError(NO_OUT)
    if function.__name__ in _dropped_errors.ONLY_LOOKING:
        return function(*_values(kind, arguments), **_values(kind, options))

    # Code inside matplotlib, SciPy or NumPy itself goes on to use its results as plain arrays.
    callers = _dropped_errors.callers()
    if callers.are_drawing:
        return _on_values(kind, function, name, arguments, options)
    is_for_user = not callers.libraries
    if is_for_user or function in (np.sum, np.mean):
        result = _by_formula(kind, function, arguments, options)
        if result is not NotImplemented:
            return result
    if is_for_user and (function in LINEAR or function in REARRANGING) and not _mixes_in_text(function, arguments):
        return _carried(_Call(kind, function, arguments, options), name)

    # NumPy's own code can hold single Estimates in arrays of objects, and so it often keeps their errors. We are
    # told if it turns them into floats. It would call a method of the same name, though, and that leads back here.
    are_single = not any(estimate.ndim for estimate in _estimates_in(kind, [*arguments, *options.values()]))
    if are_single and function.__name__ not in {*METHODS, "amax", "amin"} and hasattr(function, "_implementation"):
        return function._implementation(*arguments, **options)
    return _on_values(kind, function, name, arguments, options)


def _mixes_in_text(function: Function, arguments: Sequence[Any]) -> bool:
    """Whether numbers are being put beside texts or None, as for a table. An Estimate cannot hold those."""
    if function is np.where:
        pieces = arguments[1:]
    elif function in REARRANGING and REARRANGING[function][0].startswith("*") and arguments:
        pieces = arguments[0]
    else:
        return False
    for piece in pieces:
        cells = piece if isinstance(piece, list | tuple) else [piece]
        if any(cell is None or isinstance(cell, str) for cell in cells):
            return True
        if isinstance(piece, np.ndarray) and piece.dtype.kind in "US":
            return True
    return False


def _carried(this: _Call, name: str) -> Any:
    """The result of a linear or a rearranging function."""
    why = " when it is called in this way"
    if this.options.get("dtype") in (None, float, np.float64):
        try:
            if this.function in REARRANGING:
                return _rearranged(this)
            if this.is_linear():
                return _linear(this)
        except _deviations.TooCostly:
            why = " as large as this one"
    return _on_values(this.kind, this.function, name, this.arguments, this.options, why)


def for_pandas(kind: type[Estimate], result: Any) -> Any:
    """If pandas is working out `column / estimate`, an array of single Estimates, which it can keep in a column."""
    if not isinstance(result, kind) or not result.ndim or not _dropped_errors.callers().are_pandas_arithmetic:
        return result
    cells = np.empty(result.shape, object)
    for index in np.ndindex(result.shape):
        cells[index] = result[index]
    return cells


def elementwise(kind: type[Estimate], function: np.ufunc, *operands: Any) -> Any:
    """A function of Estimates and exact numbers, with the error that its slopes give it."""
    estimates = [kind.stack(operand) for operand in operands]
    if function not in SLOPES:
        return _on_values(kind, function, f"numpy.{function.__name__}", estimates, {})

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


def _values(kind: type[Estimate], thing: Any) -> Any:
    """The same arguments, with each Estimate replaced by its value."""
    if isinstance(thing, np.ndarray) and thing.dtype == object:
        return np.array(_values(kind, thing.tolist()))
    if isinstance(thing, dict):
        return {name: _values(kind, item) for name, item in thing.items()}
    if isinstance(thing, list):
        return [_values(kind, item) for item in thing]
    if isinstance(thing, tuple):
        return tuple(_values(kind, item) for item in thing)
    return thing.value if isinstance(thing, kind) else thing


def _estimates_in(kind: type[Estimate], thing: Any) -> Iterator[Estimate]:
    """The Estimates among these arguments, and inside their lists and arrays of objects."""
    if isinstance(thing, kind):
        yield thing
    elif isinstance(thing, list | tuple):
        for item in thing:
            yield from _estimates_in(kind, item)
    elif hasattr(thing, "__array__") and np.asarray(thing).dtype == object:
        yield from _estimates_in(kind, np.ravel(thing).tolist())


def has_error(kind: type[Estimate], thing: Any) -> bool:
    """Whether these arguments hold an Estimate that is not exact."""
    return any(np.any(estimate.error) for estimate in _estimates_in(kind, thing))


def _on_values(
    kind: type[Estimate], function: Function, name: str, arguments: Any, options: dict[str, Any], why: str = ""
) -> Any:
    """Call a function on the bare values. Warn of it, unless they are exact or the result is only true or false."""
    result = function(*_values(kind, arguments), **_values(kind, options))
    if getattr(result, "dtype", None) == np.dtype(bool):
        return result if result.ndim else bool(result)
    if has_error(kind, [*arguments, *options.values()]):
        _dropped_errors.warn(name, why)
    return result


class _Call:
    """A call of a linear or a rearranging function, whose `operands` can be exchanged for plain arrays."""

    def __init__(
        self, kind: type[Estimate], function: Function, arguments: Sequence[Any], options: dict[str, Any]
    ) -> None:
        self.kind, self.function, self.arguments, self.options = kind, function, arguments, options
        self.given: dict[Any, Any] = dict(enumerate(arguments)) | options  # by place or by name
        self.operands: list[Estimate] = []
        self.slots: dict[int | str, int | slice] = {}  # which of the operands an argument is, or which list of them

        parameters = LINEAR.get(function) or REARRANGING[function]
        if parameters[-1] == "...":
            parameters = parameters + ["..."] * len(arguments)
        for place, parameter in enumerate(parameters):
            key = place if place < len(arguments) else parameter.lstrip("*")
            if parameter == "_" or self.given.get(key) is None:
                continue
            first = len(self.operands)
            if parameter.startswith("*"):
                self.operands += [kind.stack(item) for item in self.given[key]]
                self.slots[key] = slice(first, len(self.operands))
            else:
                self.operands.append(kind.stack(self.given[key]))
                self.slots[key] = first

        self.values = [np.asarray(operand.value, float) for operand in self.operands]
        self.fixed = {key: _values(kind, item) for key, item in self.given.items() if key not in self.slots}

    def is_linear(self) -> bool:
        """Whether a function that is linear in its operands is so in this call, and all errors lie in those."""
        others = [self.given[key] for key in self.fixed]
        if self.function is np.pad:
            mode = self.fixed.get(2, self.fixed.get("mode"))
            if callable(mode) or mode in ("maximum", "minimum", "median", "empty"):
                return False
        if self.function is np.einsum and not isinstance(self.arguments[0], str):
            return False
        return not has_error(self.kind, others)

    def on(self, arrays: list[np.ndarray]) -> Any:
        """The function's result, with these `arrays` for the operands."""
        given = self.fixed | {key: arrays[slot] for key, slot in self.slots.items()}
        arguments = [given[place] for place in range(len(self.arguments))]
        result = self.function(*arguments, **{name: given[name] for name in self.options})
        if any(result is item for item in self.fixed.values()):  # an out= that was given by its place
            raise TypeError(NO_OUT)
        return result


def _rearranged(this: _Call) -> Any:
    """Label the operands' elements from 1 up, and see where the labels land. A 0 is a zero that NumPy filled in."""
    if not this.operands:
        return this.on([])  # numpy.where(condition) only finds places

    labels, first = [], 1
    for value in this.values:
        labels.append(np.arange(first, first + value.size).reshape(value.shape))
        first += value.size
    sizes = [value.size for value in this.values]
    deviations = _deviations.end_to_end([operand._deviations for operand in this.operands], sizes)
    values = np.concatenate([[0.0], *(value.ravel() for value in this.values)])

    def estimate(landed: np.ndarray) -> Estimate:
        outputs = np.flatnonzero(landed)
        inputs = np.ravel(landed)[outputs].astype(np.int64) - 1
        value = values[np.asarray(landed, np.int64)]
        return this.kind._traced(value, deviations.combined(outputs, inputs), _freedom(this.operands))

    result = this.on(labels)
    if isinstance(result, list | tuple):
        return type(result)(map(estimate, result))
    return estimate(result)


def _linear(this: _Call) -> Any:
    """Add up what the deviations of each operand do to the result, with the others held fixed: the product rule."""
    result = this.on(this.values)
    if not isinstance(result, tuple):
        return _linear_part(this, result, lambda whole: whole)
    if this.function in (np.gradient, np.linspace):  # all of whose results are linear
        return tuple(_linear_part(this, part, partial(_item, k)) for k, part in enumerate(result))
    return _linear_part(this, result[0], partial(_item, 0)), *result[1:]  # a fit, and then its diagnostics


def _item(index: int, whole: tuple[np.ndarray, ...]) -> np.ndarray:
    return whole[index]


def _linear_part(this: _Call, value: np.ndarray, pick: Function) -> Estimate:
    """The part of a result that `pick` takes from it, whose `value` is known."""
    total = _deviations.EXACT
    for number, operand in enumerate(this.operands):
        if operand._deviations.by_source:
            total += operand._deviations.through(_response_to(this, number, pick), operand.size)
    return this.kind._traced(value, total, _freedom(this.operands))


def _response_to(this: _Call, number: int, pick: Function) -> Function:
    """The function that gives the change in the result for a change in one operand, both of them flattened."""
    origin = np.where(np.isnan(this.values[number]), np.nan, 0.0)  # nanmean must go on skipping the same elements
    arrays = list(this.values)

    def result_at(operand: np.ndarray) -> np.ndarray:
        arrays[number] = operand
        with np.errstate(all="ignore"):
            return np.ravel(pick(this.on(arrays)))

    at_origin = result_at(origin)
    is_defined = np.isfinite(at_origin)

    def response(change: np.ndarray) -> np.ndarray:
        changed = result_at(origin + change.reshape(origin.shape))
        return np.subtract(changed, at_origin, out=np.zeros(len(changed)), where=is_defined)

    return response


def _by_formula(kind: type[Estimate], function: Function, arguments: Sequence[Any], options: dict[str, Any]) -> Any:
    """The result, or NotImplemented if there is no formula for this function with these arguments."""
    formula = FORMULAS.get(function)
    if formula is None or not arguments:
        return NotImplemented
    try:
        inspect.signature(formula).bind(*arguments, **options)
    except TypeError:
        return NotImplemented
    return formula(kind.stack(arguments[0]), *arguments[1:], **options)


# The methods of an array that an Estimate has too, since NumPy's functions give Estimates where arrays are expected.
METHODS = {
    **{name: getattr(np, name) for name in ("ravel", "squeeze", "swapaxes", "take", "repeat", "diagonal", "copy")},
    **{name: getattr(np, name) for name in ("cumsum", "dot", "trace", "max", "min", "clip")},
    **{name: getattr(np, name) for name in ("argmax", "argmin", "argsort", "nonzero", "searchsorted", "any", "all")},
    **{function.__name__: function for function in SLOPES},  # NumPy calls these on the items of a list
    "flatten": np.ravel,
    "reshape": lambda a, *shape: np.reshape(a, shape[0] if len(shape) == 1 else shape),
    "transpose": lambda a, *axes: np.transpose(a, axes[0] if len(axes) == 1 else axes or None),
}
METHODS_OF_VALUES = ("std", "var", "prod", "cumprod", "round", "astype", "tolist", "item")


def method(estimate: Estimate, name: str) -> Function:
    """The method that an array has under this `name`, for an `estimate`."""
    if name in METHODS:
        return partial(METHODS[name], estimate)
    if name not in METHODS_OF_VALUES:
        raise AttributeError(f"an Estimate has no attribute {name!r}: its numbers are in .value and .error")

    def on_array(value: Any, *arguments: Any, **options: Any) -> Any:
        return getattr(np.asarray(value), name)(*arguments, **options)

    def bound(*arguments: Any, **options: Any) -> Any:
        return _on_values(type(estimate), on_array, f"`{name}`", (estimate, *arguments), options)

    return bound
