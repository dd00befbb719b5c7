"""Where the error of an `Estimate` came from, kept so that errors can be carried through arithmetic.

The idea is that of pyerrors (Joswig, Kuberski, Kuhlmann and Neuendorf). A number keeps a mapping from each *source* of
randomness, such as the seed and stream of a run, to its *deviations* in the replicas of that source. They are scaled
so that their squares add up to the variance, and different sources are independent. To first order, the deviations
of f(x, y) are (df/dx) dx + (df/dy) dy, replica by replica. That accounts for every correlation.

An array may have thousands of sources, each of which touches one element, as when the flows of a sweep are stacked.
So a source lists only the terms that it has, each with the element that it belongs to and its *part* of the source:

    part >= 0   A replica, or an element of an array that was made by hand. These are independent: their squares add.
    part < 0    An error whose covariance with the rest of its source was not kept, as in a density profile. These add
                in full, which gives an upper bound whatever the covariance is.
"""

import hashlib
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import _checks

NAMES = 2**62  # sources and parts are named by whole numbers below this
TERM_BYTES = 40  # for a term of a result, with the copy from which it is made

# Dividing a profile of n sites by its mean repeats the mean's n bounds n times. So if an element that is repeated has
# more than LONG terms, its bounds first become one bound, which loses next to nothing.
LONG = 2**5

# What finding the slopes of a linear function by trial may cost: numbers passed through it, and terms that come out.
MOST_TRIAL_WORK = 2**31
MOST_TRIAL_TERMS = 2**25
TOO_COSTLY = "this Estimate is too large to carry its error through this function: use fewer elements, or .value"


class Terms(NamedTuple):
    """The deviations that one source causes, sorted by element and then by part. No pair of those occurs twice."""

    elements: np.ndarray  # places in the flattened array; 0 for a single number
    parts: np.ndarray
    sizes: np.ndarray


class Deviations:
    """The deviations of a number or of a flattened array, by source. They are never changed, so they can be shared."""

    def __init__(self, by_source: dict[int, Terms]) -> None:
        self.by_source = by_source

    def __add__(self, other: "Deviations") -> "Deviations":
        """Those of a sum. Only the shorter mapping is walked through, which keeps a running total cheap."""
        shorter, longer = sorted([self.by_source, other.by_source], key=len)
        total = longer.copy()
        for source, terms in shorter.items():
            if source in total:
                terms = _merged(_joined([total[source], terms]))
            total[source] = terms
        return Deviations(total)

    def scaled(self, slopes: np.ndarray) -> "Deviations":
        """Those of a function that acts element by element, and has one of the `slopes` at each."""
        if (slopes == 1).all():
            return self
        scaled = {}
        for source, terms in self.by_source.items():
            scaled[source] = Terms(terms.elements, terms.parts, _times(slopes[terms.elements], terms.sizes))
        return Deviations(scaled)

    def combined(self, outputs: np.ndarray, inputs: np.ndarray, weights: np.ndarray | None = None) -> "Deviations":
        """Those of a new array, to whose element outputs[k] is added weights[k] times this one's element inputs[k].

        Indexing, broadcasting and summing are all of this form. By default the weights are 1.
        """
        if not len(inputs) or not self.by_source:
            return EXACT
        order = np.argsort(inputs, kind="stable")
        inputs, outputs = inputs[order], _compact(outputs[order])
        weights = np.ones(len(order)) if weights is None else weights[order]

        if (inputs[1:] == inputs[:-1]).any():  # only repeating an element can add to the number of terms
            count = sum(selection.total for _, selection, _ in self._selections(inputs))
            remedy = "use .value for the operand whose error matters least, or work on fewer elements at a time"
            _checks.fits_in_memory(TERM_BYTES * count, "keeping the correlations of this result", remedy)

        combined = {}
        for source, selection, span in self._selections(inputs):
            if selection.total:
                combined[source] = selection.sent_to(outputs[span], weights[span])
        return Deviations(combined)

    def of_element(self, place: int) -> "Deviations":
        """Those of one element. This is a short cut for `combined`, since arrays are often read in a loop."""
        sources, firsts, lasts = self._extents
        found = {}
        for k in ((firsts <= place) & (lasts >= place)).nonzero()[0]:
            elements, parts, sizes = self.by_source[sources[k]]
            begin, end = elements.searchsorted(np.array([place, place + 1], elements.dtype))
            if begin < end:
                found[sources[k]] = Terms(elements[begin:end] - place, parts[begin:end].copy(), sizes[begin:end].copy())
        return Deviations(found)

    def _selections(self, elements: np.ndarray) -> Iterator[tuple[int, "_Selection", slice]]:
        """Each source that may touch these sorted `elements`, its terms for them, and the span of those in question."""
        sources, firsts, lasts = self._extents
        for k in np.flatnonzero((firsts <= elements[-1]) & (lasts >= elements[0])):
            span = slice(elements.searchsorted(firsts[k]), elements.searchsorted(lasts[k], side="right"))
            yield sources[k], _Selection(self.by_source[sources[k]], elements[span]), span

    @cached_property
    def _extents(self) -> tuple[list[int], np.ndarray, np.ndarray]:
        """The sources, and the first and last element of each. With these, indexing need not visit every source."""
        firsts = np.array([terms.elements[0] for terms in self.by_source.values()])
        lasts = np.array([terms.elements[-1] for terms in self.by_source.values()])
        return list(self.by_source), firsts, lasts

    def through(self, function: Callable[[np.ndarray], np.ndarray], size: int) -> "Deviations":
        """Those of a linear `function` of this array of `size` elements, found by trying it out.

        It is tried on the deviations of each replica or on each element alone, whichever takes fewer calls.
        """
        parts = {source: np.unique(terms.parts) for source, terms in self.by_source.items()}
        replicas = sum(map(len, parts.values()))
        if min(replicas, size) * size > MOST_TRIAL_WORK:
            raise ValueError(TOO_COSTLY)

        if size <= replicas:
            units = (_scattered(size, element, 1.0) for element in range(size))
            return self.combined(*_responses(function, units))

        found = {}
        for source, terms in self.by_source.items():
            outputs, trials, sizes = _responses(function, _each_part(terms, size))
            if len(sizes):
                found[source] = _merged(Terms(outputs, parts[source][trials], sizes))
        return Deviations(found)

    def errors(self, size: int) -> np.ndarray:
        """The standard error of each of `size` elements."""
        variances = np.zeros(size)
        with np.errstate(all="ignore"):
            for terms in self.by_source.values():
                starts = _starts(terms.elements)
                variances[terms.elements[starts]] += _errors(terms, starts) ** 2
        return np.sqrt(variances)


