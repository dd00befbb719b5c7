"""Apply a user's function to the windows of a replica, and check what it returns."""

import reprlib
import threading
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..._messages import about_the_users_code
from ...estimates import Estimate
from ...trajectories import Trajectory

Values = dict[Any, np.ndarray]  # by the keys of the function's dict
ONLY = object()  # the key for a function that returns no dict


class Observable:
    """A function of a trajectory. Several threads may use it at once."""

    def __init__(self, function: Any, is_averaged: bool, has_equal_windows: bool) -> None:
        if not callable(function):
            example = "lambda path: (path.speeds == 0).mean()"
            raise TypeError(f"function must be a function of a Trajectory, such as {example}, not {function!r}")
        self.function = function
        self.name = getattr(function, "__name__", "the function")
        self.is_averaged = is_averaged
        self.has_equal_windows = has_equal_windows  # in their number of rows
        self.shapes: dict[Any, tuple[int, ...]] | None = None  # of the first values, which all others must match
        self.lock = threading.Lock()

    def over(self, windows: Iterable[Trajectory], replica: int) -> Values:
        """The mean over the windows of one replica, or else the values of all of them along a first axis."""
        each_window = (self._evaluate(path, replica) for path in windows)
        if not self.is_averaged:
            return _stacked(list(each_window))

        sums = next(each_window)
        count = 1
        for values in each_window:
            count += 1
            for key, value in values.items():
                sums[key] += value
        return {key: total / count for key, total in sums.items()}

    def estimates(self, values_by_replica: Sequence[Values], source: object) -> Any:
        """The mean over the replicas, with its error: an Estimate, or a dict of them."""
        estimates = {key: Estimate.of(samples, source) for key, samples in _stacked(values_by_replica).items()}
        return estimates.get(ONLY, estimates)

    def _evaluate(self, path: Trajectory, replica: int) -> Values:
        def where() -> str:
            return f"in replica {replica}, in the window of steps {path.times[0]:,} to {path.times[-1]:,}"

        try:
            result = self.function(path)
        except Exception as error:
            error.add_note(f"It was raised by {self.name} {where()}.")
            about_the_users_code(error)
            raise

        try:
            results = result if isinstance(result, Mapping) else {ONLY: result}
            values = {key: _as_numbers(key, value) for key, value in results.items()}
            self._require_same_shapes(values)
        except (TypeError, ValueError) as problem:
            raise about_the_users_code(type(problem)(f"{self.name}, {where()}, {problem}")) from None
        return values

    def _require_same_shapes(self, values: Values) -> None:
        shapes = {key: value.shape for key, value in values.items()}
        with self.lock:
            if self.shapes is None:
                self.shapes = shapes
        if shapes == self.shapes:
            return

        remedy = "for a histogram, fix the bins, as in np.bincount(sizes, minlength=50)[:50]"
        if not self.has_equal_windows:
            remedy = f"make `window` a multiple of `every`, or the windows differ in their number of rows; and {remedy}"
        raise ValueError(
            f"returned {_describe(shapes)}, but at another time {_describe(self.shapes)}. The shape must stay the "
            f"same: {remedy}"
        )


def _as_numbers(key: Any, value: Any) -> np.ndarray:
    """A copy of a value as an array of finite floats."""
    under = "" if key is ONLY else f" under the key {key!r}"
    if isinstance(value, Estimate):
        raise TypeError(f"returned an Estimate{under}. Return a plain value: the error comes from the replicas")
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):  # such as rows of unequal length
        array = np.asarray(None)
    if array.dtype.kind not in "biuf":
        hint = ". Is a `return` missing?" if value is None else ""
        raise TypeError(f"returned {reprlib.repr(value)}{under}, which is no real number and no array of them{hint}")

    if np.ma.is_masked(value) or not np.isfinite(array).all():
        what = "a masked value" if np.ma.is_masked(value) else "NaN" if np.isnan(array).any() else "infinity"
        raise ValueError(
            f"returned {what}{under}. If that is a mean over no events, return their sum and their number, and divide "
            "the two results"
        )
    return array.astype(float)


def _describe(shapes: dict[Any, tuple[int, ...]]) -> str:
    if ONLY in shapes:
        return f"an array of shape {shapes[ONLY]}" if shapes[ONLY] else "a number"
    return f"a dict with the shapes {shapes}"


def _stacked(several: Sequence[Values]) -> Values:
    return {key: np.stack([values[key] for values in several]) for key in several[0]}
