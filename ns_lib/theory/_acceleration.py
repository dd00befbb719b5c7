"""Two ways to reach a fixed point in fewer steps. Neither changes the fixed point, since both vanish there."""

import numpy as np


class Anderson:
    """Anderson acceleration: the next guess is the mixture of the last few iterates whose residuals cancel best.

    An iterate's residual is how much the iteration that made it changed the guess. It may be a summary of that change,
    much smaller than the iterate itself.
    """

    RIDGE = 1e-13  # keeps the least-squares problem solvable when the residuals are nearly parallel

    def __init__(self, depth: int, iterate_size: int, residual_size: int) -> None:
        self.iterates = np.empty((depth, iterate_size))
        self.residuals = np.empty((depth, residual_size))
        self.overlaps = np.empty((depth, depth))  # the scalar products of the residuals
        self.seen = 0

    def next_guess(self, iterate: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """Remember this iterate in place of the oldest, and return the best mixture."""
        depth = len(self.iterates)
        newest = self.seen % depth
        self.seen += 1
        kept = min(self.seen, depth)

        self.iterates[newest] = iterate.ravel()
        self.residuals[newest] = residual.ravel()
        overlaps = self.residuals[:kept] @ self.residuals[newest]
        self.overlaps[newest, :kept] = overlaps
        self.overlaps[:kept, newest] = overlaps

        weights = self._weights(self.overlaps[:kept, :kept])
        return (weights @ self.iterates[:kept]).reshape(iterate.shape)

    def _weights(self, overlaps: np.ndarray) -> np.ndarray:
        """The weights, with a sum of 1, that make the mixed residual shortest."""
        scale = 1 / np.sqrt(overlaps.diagonal())
        cosines = overlaps * np.outer(scale, scale)
        weights = scale * np.linalg.solve(cosines + self.RIDGE * np.eye(len(scale)), scale)
        return weights / weights.sum()


class GapDiffusion:
    """Predicts how much further the distribution of two gaps will change, from how it has just changed.

    A long gap does a random walk, so its distribution relaxes by diffusion, and that is the slow part of the iteration.
    We model each gap as an independent walk with this `diffusion` constant and the steady distribution `gaps`. A mode
    of that model with the decay rate r shrinks by exp(-r n) in n `steps`. What is left of it is then 1 / (exp(r n) - 1)
    times the change that those steps made. The model is rough, which costs iterations but no accuracy.
    """

    FASTEST = 50  # a larger r n would change nothing, and overflow
    LEAST_PROBABILITY = 1e-100  # so that we can divide by that of any gap

    def __init__(self, gaps: np.ndarray, diffusion: float, steps: int) -> None:
        from scipy.linalg import eigh_tridiagonal

        # Metropolis rates give the walk its steady distribution. Dividing by the root of that makes it symmetric.
        gaps = np.maximum(gaps, self.LEAST_PROBABILITY)
        up = np.minimum(gaps[1:] / gaps[:-1], 1)
        down = np.minimum(gaps[:-1] / gaps[1:], 1)
        leaving = np.append(up, 0) + np.append(0, down)
        rates, self.modes = eigh_tridiagonal(leaving, -np.sqrt(up * down))
        self.scale = np.sqrt(np.outer(gaps, gaps))

        decay = steps * diffusion * np.add.outer(rates, rates)
        decay[0, 0] = self.FASTEST  # this mode is the steady state itself, which needs no correction
        self.gain = 1 / np.expm1(decay.clip(1e-9, self.FASTEST))

    def still_to_come(self, change: np.ndarray) -> np.ndarray:
        """The change of the joint distribution of the gaps that all later steps will add to this `change`."""
        amplitudes = self.modes.T @ (change / self.scale) @ self.modes
        return self.scale * (self.modes @ (self.gain * amplitudes) @ self.modes.T)
