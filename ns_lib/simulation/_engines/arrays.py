"""Arrays as the compiled loops want them."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from . import kernel

CACHE_LINE = 64  # bytes


def threshold(p: Any) -> Any:
    """How many of the 2^32 random words make something happen that has the chance `p`."""
    return np.rint(p * 2**32).astype(np.uint64)


def rounded_up(size: int, unit: int) -> int:
    return -(-size // unit) * unit


def aligned(shape: int | tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    """Zeros on cache lines of their own: no vector store straddles two, and no other thread writes to them."""
    size = int(np.prod(shape))
    spare = np.zeros(size + 2 * CACHE_LINE // np.dtype(dtype).itemsize, dtype)
    return spare[-spare.ctypes.data % CACHE_LINE // spare.itemsize :][:size].reshape(shape)


def words_for(vehicles: int) -> np.ndarray:
    """Room for the random words of at least one step."""
    return aligned(max(kernel.WORDS, rounded_up(vehicles, 2 * kernel.LANES)), np.uint32)


def padded(counts: np.ndarray, size: int) -> np.ndarray:
    """`counts` with zeros added, if it is shorter than `size`."""
    if len(counts) >= size:
        return counts
    longer = aligned(size, counts.dtype)
    longer[: len(counts)] = counts
    return longer


def trimmed(counts: np.ndarray) -> np.ndarray:
    """`counts` without its final zeros."""
    return counts[: np.flatnonzero(counts).max(initial=0) + 1].copy()
