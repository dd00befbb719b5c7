"""Where noisy curves fall through zero, from weighted parabolas."""

import math
from collections.abc import Sequence

import numpy as np

from ..estimates import Estimate

DEGREE = 2  # a parabola
FEWEST_POINTS = 5  # three fix the parabola, and the others show whether it fits
CLEAR_SLOPE = 5  # standard errors; the error of a root is honest only if the slope that it divides by is well known
DIGITS = 8  # linear algebra differs between processors in its last digits, and a seed's result must not


def last_crossing(places: Sequence[float], curves: Sequence[Sequence[Estimate | None]]) -> Estimate | None:
    """Where the last of the `curves` falls below zero, going along `places`. None if the data do not pin that down.

    Each curve has a value for each place, or None where it could not be measured.
    """
    roots = []
    for curve in curves:
        points = {place: value for place, value in zip(places, curve, strict=True) if value and value.error}
        if len(points) < FEWEST_POINTS:
            if points and list(points.values())[-1].value > 0:
                return None  # it was still above zero when it was last seen
            continue
        parabola = Parabola(list(points), Estimate.stack(points.values()))
        if parabola.ends_above_zero():
            return None
        roots += [(root, parabola) for root in parabola.roots()]
    if not roots:
        return None
    root, parabola = max(roots, key=lambda each: each[0] * (places[-1] - places[0]))
    return parabola.measured(root)


class Parabola:
    """A fit to `heights` at `places`. Its errors grow if the points scatter about it by more than theirs allow."""

    def __init__(self, places: Sequence[float], heights: Estimate) -> None:
        self.centre = float(np.mean(places))
        self.freedom = heights.freedom * len(places) / 2  # the errors of all the points go into a trend of two terms
        self.x = np.array(places) - self.centre
        trend = np.polyfit(self.x, np.log(heights.error), 1)
        errors = np.exp(np.polyval(trend, self.x))  # smoothed, since noisy weights would bias the fit
        self.fit, covariance = np.polyfit(self.x, heights.value, DEGREE, w=1 / errors, cov="unscaled")
        residuals = (heights.value - np.polyval(self.fit, self.x)) / errors
        misfit = (residuals**2).sum() / (len(places) - DEGREE - 1)
        self.covariance = covariance * max(misfit, 1)

    def ends_above_zero(self) -> bool:
        return bool(np.polyval(self.fit, self.x[-1]) > 0)

    def roots(self) -> list[float]:
        """The zeros that lie among the places."""
        real = [root.real for root in np.roots(self.fit) if not root.imag]
        return [float(root + self.centre) for root in real if self.x.min() <= root <= self.x.max()]

    def measured(self, root: float) -> Estimate | None:
        """A root with its error, or None if the parabola does not cross zero clearly there."""
        x = root - self.centre
        slope = abs(np.polyval(np.polyder(self.fit), x))
        if slope < CLEAR_SLOPE * self._error([2 * x, 1, 0]):
            return None
        error = self._error([x**2, x, 1]) / slope
        return Estimate(round(root, DIGITS), round(float(error), DIGITS), self.freedom)

    def _error(self, weights: Sequence[float]) -> float:
        """The standard error of a weighted sum of the coefficients."""
        return math.sqrt(np.array(weights) @ self.covariance @ np.array(weights))
