"""What an `Estimate` remembers of where its error came from, so that errors can be carried through arithmetic.

The idea is that of pyerrors (Joswig, Kuberski, Kuhlmann and Neuendorf). Each number has a list of terms, along a last
axis. A term is a `size`, under the name of a `source` of randomness and a `part` of it. Sources are independent.

    part >= 0   The deviation in that replica. These add in quadrature.
    part < 0    An error whose covariance with the rest of its source was not kept. These add in full: an upper bound.
"""

import hashlib
import uuid
from collections.abc import Sequence
from typing import Any

import numpy as np

TERM = np.dtype([("source", np.int64), ("part", np.int64), ("size", float)])
NAMES = 2**62


def name_of(*labels: object) -> int:
    """The same name for the same labels, in any process."""
    return int.from_bytes(hashlib.sha256(repr(labels).encode()).digest()) % NAMES


def new_name() -> int:
    return name_of(uuid.uuid4())


def of_replicas(source: int, sizes: np.ndarray) -> np.ndarray:
    """Terms from deviations that have the replica as their last index."""
    return _terms(source, np.arange(sizes.shape[-1]), sizes)


def of_errors(source: int, errors: np.ndarray) -> np.ndarray:
    """One term for each number, of which only the error is known."""
    if not errors.any():
        return np.zeros((*errors.shape, 0), TERM)
    first = name_of(hashlib.sha256(errors.tobytes()).digest())  # so that two arrays of one source are told apart
    parts = -1 - first - np.arange(errors.size).reshape(errors.shape)
    return _terms(source, parts[..., None], errors[..., None])


def _terms(source: Any, part: Any, size: np.ndarray) -> np.ndarray:
    terms = np.empty(size.shape, TERM)
    terms["source"], terms["part"], terms["size"] = source, part, size
    return terms


def scaled(terms: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """The terms of a function that has this `slope`. What is exact stays so, however steep that is."""
    sizes = np.where(terms["size"] == 0, 0, slope[..., None] * terms["size"])
    return _terms(terms["source"], terms["part"], sizes)


def stacked(lists: Sequence[np.ndarray]) -> np.ndarray:
    """The terms of several numbers, or of arrays of one shape, along a new first axis."""
    width = max(terms.shape[-1] for terms in lists)
    whole = np.zeros((len(lists), *lists[0].shape[:-1], width), TERM)
    for row, terms in zip(whole, lists, strict=True):
        row[..., : terms.shape[-1]] = terms
    return whole


def merged(terms: np.ndarray) -> np.ndarray:
    """Sort each list, and add up the terms that have the same name."""
    if not terms.size:
        return terms
    terms = np.take_along_axis(terms, np.lexsort((terms["part"], terms["source"])), axis=-1)
    first = _begins(terms["source"]) | _begins(terms["part"])
    kept = terms[first]
    kept["size"] = np.add.reduceat(terms["size"].ravel(), np.flatnonzero(first))
    lengths = first.sum(axis=-1, keepdims=True)
    result = np.zeros((*terms.shape[:-1], lengths.max()), TERM)
    result[np.arange(lengths.max()) < lengths] = kept
    return result


def condensed(terms: np.ndarray) -> np.ndarray:
    """Merged terms, in which one bound for each source stands for all its errors. A long sum stays a short list."""
    terms = merged(terms)
    if not terms.size:
        return terms
    loose, groups = terms["part"] < 0, _groups(terms)
    contents = np.zeros(groups.max() + 1, np.int64)  # equal sums get equal names, so they still cancel
    np.add.at(contents, groups[loose], terms["part"][loose] * (terms["size"][loose].view(np.int64) // 2**8 | 1))
    parts = np.where(loose, -1 - contents[groups] % NAMES, terms["part"])
    return merged(_terms(terms["source"], parts, np.where(loose, abs(terms["size"]), terms["size"])))


def error(terms: np.ndarray) -> np.ndarray:
    """The standard error of each number, from its merged terms."""
    if terms.shape[-1] <= 1 or not terms.size:
        return abs(terms["size"]).sum(axis=-1)
    sizes, loose, groups = terms["size"].ravel(), terms["part"].ravel() < 0, _groups(terms).ravel()
    by_source = np.sqrt(np.bincount(groups, np.where(loose, 0, sizes**2)))
    by_source += np.bincount(groups, np.where(loose, abs(sizes), 0))
    number = np.flatnonzero(_begins(terms["source"])) // terms.shape[-1]
    return np.sqrt(np.bincount(number, by_source**2)).reshape(terms.shape[:-1])


def _begins(names: np.ndarray) -> np.ndarray:
    """Where, along each list, a name differs from the one before."""
    begins = np.ones(names.shape, bool)
    begins[..., 1:] = names[..., 1:] != names[..., :-1]
    return begins


def _groups(terms: np.ndarray) -> np.ndarray:
    """A running number for each source of each list."""
    return np.cumsum(_begins(terms["source"])).reshape(terms.shape) - 1
