"""Apply a user's function to the windows of a replica, and check what it returns."""

import reprlib
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from ... import _checks
from ..._messages import about_the_users_code
from ...estimates import Estimate
from ...trajectories import Trajectory, padding_was_read, repadded
from .workers import UsersCode

Values = dict[Any, np.ndarray]  # by the keys of the function's dict
ONLY = object()  # the key for a function that returns no dict
NUMBER_BYTES = 48  # at the peak, while a replica's number becomes a deviation of an Estimate


class Observable:
    """A function of a trajectory. Several threads may use it at once."""

    def __init__(self, function: Any, is_averaged: bool, has_equal_windows: bool, values_kept: int) -> None:
        if not callable(function):
            example = "lambda path: (path.speeds == 0).mean()"
            raise TypeError(f"function must be a function of a Trajectory, such as {example}, not {function!r}")
        self.function = function
        self.name = getattr(function, "__name__", "the function")
        self.is_averaged = is_averaged
        self.has_equal_windows = has_equal_windows  # in their number of rows
        self.values_kept = values_kept  # how many of the function's values are in memory at the end

        self.users_code = UsersCode()
        self.interrupt: BaseException | None = None  # one that knows the line at which the function was stopped

        # What the function returned first, which all its other values must match.
        self.shapes: dict[Any, tuple[int, ...]] | None = None
        self.tables: dict[Any, Any] = {}  # the pandas objects, by key
        self.reordered: set[tuple[Any, int]] = set()  # each key and axis whose labels have come in another order
        self.lock = threading.Lock()

    def over(self, windows: Iterator[Trajectory], count: int, replica: int) -> Values:
        """The mean over the `count` windows of one replica, or else the values of all of them along a first axis."""
        each_window = self._each(windows, count, replica)
        if not self.is_averaged:
            return _stacked(list(each_window))

        sums = {key: value.copy() for key, value in next(each_window).items()}
        for values in each_window:
            for key, value in values.items():
                sums[key] += value
        return {key: total / count for key, total in sums.items()}

    def _each(self, windows: Iterator[Trajectory], count: int, replica: int) -> Iterator[Values]:
        """The values of each window. Replica 0 checks its first, to refuse early, and its last, which is typical."""
        for number in range(count):
            path = next(windows)
            values = self._evaluate(path, replica)
            if replica == 0 and number in (0, count - 1):
                self._require_no_padding(path, values)
            del path  # so that the next window takes its memory; asking the system for more is slow
            yield values

    def estimates(self, values_by_replica: Sequence[Values], source: object) -> Any:
        """The mean over the replicas, with its error: an Estimate, a pandas object that holds them, or a dict."""
        estimates = {key: Estimate.of(samples, source) for key, samples in _stacked(values_by_replica).items()}
        estimates |= {key: self._labelled(key, estimates[key]) for key in self.tables}
        return estimates.get(ONLY, estimates)

    def _labelled(self, key: Any, estimate: Estimate) -> Any:
        """A pandas object like the function's, with an Estimate in each cell. Labels without an order are sorted."""
        import pandas as pd

        first = self.tables[key]

        def table(part: Estimate) -> Any:
            cells = np.asarray(part, object)
            found = pd.DataFrame(cells, *first.axes) if first.ndim == 2 else pd.Series(cells, first.index)
            for axis in range(first.ndim):
                if (key, axis) in self.reordered:
                    found = found.sort_index(axis=axis)
            return found

        if self.is_averaged:
            return table(estimate)
        return pd.concat(map(table, estimate), keys=range(len(estimate)), names=["window"])

    def _evaluate(self, path: Trajectory, replica: int) -> Values:
        def where() -> str:
            return f"in replica {replica}, in the window of steps {path.times[0]:,} to {path.times[-1]:,}"

        try:
            result = self.users_code.call(self.function, path)
        except KeyboardInterrupt as interrupt:
            interrupt.add_note(f"{self.name} was stopped {where()}.")
            self.interrupt = about_the_users_code(interrupt)
            raise
        except Exception as error:
            error.add_note(f"It was raised by {self.name} {where()}.")
            about_the_users_code(error)
            raise

        try:
            results = result if isinstance(result, Mapping) else {ONLY: result}
            values = {key: _as_numbers(key, self._in_order(key, value)) for key, value in results.items()}
            self._require_same_shapes(values)
        except (TypeError, ValueError) as problem:
            raise about_the_users_code(type(problem)(f"{self.name}, {where()}, {problem}")) from None
        return values

    def _in_order(self, key: Any, value: Any) -> Any:
        """The numbers of a pandas object, in the order of the first one's labels. Anything else is left alone."""
        if not _checks.has_labels(value):
            return value
        with self.lock:
            first = self.tables.setdefault(key, value)
            for axis, (labels, expected) in enumerate(zip(value.axes, first.axes, strict=False)):
                if labels.equals(expected):
                    continue
                if not (labels.is_unique and expected.is_unique) or len(labels.symmetric_difference(expected)):
                    raise ValueError(
                        f"returned the labels {reprlib.repr(list(labels))}{_under(key)}, but at another time "
                        f"{reprlib.repr(list(expected))}. The labels must stay the same: fix them, as in "
                        ".reindex(range(6), fill_value=0) for counts or sums, and divide two such results for a mean"
                    )
                value = value.reindex(expected, axis=axis)
                self.reordered.add((key, axis))
        return value.to_numpy()

    def _require_same_shapes(self, values: Values) -> None:
        shapes = {key: value.shape for key, value in values.items()}
        with self.lock:
            if self.shapes is None:
                size = sum(value.size for value in values.values())
                what = f"returned {size:,} numbers. Keeping {self.values_kept:,} such results"
                remedy = "sum or average inside the function, so that it returns fewer, or keep fewer results"
                _checks.fits_in_memory(NUMBER_BYTES * size * self.values_kept, what, remedy)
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

    def _require_no_padding(self, path: Trajectory, values: Values) -> None:
        """The result must not depend on how an open road's rows are padded. A random function cannot be tested so."""
        if padding_was_read(path) and not self._gives(repadded(path), values) and self._gives(path, values):
            message = (
                f"{self.name} counts the masked entries of an open road's arrays, or takes a column for one vehicle. "
                "But vehicles come and go, so they change columns, and the rest of a row is only padding. Use "
                'path.to_frame(), with .groupby("vehicle") to follow a vehicle, or path.speeds.compressed() for all '
                "the speeds"
            )
            raise about_the_users_code(ValueError(message))

    def _gives(self, path: Trajectory, values: Values) -> bool:
        with suppress(Exception):
            again = self._evaluate(path, replica=0)
            return all(np.allclose(again[key], values[key], rtol=1e-9, atol=1e-12) for key in values)
        return False


