"""Closed formulas for v_max = 1, where the model is the exclusion process (TASEP) with parallel update.

    flow, distance_headway, time_headway     an infinite ring at the density c
    open_flow                                a long road with an entrance and an exit
    bottleneck_flow, bottleneck_headway      a hindrance of any length, with a queue upstream

Throughout, p is the probability of a random slowdown and q = 1 - p. All arguments broadcast, as NumPy's do.

The equation numbers are the paper's. As printed, its formulas subtract nearly equal numbers, and are 0/0 at p = 0 or
p = 1. Here they are rearranged into sums of positive terms (notebooks 02 and 04 prove the forms equal), which keeps
the relative error below 1e-9 everywhere. At the edges of c and p they return the limit. Where nothing moves or
nothing is there, the limit of a headway's probability is 0 at every finite value.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import betainc, logsumexp, xlog1py, xlogy

__all__ = ["bottleneck_flow", "bottleneck_headway", "distance_headway", "flow", "open_flow", "time_headway"]

_Numbers = np.float64 | NDArray[np.float64]  # one number, unless an argument was an array
_MAX_BOTTLENECK = 20_000  # sites; beyond this, the logarithms of the factorials would cost the ninth digit
_UNDERFLOW = -750  # the exponential of this is 0


def flow(c: ArrayLike, p: ArrayLike) -> _Numbers:
    """The flow on an infinite ring at v_max = 1: the fundamental diagram.

    It is J = q y = (1 - sqrt(1 - 4 q c (1 - c))) / 2, where y is the probability that a site holds a vehicle and the
    next one is empty (Eq. 7).

    Parameters
    ----------
    c : array_like
        The density in vehicles per site, from 0 to 1.
    p : array_like
        The probability of a random slowdown, from 0 to 1.

    Returns
    -------
    float or ndarray
        The flow in vehicles a step.

    Examples
    --------
    >>> import ns_lib as ns
    >>> ns.exact.flow([0.1, 0.5, 0.9], p=0.25).round(4)
    array([0.0728, 0.25  , 0.0728])
    """
    c, p = _density(c), _probability("p", p)
    free, _ = _ahead_of_vehicle(c, p)
    return (1 - p) * c * free


def distance_headway(n: ArrayLike, c: ArrayLike, p: ArrayLike) -> _Numbers:
    """The probability of n empty sites in front of a vehicle, on an infinite ring at v_max = 1.

    With d = 1 - c, it is P(0) = 1 - y / c, and P(n) = (y / c) (y / d) (1 - y / d)^(n - 1) from n = 1 on (Eqs. 8-9).

    Parameters
    ----------
    n : array_like
        The distance headway in empty sites, a whole number from 0.
    c : array_like
        The density in vehicles per site, from 0 to 1.
    p : array_like
        The probability of a random slowdown, from 0 to 1.

    Returns
    -------
    float or ndarray
        The probability P(n).

    Examples
    --------
    >>> import ns_lib as ns
    >>> ns.exact.distance_headway([0, 1, 2], c=0.5, p=0.25).round(4)
    array([0.3333, 0.4444, 0.1481])
    """
    n = _whole("n", n)
    c, p = _density(c), _probability("p", p)
    free, blocked = _ahead_of_vehicle(c, p)
    gap_ends, gap_goes_on = _ahead_of_hole(c, p)

    further_holes = np.maximum(n - 1, 0)
    open_gap = free * gap_ends * _power(gap_goes_on, gap_ends, further_holes)
    return np.where(n == 0, blocked, open_gap)[()]


def time_headway(t: ArrayLike, c: ArrayLike, p: ArrayLike) -> _Numbers:
    """The probability of t steps between two departures from a site, on an infinite ring at v_max = 1 (Eq. 17).

    Parameters
    ----------
    t : array_like
        The time headway in steps, a whole number from 0. None is shorter than 2.
    c : array_like
        The density in vehicles per site, from 0 to 1.
    p : array_like
        The probability of a random slowdown, from 0 to 1.

    Returns
    -------
    float or ndarray
        The probability P(t).

    Examples
    --------
    >>> import ns_lib as ns
    >>> ns.exact.time_headway([1, 2, 3], c=0.5, p=0.25).round(4)
    array([0.    , 0.1875, 0.2812])
    """
    t = _whole("t", t)
    c, p = _density(c), _probability("p", p)
    q = 1 - p
    free, blocked = _ahead_of_vehicle(c, p)
    gap_ends, gap_goes_on = _ahead_of_hole(c, p)

    # The probabilities that a vehicle moves in a step, or stays; and the same for a hole
    vehicle_moves, vehicle_stays = q * free, p + q * blocked
    hole_moves, hole_stays = q * gap_ends, p + q * gap_goes_on

    k = np.maximum(t - 2, 0)  # the steps beyond the shortest headway
    vehicle_term = _power(vehicle_stays, vehicle_moves, k) * _weighted_geometric_sum(hole_moves, k)
    hole_term = _power(hole_stays, hole_moves, k) * _weighted_geometric_sum(vehicle_moves, k)
    probability = q * vehicle_moves * hole_moves * ((k + 1) * p**k + (vehicle_term + hole_term))
    return np.where(t < 2, 0.0, probability)[()]


def open_flow(inflow: ArrayLike, outflow: ArrayLike, p: ArrayLike) -> _Numbers:
    """The flow on a long open road at v_max = 1.

    Vehicles enter with the probability `inflow`, and leave with the probability q * `outflow`. If the smaller of the
    two, r, is below 1 - sqrt(p), the flow is r (q - r) / (q - r^2). Otherwise it is the maximum current,
    (1 - sqrt(p)) / 2. Evans, Rajewsky and Speer solved this road (arXiv:cond-mat/9810306); see notebook 11.

    Parameters
    ----------
    inflow : array_like
        The probability that a vehicle enters an empty first site in a step, from 0 to 1.
    outflow : array_like
        The probability that the exit is open in a step, from 0 to 1.
    p : array_like
        The probability of a random slowdown, from 0 to 1.

    Returns
    -------
    float or ndarray
        The flow in vehicles a step.

    Examples
    --------
    >>> import ns_lib as ns
    >>> ns.exact.open_flow([0.1, 0.5, 1], outflow=1, p=0.25).round(4)
    array([0.0878, 0.25  , 0.25  ])
    """
    inflow = _probability("inflow", inflow)
    outflow = _probability("outflow", outflow)
    p = _probability("p", p)
    q = 1 - p

    rate = np.minimum(inflow, outflow * q)  # of the slower end
    critical_rate = q / (1 + np.sqrt(p))  # this is 1 - sqrt(p)
    limited_by_an_end = rate < critical_rate

    denominator = np.where(limited_by_an_end, q - rate**2, 1)
    return np.where(limited_by_an_end, rate * (q - rate) / denominator, critical_rate / 2)[()]


def bottleneck_flow(length: ArrayLike, p: ArrayLike) -> _Numbers:
    """The capacity of a hindrance: the flow through it when a queue stands upstream, and the road downstream is free.

    The hindrance is taken as a v_max = 1 road that vehicles enter and leave with the probability q. Its flow is
    J = q Z_L / (Z_(L+1) + q Z_L), where Z_n = (1/n) sum over k = 1..n of C(n, k) C(n, k-1) p^(k-1) is Narayana's
    polynomial. Notebook 14 proves this, and shows how well it describes the paper's hindrance: closely from about 5
    sites on, and not at all where fast vehicles can jump the hindrance.

    Parameters
    ----------
    length : array_like
        The length L of the hindrance in sites, a whole number from 1 to 20,000.
    p : array_like
        The probability of a random slowdown, from 0 to 1.

    Returns
    -------
    float or ndarray
        The flow in vehicles a step. It falls from q / 2 at one site towards (1 - sqrt(p)) / 2.

    Examples
    --------
    >>> import ns_lib as ns
    >>> ns.exact.bottleneck_flow([1, 5, 1000], p=0.5).round(5)
    array([0.25   , 0.17909, 0.14663])
    """
    length, p = _length(length), _probability("p", p)
    q = 1 - p

    # Narayana's polynomials obey (n + 2) Z_(n+1) = (2 n + 1) (1 + p) Z_n - (n - 1) q^2 Z_(n-1).
    # We follow the ratio Z_(n+1) / Z_n, which cannot overflow.
    ratio = wanted = np.ones_like(p)
    for n in range(1, int(np.max(length, initial=1)) + 1):
        ratio = ((2 * n + 1) * (1 + p) - (n - 1) * q**2 / ratio) / (n + 2)
        wanted = np.where(length == n, ratio, wanted)
    return q / (wanted + q)


def bottleneck_headway(t: ArrayLike, length: ArrayLike, p: ArrayLike) -> _Numbers:
    """The probability of t steps between two departures from the hindrance of `bottleneck_flow`.

    Just after a departure, the next vehicle is j moves from the last site with the probability
    w_j = p^(j-1) [z^(L-j)] R(z)^j / Z_L, where R(z) = 1 + sum over n >= 1 of Z_n z^n. Nothing is in its way, so the
    time of its j + 1 moves is negative binomial: P(t) = sum over j = 1..L of w_j C(t-1, j) q^(j+1) p^(t-1-j).
    Notebook 14 proves this.

    As the length grows, P(t) tends to (t - 1) (1 - s)^2 s^(t - 2), with s = sqrt(p). That has the mean of
    `time_headway` at c = 1/2, which holds deep inside a long hindrance, but not its shape: at the exit, nothing
    ever blocks a vehicle.

    Parameters
    ----------
    t : array_like
        The time headway in steps, a whole number from 0. None is shorter than 2.
    length : array_like
        The length L of the hindrance in sites, a whole number from 1 to 20,000.
    p : array_like
        The probability of a random slowdown, from 0 to 1.

    Returns
    -------
    float or ndarray
        The probability P(t).

    Examples
    --------
    >>> import ns_lib as ns
    >>> ns.exact.bottleneck_headway([2, 3, 4], length=5, p=0.5).round(6)
    array([0.114213, 0.15736 , 0.159898])
    """
    t, length, p = np.broadcast_arrays(_whole("t", t), _length(length), _probability("p", p))

    probability = np.zeros(t.shape)
    for one_length, one_p in set(zip(length.flat, p.flat, strict=True)):
        same_hindrance = (length == one_length) & (p == one_p)
        probability[same_hindrance] = _exit_headways(t[same_hindrance], int(one_length), float(one_p))
    return probability[()]


def _exit_headways(t: np.ndarray, length: int, p: float) -> np.ndarray:
    """`bottleneck_headway` for one hindrance. Its factors would overflow, so we add their logarithms."""
    log_weights = _log_exit_weights(length, p)
    farthest = np.flatnonzero(log_weights > _UNDERFLOW)[-1] + 1
    probability = np.zeros(t.shape)
    log_binomial = np.zeros(t.shape)  # of C(t - 1, j)

    for j in range(1, min(farthest + 1, int(t.max()))):
        slowdowns = np.maximum(t - 1 - j, 0)
        log_binomial += np.log((slowdowns + 1) / j)
        log_time = log_binomial + xlog1py(j + 1, -p) + xlogy(slowdowns, p)

        probability += np.where(t > j, np.exp(log_weights[j - 1] + log_time), 0)
    return probability


def _log_exit_weights(length: int, p: float) -> np.ndarray:
    """The logarithms of w_1, ..., w_L.

    By Lagrange's inversion formula, [z^(L-j)] R(z)^j is (j / L) c_(L-j), where c_m is the coefficient of u^m in
    G = ((1 + q u) / (1 - p u))^L. From (1 + q u) (1 - p u) G' = L G follows a recurrence with no negative term:
    (m + 1) c_(m+1) = (L - m + 2 p m) c_m + p q (m - 1) c_(m-1).
    """
    ratios = [1.0]  # c_m / c_(m-1); the first is never used
    for m in range(length - 1):
        ratios.append((length - m + 2 * p * m + p * (1 - p) * max(m - 1, 0) / ratios[-1]) / (m + 1))

    j = np.arange(1, length + 1)
    log_weights = xlogy(j - 1, p) + np.log(j) - np.cumsum(np.log([1, *ratios[:0:-1]]))
    return log_weights - logsumexp(log_weights)


def _ahead_of_vehicle(c: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The probabilities that the site ahead of a vehicle is empty, y / c, and occupied (Eqs. 4 and 6)."""
    return _next_site(c, 1 - c, 1 - 2 * c, p)