EXACT = Deviations({})


def name_of(*labels: object) -> int:
    """The same name for the same labels, in any process."""
    return int.from_bytes(hashlib.sha256(repr(labels).encode()).digest()) % NAMES


def new_name() -> int:
    """A name that nothing else has."""
    return name_of(uuid.uuid4())


def source_named(label: object) -> int:
    """The name of the source that a user calls `label`, or a new one for None. NumPy's 3 is the same as Python's."""
    if label is None:
        return new_name()
    return name_of(label.item() if isinstance(label, np.generic) else label)


def of_replicas(source: int, sizes: np.ndarray) -> Deviations:
    """From an array of deviations that has the replica as its last index."""
    if not sizes.size:
        return EXACT
    replicas = sizes.shape[-1]
    elements, parts = np.divmod(_compact(np.arange(sizes.size)), replicas)
    return Deviations({source: Terms(elements, parts, sizes.ravel())})


def of_errors(source: int, errors: np.ndarray, independent: bool) -> Deviations:
    """From errors alone. The elements are either `independent`, or correlated in a way that is not known."""
    elements = _compact(np.flatnonzero(errors))
    if not len(elements):
        return EXACT
    parts = elements if independent else _bound_names(errors.tobytes(), elements)
    return Deviations({source: Terms(elements, parts, errors.ravel()[elements])})


