"""Exact results for v_max = 1 on an infinite ring, at density c and slow-down probability p.

The equation numbers are the paper's. As printed, its formulas subtract nearly equal numbers, and are 0/0 at p = 0 or
p = 1. Here they are rearranged into sums of positive terms (notebooks 02 and 04 prove the forms equal), which keeps
the relative error below 1e-9 everywhere. At the edges of c and p they return the limit. Where nothing moves or
nothing is there, the limit of a headway's probability is 0 at every finite value. All arguments broadcast.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc

__all__ = ["distance_headway", "flow", "open_flow", "time_headway"]


def flow(c: ArrayLike, p: ArrayLike) -> Any:
    """The flow J = q y in vehicles a step, with y from Eq. 7."""
    c, p = _parameters(c, p)
    free, _ = _neighbour(c, 1 - c, 1 - 2 * c, p)
    return (1 - p) * c * free


def open_flow(inflow: ArrayLike, outflow: ArrayLike, p: ArrayLike) -> Any:
    """The flow on a long open road (Evans, Rajewsky and Speer, arXiv:cond-mat/9810306). Notebook 11 derives it."""
    given = {"inflow": inflow, "outflow": outflow, "p": p}
    inflow, outflow, p = (_numbers(name, value, "a probability from 0 to 1", 1) for name, value in given.items())
    q = 1 - p
    rate = np.minimum(inflow, outflow * q)  # of the slower end
    corner = q / (1 + np.sqrt(p))  # 1 - sqrt(p): from this rate on, the road itself is the limit
    limited = rate < corner
    return np.where(limited, rate * (q - rate) / np.where(limited, q - rate**2, 1), corner / 2)[()]


def distance_headway(n: ArrayLike, c: ArrayLike, p: ArrayLike) -> Any:
    """The probability of n empty sites in front of a vehicle (Eqs. 8-9)."""
    n, (c, p) = _headways("n", n), _parameters(c, p)
    free, blocked = _neighbour(c, 1 - c, 1 - 2 * c, p)
    ends, goes_on = _neighbour(1 - c, c, 2 * c - 1, p)
    return np.where(n == 0, blocked, free * ends * _power(goes_on, ends, np.maximum(n - 1, 0)))[()]


def time_headway(t: ArrayLike, c: ArrayLike, p: ArrayLike) -> Any:
    """The probability of t steps between two departures from a site (Eq. 17)."""
    t, (c, p) = _headways("t", t), _parameters(c, p)
    q, k = 1 - p, np.maximum(t - 2, 0)
    free, blocked = _neighbour(c, 1 - c, 1 - 2 * c, p)
    ends, goes_on = _neighbour(1 - c, c, 2 * c - 1, p)
    g, h = q * free, q * ends  # the chance that a vehicle moves, and that a hole does
    terms = _power(p + q * blocked, g, k) * _ramp(h, k) + _power(p + q * goes_on, h, k) * _ramp(g, k)
    return np.where(t < 2, 0.0, q * g * h * ((k + 1) * p**k + terms))[()]


def _neighbour(c: np.ndarray, d: np.ndarray, excess: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """y / c and 1 - y / c (Eqs. 4 and 6), given excess = d - c. With c and d exchanged, Eqs. 5 and 3."""
    root = np.hypot(excess, 2 * np.sqrt(p) * np.sqrt(c * d))  # sqrt(1 - 4 q c d)
    difference = np.where(excess > 0, 4 * p * c * d / np.where(excess > 0, root + excess, 1), root - excess)
    return np.minimum(2 * d / (1 + root), 1), difference / (1 + root)


def _power(base: np.ndarray, complement: np.ndarray, k: np.ndarray) -> np.ndarray:
    """base^k, from complement = 1 - base where the base is too near 1 to hold its digits."""
    return np.where(complement < 0.5, np.exp(k * np.log1p(-np.minimum(complement, 0.5))), np.minimum(base, 1) ** k)


def _ramp(x: np.ndarray, k: np.ndarray) -> np.ndarray:
    """The sum of (j + 1) (1 - x)^j over j < k, which is an incomplete beta function."""
    flat = k * x < 1e-13
    safe = np.where(flat, 1, x)
    return np.where(flat, k * (k + 1) / 2, betainc(2, np.maximum(k, 1), safe) / safe**2)


def _numbers(name: str, values: ArrayLike, allowed: str, high: float) -> np.ndarray:
    array = np.asarray(values)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be {allowed}, or an array of them, not {values!r}")
    array = array.astype(float)
    bad = ~((array >= 0) & (array <= high))
    if bad.any():
        raise ValueError(f"{name} must be {allowed}, not {array[bad][0]:g}")
    return array


def _parameters(c: ArrayLike, p: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    return _numbers("c", c, "a density from 0 to 1", 1), _numbers("p", p, "a probability from 0 to 1", 1)


def _headways(name: str, values: ArrayLike) -> np.ndarray:
    array = _numbers(name, values, "a whole number from 0 to 2^63", 2.0**63)
    if (array % 1).any():
        raise ValueError(f"{name} must be a whole number, not {array[array % 1 > 0][0]:g}")
    return array