def _under(key: Any) -> str:
    return "" if key is ONLY else f" under the key {key!r}"


def _as_numbers(key: Any, value: Any) -> np.ndarray:
    """A copy of a value as an array of finite floats."""
    under = _under(key)
    advice = "If that is a mean over no events, return their sum and their number, and divide the two results"
    for item in _checks.leaves(value):
        if isinstance(item, Estimate):
            raise TypeError(f"returned an Estimate{under}. Return a plain value: the error comes from the replicas")
        if _checks.has_labels(item):
            raise TypeError(f"returned a list of pandas objects{under}, which would lose their labels. Return a dict")
        if np.ma.is_masked(item):
            raise ValueError(f"returned a masked value{under}, which stands for no vehicle or no gap. {advice}")

    try:
        array = np.asarray(value)
    except (TypeError, ValueError):  # such as rows of unequal length
        array = np.asarray(None)
    if array.dtype.kind not in "biuf" and not all(isinstance(item, Real) for item in array.flat):
        hint = ". Is a `return` missing?" if value is None else ""
        raise TypeError(f"returned {reprlib.repr(value)}{under}, which is no real number and no array of them{hint}")

    try:
        array = array.astype(float)
    except OverflowError:
        raise ValueError(f"returned a whole number{under} that is too large for a float") from None
    if not np.isfinite(array).all():
        raise ValueError(f"returned {'NaN' if np.isnan(array).any() else 'infinity'}{under}. {advice}")
    return array


def _describe(shapes: dict[Any, tuple[int, ...]]) -> str:
    if ONLY in shapes:
        return f"an array of shape {shapes[ONLY]}" if shapes[ONLY] else "a number"
    return f"a dict with the shapes {shapes}"


def _stacked(several: Sequence[Values]) -> Values:
    return {key: np.stack([values[key] for values in several]) for key in several[0]}
