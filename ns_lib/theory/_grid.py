"""The gaps at which the theory keeps a probability: every short one, and a few points for all the long ones.

Far out, the probability of a gap g is close to a geometric tail, exp(-g / decay_length). We write it as that tail times
a polynomial in the square root of g. Such a function is fixed by its values at the points of a Gaussian quadrature,
each of which holds the probability of the gaps around it. Some ten points stand for hundreds of gaps in this way, and
a step still conserves the total probability and the mean gap.
"""

import math

import numpy as np

REACH = 32  # decay lengths, over which the tail falls to 1e-14 and after which it ends


class Grid:
    """The gaps below `short` one by one, and then so many `points` for a tail with about this `decay_length`."""

    def __init__(self, short: int, points: int, decay_length: float) -> None:
        from scipy.linalg import block_diag

        self.short, self.points, self.decay_length = short, points, decay_length
        beyond = np.arange(math.ceil(REACH * decay_length) + points)
        self.tail = -np.expm1(-1 / decay_length) * np.exp(-beyond / decay_length)  # geometric, with a sum of 1
        root_of_tail = np.sqrt(self.tail)
        basis = _peaked_basis(np.sqrt(short + beyond), root_of_tail, points)
        sums = root_of_tail @ basis

        # These matrices take probabilities from the whole gaps to the grid, and back.
        self.gather = block_diag(np.eye(short), (basis * sums).T / root_of_tail)
        self.spread = block_diag(np.eye(short), (basis / sums) * root_of_tail[:, None])
        self.gaps = np.arange(len(self.spread)) @ self.spread  # those of the tail are not whole numbers

    def shift(self, sites: int) -> np.ndarray:
        """The matrix, indexed [before, after], that lengthens every gap by so many `sites`."""
        shifted = np.arange(len(self.spread)) + sites
        return (self.gather.take(shifted, axis=1, mode="clip") @ self.spread).T


def _peaked_basis(x: np.ndarray, envelope: np.ndarray, count: int) -> np.ndarray:
    """So many orthonormal columns, each the `envelope` times a polynomial in x, and each with a peak of its own."""
    basis = np.empty((len(x), count))
    column = envelope
    for degree in range(count):  # Gram-Schmidt
        lower = basis[:, :degree]
        for _ in range(2):  # the second pass removes the round-off of the first
            column = column - lower @ (column @ lower)
        basis[:, degree] = column / np.linalg.norm(column)
        column = x * basis[:, degree]

    _, rotation = np.linalg.eigh(basis.T * x @ basis)  # the eigenvalues are the points of the quadrature
    return basis @ rotation
