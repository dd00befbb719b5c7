"""Some of NumPy's functions, written in an Estimate's own arithmetic, with NumPy's names for the parameters.

Those that are not linear need a formula to keep the error at all. The linear ones are here for speed: a formula takes a
time in proportion to the array's size, where trying a function out on each element takes its square. A formula returns
NotImplemented for a case that it does not cover.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from ..estimates import Estimate


def _average(a: Estimate, axis: Any = None, weights: Any = None) -> Any:
    weights = a.stack(np.ones(a.shape) if weights is None else weights)
    if weights.shape != a.shape or not np.all(np.sum(weights.value, axis)):
        return NotImplemented
    return (a * weights).sum(axis) / weights.sum(axis)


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


FORMULAS: dict[Callable[..., Any], Callable[..., Any]] = {
    np.sum: lambda a, axis=None, *, keepdims=False: a.sum(axis, keepdims=keepdims),
    np.mean: lambda a, axis=None, *, keepdims=False: a.mean(axis, keepdims=keepdims),
    np.diff: lambda a: a[..., 1:] - a[..., :-1] if a.ndim else NotImplemented,
    np.average: _average,
    np.dot: _dot,
    np.matmul: _dot,
    np.trapezoid: _trapezoid,
    np.polyval: _polyval,
}
