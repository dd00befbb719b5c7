"""Arrays as the compiled loops want them."""

import math

import numpy as np
from numpy.typing import DTypeLike

CACHE_LINE = 64  # bytes
VECTOR = 16  # 32-bit numbers in the widest vector register


def rounded_up(size: int, unit: int) -> int:
    """The smallest multiple of `unit` that is at least `size`."""
    return (size + unit - 1) // unit * unit


def aligned(shape: int | tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    """Zeros on cache lines of their own: no vector store straddles two, and no other thread writes to them."""
    size = shape if isinstance(shape, int) else math.prod(shape)
    memory = np.zeros(size * np.dtype(dtype).itemsize + 2 * CACHE_LINE, np.uint8)
    offset = -memory.ctypes.data % CACHE_LINE
    return np.ndarray(shape, dtype, memory, offset)


def padded(histogram: np.ndarray, size: int) -> np.ndarray:
    """A histogram with zeros added, if it is shorter than `size`."""
    if len(histogram) >= size:
        return histogram
    longer = aligned(size, histogram.dtype)
    longer[: len(histogram)] = histogram
    return longer


def trimmed(histogram: np.ndarray) -> np.ndarray:
    """A copy of a histogram without its final zeros. At least one bin is kept."""
    [filled] = histogram.nonzero()
    last = filled[-1] if len(filled) else 0
    return histogram[: last + 1].copy()