def of_records(records: np.ndarray) -> Deviations:
    """From a pickle of version 0.3, which has a list of records (source, part, size) along a last axis."""
    places = np.flatnonzero(records["size"])
    if not len(places):
        return EXACT
    sources = records["source"].ravel()
    places = places[np.argsort(sources[places], kind="stable")]
    parts, sizes = records["part"].ravel(), records["size"].ravel()

    by_source = {}
    for chosen in np.split(places, _starts(sources[places])[1:]):
        terms = Terms(chosen // records.shape[-1], parts[chosen], sizes[chosen])
        by_source[int(sources[chosen[0]])] = _merged(terms)
    return Deviations(by_source)


def end_to_end(arrays: Iterable[Deviations], sizes: Sequence[int]) -> Deviations:
    """Those of several flattened arrays of the given `sizes`, put one after another."""
    pieces = defaultdict(list)
    offset = 0
    for deviations, size in zip(arrays, sizes, strict=True):
        for source, terms in deviations.by_source.items():
            elements = _compact(terms.elements + np.int64(offset))
            pieces[source].append(Terms(elements, terms.parts, terms.sizes))
        offset += size
    return Deviations({source: _joined(terms) for source, terms in pieces.items()})


class _Selection:
    """The terms of one source that belong to each of a list of elements, which may repeat."""

    def __init__(self, terms: Terms, elements: np.ndarray) -> None:
        self._select(terms, elements)
        if self.total > len(terms.sizes) and self.counts.max() > LONG and (terms.parts < 0).any():
            self._select(_bounds_condensed(terms), elements)

    def _select(self, terms: Terms, elements: np.ndarray) -> None:
        elements = elements.astype(terms.elements.dtype)  # or else each search would convert the longer array
        self.terms = terms
        self.begins = terms.elements.searchsorted(elements)
        self.counts = terms.elements.searchsorted(elements, side="right") - self.begins
        self.total = int(self.counts.sum())

    def sent_to(self, outputs: np.ndarray, weights: np.ndarray) -> Terms:
        """The terms of the k-th element, times weights[k], as terms of the element outputs[k] of a new array."""
        before = self.counts.cumsum() - self.counts
        chosen = np.arange(self.total) + (self.begins - before).repeat(self.counts)
        sizes = _times(weights.repeat(self.counts), self.terms.sizes[chosen])
        return _merged(Terms(outputs.repeat(self.counts), self.terms.parts[chosen], sizes))


def _times(slopes: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Their product, except that what is exact stays so, however steep the slope."""
    with np.errstate(all="ignore"):
        return np.where(sizes == 0, 0.0, slopes * sizes)


def _compact(indices: np.ndarray) -> np.ndarray:
    """In 32 bits if they fit, which saves a third of the memory."""
    return indices.astype(np.int32) if indices.max(initial=0) < 2**31 else indices


def _joined(pieces: Sequence[Terms]) -> Terms:
    if len(pieces) == 1:
        return pieces[0]
    return Terms(*map(np.concatenate, zip(*pieces, strict=True)))


def _starts(*columns: np.ndarray) -> np.ndarray:
    """The places at which any of the `columns` differs from the place before, beginning with 0."""
    is_new = np.zeros(len(columns[0]), bool)
    is_new[0] = True
    for column in columns:
        is_new[1:] |= column[1:] != column[:-1]
    return np.flatnonzero(is_new)


def _merged(terms: Terms) -> Terms:
    """Sort the terms, and add up those that have the same element and part."""
    elements, parts, sizes = terms
    same_element = elements[1:] == elements[:-1]
    if np.where(same_element, parts[1:] > parts[:-1], elements[1:] > elements[:-1]).all():
        return terms

    order = np.lexsort((parts, elements))
    starts = _starts(elements[order], parts[order])
    with np.errstate(invalid="ignore"):  # infinite errors cannot cancel, and give NaN
        totals = np.add.reduceat(sizes[order], starts)
    return Terms(elements[order[starts]], parts[order[starts]], totals)


def _errors(terms: Terms, starts: np.ndarray) -> np.ndarray:
    """The error that one source gives to each of its elements, whose terms begin at the `starts`."""
    is_bound = terms.parts < 0
    squares = np.add.reduceat(np.where(is_bound, 0, terms.sizes**2), starts)
    bounds = np.add.reduceat(np.where(is_bound, abs(terms.sizes), 0), starts)
    return np.sqrt(squares) + bounds


def _bounds_condensed(terms: Terms) -> Terms:
    """One bound for each element in place of many. The other terms stay as they are."""
    is_bound = terms.parts < 0
    bounds = Terms(*(column[is_bound] for column in terms))
    others = Terms(*(column[~is_bound] for column in terms))

    starts = _starts(bounds.elements)
    elements = bounds.elements[starts]
    names = _bound_names(bounds.parts.astype(np.int64).tobytes() + bounds.sizes.tobytes(), elements)
    return _merged(_joined([Terms(elements, names, _errors(bounds, starts)), others]))


def _bound_names(contents: bytes, elements: np.ndarray) -> np.ndarray:
    """A negative part for each element. Two arrays of one source share these only if their `contents` are the same."""
    return -1 - name_of(hashlib.sha256(contents).digest()) - elements.astype(np.int64)


def _scattered(size: int, places: int | np.ndarray, values: float | np.ndarray) -> np.ndarray:
    """An array that is 0 except at the `places`."""
    array = np.zeros(size)
    array[places] = values
    return array


def _each_part(terms: Terms, size: int) -> Iterator[np.ndarray]:
    """The deviations of the whole array in each part of a source, in the order of the parts."""
    order = np.argsort(terms.parts, kind="stable")
    for chosen in np.split(order, _starts(terms.parts[order])[1:]):
        yield _scattered(size, terms.elements[chosen], terms.sizes[chosen])


def _responses(
    function: Callable[[np.ndarray], np.ndarray], trials: Iterator[np.ndarray]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """All that is not 0 in the function's responses to the `trials`: the element, the trial's number and the value."""
    elements, numbers, values = [], [], []
    total = 0
    for number, trial in enumerate(trials):
        response = function(trial)
        places = np.flatnonzero(response)
        elements.append(places)
        numbers.append(np.full(len(places), number))
        values.append(response[places])
        total += len(places)
        if total > MOST_TRIAL_TERMS:
            raise ValueError(TOO_COSTLY)
    return np.concatenate(elements), np.concatenate(numbers), np.concatenate(values)