def _ahead_of_hole(c: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The probabilities that the site ahead of an empty one is occupied, y / (1 - c), and empty (Eqs. 5 and 3)."""
    return _next_site(1 - c, c, 2 * c - 1, p)


def _next_site(c: np.ndarray, d: np.ndarray, excess: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """y / c and 1 - y / c. The caller gives d = 1 - c and excess = d - c, since it can compute them without loss."""
    root = np.hypot(excess, 2 * np.sqrt(p) * np.sqrt(c * d))  # sqrt(1 - 4 q c d)
    unlike = np.minimum(2 * d / (1 + root), 1)

    # root - excess cancels where the excess is positive. There we use root^2 - excess^2 = 4 p c d.
    cancels = excess > 0
    safe_sum = np.where(cancels, root + excess, 1)
    difference = np.where(cancels, 4 * p * c * d / safe_sum, root - excess)
    return unlike, difference / (1 + root)


def _power(base: np.ndarray, complement: np.ndarray, k: np.ndarray) -> np.ndarray:
    """base^k, from complement = 1 - base where the base is too near 1 to hold its digits."""
    from_complement = np.exp(k * np.log1p(-np.minimum(complement, 0.5)))
    from_base = np.minimum(base, 1) ** k
    return np.where(complement < 0.5, from_complement, from_base)


def _weighted_geometric_sum(x: np.ndarray, k: np.ndarray) -> np.ndarray:
    """The sum of (j + 1) (1 - x)^j over j < k, which is an incomplete beta function."""
    x_is_negligible = k * x < 1e-13
    safe_x = np.where(x_is_negligible, 1, x)
    in_general = betainc(2, np.maximum(k, 1), safe_x) / safe_x**2
    return np.where(x_is_negligible, k * (k + 1) / 2, in_general)


def _numbers(name: str, values: ArrayLike, allowed: str, low: float, high: float) -> np.ndarray:
    """An array of floats from `low` to `high`. `allowed` says that in words, for the error."""
    array = np.asarray(values)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be {allowed}, or an array of them, not {values!r}")

    array = array.astype(float)
    in_range = (array >= low) & (array <= high)
    if not in_range.all():
        raise ValueError(f"{name} must be {allowed}, not {_in_full(array[~in_range][0])}")
    return array


def _in_full(number: float) -> str:
    """Rounded, a number that only just misses its range would seem to lie in it."""
    return str(number).removesuffix(".0")


def _density(c: ArrayLike) -> np.ndarray:
    return _numbers("c", c, "a density from 0 to 1", 0, 1)


def _probability(name: str, values: ArrayLike) -> np.ndarray:
    return _numbers(name, values, "a probability from 0 to 1", 0, 1)


def _whole(name: str, values: ArrayLike, span: str = "0 to 2^63", low: float = 0, high: float = 2.0**63) -> np.ndarray:
    array = _numbers(name, values, f"a whole number from {span}", low, high)
    fractional = array % 1 > 0
    if fractional.any():
        raise ValueError(f"{name} must be a whole number, not {_in_full(array[fractional][0])}")
    return array


def _length(length: ArrayLike) -> np.ndarray:
    return _whole("length", length, f"1 to {_MAX_BOTTLENECK:,}", 1, _MAX_BOTTLENECK).astype(int)
