"""Where noisy curves fall through zero, from weighted least-squares parabolas. The search for two peaks uses this."""

import math
from collections.abc import Sequence

import numpy as np

from ..estimates import Estimate

DEGREE = 2  # a parabola
FEWEST_POINTS = 5  # three fix the parabola, and the others show whether it fits
CLEAR_SLOPE = 5  # standard errors; the error of a root is honest only if the slope that it divides by is well known
DIGITS = 8  # linear algebra differs between processors in its last digits, and a seed's result must not


def last_crossing(places: Sequence[float], curves: Sequence[Sequence[Estimate | None]]) -> Estimate | None:
    """Find where the last of several curves falls below zero.

    Parameters
    ----------
    places : sequence of float
        Where the curves were measured, in rising or in falling order. "Last" refers to this order.
    curves : sequence of sequences
        For each curve, an independent Estimate at each place, or None where it could not be measured.

    Returns
    -------
    Estimate or None
        The place of the crossing. None means that the data do not pin it down.

    Examples
    --------
    >>> import ns_lib as ns
    >>> from ns_lib.peaks.crossing import last_crossing
    >>> places = [1, 2, 3, 4, 5]
    >>> last_crossing(places, [[ns.Estimate(9.0 - x**2, 0.1) for x in places]])
    3.000 ± 0.012
    """
    crossings = []
    for curve in curves:
        points = _measured_points(places, curve)
        if len(points) < FEWEST_POINTS:
            if points and list(points.values())[-1].value > 0:
                return None  # it was still above zero when it was last seen
            continue

        parabola = Parabola(list(points), Estimate.stack(points.values()))
        if parabola.ends_above_zero():
            return None
        crossings += [(root, parabola) for root in parabola.roots()]

    if not crossings:
        return None
    direction = places[-1] - places[0]
    root, parabola = max(crossings, key=lambda crossing: crossing[0] * direction)
    return parabola.measured(root)


def _measured_points(places: Sequence[float], curve: Sequence[Estimate | None]) -> dict[float, Estimate]:
    """The heights that have an error bar, by place. No other can be given a weight in a fit."""
    points = {}
    for place, height in zip(places, curve, strict=True):
        if height is not None and height.error:
            points[place] = height
    return points


class Parabola:
    """A weighted least-squares parabola. Its errors grow if the points scatter about it by more than theirs allow.

    Parameters
    ----------
    places : sequence of float
        Where the points are. There must be more than three.
    heights : Estimate
        An array of their heights, which must be independent.

    Attributes
    ----------
    centre : float
        The mean of the places.
    x : ndarray
        The places, measured from the centre.
    fit : ndarray
        The coefficients of x^2, x and 1.
    covariance : ndarray
        Their covariance matrix.
    freedom : float
        The degrees of freedom of the errors.

    Examples
    --------
    >>> import ns_lib as ns
    >>> from ns_lib.peaks.crossing import Parabola
    >>> parabola = Parabola([1, 2, 3, 4, 5], ns.Estimate([8, 5, 0, -7, -16], [0.1] * 5))
    >>> parabola.ends_above_zero()
    False
    >>> [parabola.measured(root) for root in parabola.roots()]
    [3.000 ± 0.012]
    """

    def __init__(self, places: Sequence[float], heights: Estimate) -> None:
        self.centre = float(np.mean(places))
        self.x = np.array(places) - self.centre

        # Noisy weights would bias the fit. So the errors of all the points are smoothed by a trend of two terms.
        trend = np.polyfit(self.x, np.log(heights.error), 1)
        errors = np.exp(np.polyval(trend, self.x))
        self.freedom = heights.freedom * len(places) / 2

        self.fit, covariance = np.polyfit(self.x, heights.value, DEGREE, w=1 / errors, cov="unscaled")
        residuals = (heights.value - np.polyval(self.fit, self.x)) / errors
        reduced_chi_squared = (residuals**2).sum() / (len(places) - DEGREE - 1)
        self.covariance = covariance * max(reduced_chi_squared, 1)

    def ends_above_zero(self) -> bool:
        """Whether the parabola is positive at the last of the places."""
        return bool(np.polyval(self.fit, self.x[-1]) > 0)

    def roots(self) -> list[float]:
        """The zeros of the parabola that lie among the places."""
        real = [root.real for root in np.roots(self.fit) if not root.imag]
        return [float(root + self.centre) for root in real if self.x.min() <= root <= self.x.max()]

    def measured(self, root: float) -> Estimate | None:
        """Give a zero its error, which is that of the parabola's height there divided by its slope.

        Parameters
        ----------
        root : float
            One of the `roots`.

        Returns
        -------
        Estimate or None
            None means that the parabola does not cross zero clearly there.
        """
        x = root - self.centre
        slope = abs(np.polyval(np.polyder(self.fit), x))
        slope_error = self._error([2 * x, 1, 0])
        if slope < CLEAR_SLOPE * slope_error:
            return None

        height_error = self._error([x**2, x, 1])
        error = float(height_error / slope)
        return Estimate(round(root, DIGITS), round(error, DIGITS), self.freedom)

    def _error(self, weights: Sequence[float]) -> float:
        """The standard error of a weighted sum of the coefficients."""
        return math.sqrt(np.array(weights) @ self.covariance @ np.array(weights))
