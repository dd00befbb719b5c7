"""Some of NumPy's functions, written in an Estimate's own arithmetic, with NumPy's names for the parameters.

Those that are not linear need a formula to keep the error at all. The linear ones are here for speed: a formula takes a
time in proportion to the array's size, where trying a function out on each element takes its square. A formula returns
NotImplemented for a case that it does not cover.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from ..estimates import Estimate

Function = Callable[..., Any]


def _sum(a: Estimate, axis: Any = None, dtype: Any = None, out: None = None, keepdims: bool = False) -> Estimate:
    return a.sum(axis, dtype, out, keepdims)


def _mean(a: Estimate, axis: Any = None, dtype: Any = None, out: None = None, keepdims: bool = False) -> Estimate:
    return a.mean(axis, dtype, out, keepdims)


def _nansum(a: Estimate, axis: Any = None) -> Estimate:
    known: Any = np.where(np.isnan(a.value), 0, a)
    return known.sum(axis)


def _nanmean(a: Estimate, axis: Any = None) -> Estimate:
    return _nansum(a, axis) / np.sum(~np.isnan(a.value), axis)


def _average(a: Estimate, axis: Any = None, weights: Any = None) -> Any:
    if weights is None:
        return a.mean(axis)
    weights = a.stack(weights)
    if weights.shape != a.shape or not np.all(np.sum(weights.value, axis)):
        return NotImplemented
    return (a * weights).sum(axis) / weights.sum(axis)


def _diff(a: Estimate) -> Any:
    return a[..., 1:] - a[..., :-1] if a.ndim else NotImplemented


def _dot(a: Estimate, b: Any) -> Any:
    b = a.stack(b)
    return (a * b).sum() if a.ndim == 1 and a.shape == b.shape else NotImplemented


def _trapezoid(y: Estimate, x: Any = None, dx: Any = 1.0) -> Any:
    widths = y.stack(dx) if x is None else np.diff(y.stack(x))
    if y.ndim != 1 or widths.ndim > 1:
        return NotImplemented
    return ((y[1:] + y[:-1]) / 2 * widths).sum()


def _polyval(p: Estimate, x: Any) -> Estimate:
    """Horner's scheme."""
    x = p.stack(x)
    total = p.stack(np.zeros(x.shape))
    for coefficient in p:
        total = total * x + coefficient
    return total


def _extreme(find: Function, a: Any, axis: int | None = None) -> Any:
    """The element that `find` points to, with its own error, as Python's max and min give it."""
    if isinstance(axis, tuple):
        return NotImplemented
    if axis is None:
        return a[np.unravel_index(find(a.value), a.shape)] if a.ndim else a
    places = find(a.value, axis=axis, keepdims=True)
    return np.squeeze(np.take_along_axis(a, places, axis), axis)


def _clip(a: Estimate, a_min: Any, a_max: Any) -> Any:
    above: Any = a if a_min is None else np.maximum(a, a_min)
    return above if a_max is None else np.minimum(above, a_max)


def _sort(a: Any, axis: int | None = -1, kind: Any = None) -> Any:
    if axis is None:
        return _sort(np.ravel(a))
    return np.take_along_axis(a, np.argsort(a.value, axis, kind), axis)


FORMULAS: dict[Function, Function] = {
    np.sum: _sum,
    np.mean: _mean,
    np.nansum: _nansum,
    np.nanmean: _nanmean,
    np.average: _average,
    np.diff: _diff,
    np.dot: _dot,
    np.matmul: _dot,
    np.trapezoid: _trapezoid,
    np.polyval: _polyval,
    np.sort: _sort,
    np.clip: _clip,
    np.max: partial(_extreme, np.argmax),
    np.amax: partial(_extreme, np.argmax),
    np.nanmax: partial(_extreme, np.nanargmax),
    np.min: partial(_extreme, np.argmin),
    np.amin: partial(_extreme, np.argmin),
    np.nanmin: partial(_extreme, np.nanargmin),
}
