"""The derivatives of NumPy's elementwise functions, which carry an error to first order: df = f'(x) dx."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np


def _power(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """x^0 is 1 whatever x is, and 0^y is 0 for any positive y, although the formulas give 0 times infinity there."""
    in_base = np.where(y == 0, 0, y * x ** (y - 1))
    in_exponent = np.where((x == 0) & (y > 0), 0, x**y * np.log(x))
    return in_base, in_exponent


# For each function, its slope in each of its arguments.
SLOPES: dict[np.ufunc, Callable[..., tuple[Any, ...]]] = {
    np.add: lambda x, y: (1, 1),
    np.subtract: lambda x, y: (1, -1),
    np.multiply: lambda x, y: (y, x),
    np.divide: lambda x, y: (1 / y, -x / y**2),
    np.power: _power,
    np.float_power: _power,
    np.hypot: lambda x, y: (x / np.hypot(x, y), y / np.hypot(x, y)),
    np.arctan2: lambda y, x: (x / (x**2 + y**2), -y / (x**2 + y**2)),
    np.maximum: lambda x, y: (x >= y, x < y),
    np.minimum: lambda x, y: (x <= y, x > y),
    np.negative: lambda x: (-1,),
    np.positive: lambda x: (1,),
    np.conjugate: lambda x: (1,),
    np.absolute: lambda x: (np.copysign(1, x),),
    np.fabs: lambda x: (np.copysign(1, x),),
    np.reciprocal: lambda x: (-1 / x**2,),
    np.square: lambda x: (2 * x,),
    np.sqrt: lambda x: (0.5 / np.sqrt(x),),
    np.cbrt: lambda x: (1 / (3 * np.cbrt(x) ** 2),),
    np.exp: lambda x: (np.exp(x),),
    np.exp2: lambda x: (np.exp2(x) * math.log(2),),
    np.expm1: lambda x: (np.exp(x),),
    np.log: lambda x: (1 / x,),
    np.log2: lambda x: (1 / x / math.log(2),),
    np.log10: lambda x: (1 / x / math.log(10),),
    np.log1p: lambda x: (1 / (1 + x),),
    np.sin: lambda x: (np.cos(x),),
    np.cos: lambda x: (-np.sin(x),),
    np.tan: lambda x: (1 / np.cos(x) ** 2,),
    np.arcsin: lambda x: (1 / np.sqrt(1 - x**2),),
    np.arccos: lambda x: (-1 / np.sqrt(1 - x**2),),
    np.arctan: lambda x: (1 / (1 + x**2),),
    np.sinh: lambda x: (np.cosh(x),),
    np.cosh: lambda x: (np.sinh(x),),
    np.tanh: lambda x: (1 / np.cosh(x) ** 2,),
}
