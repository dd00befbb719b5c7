"""The random numbers of a replica.

They are 32-bit integers, called words, and are made in batches. Each replica has 64 generators of the SFC64 type (Chris
Doty-Humphrey's design, which NumPy has too). These advance side by side, so that one vector instruction serves several.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64 as u64

from .arrays import aligned, rounded_up
from .compiling import compiled

GENERATORS = 64  # each output of a generator is two words
BATCH = 4096  # words made at a time, at least: few enough to stay in the fastest cache
DISCARDED = 12  # outputs of a new generator, as SFC64 prescribes


class Seeds(NamedTuple):
    """All the randomness of one replica."""

    generators: np.ndarray  # the state: a, b and c of every generator, and then their common counter
    phase: np.uint64  # decides at which steps the snapshots are taken


def seeds_for(seed: int, stream: int, replica: int) -> Seeds:
    """Independent random numbers for each replica of each stream of each seed."""
    sequence = np.random.SeedSequence(seed, spawn_key=(stream, replica))
    numbers = sequence.generate_state(3 * GENERATORS + 1, np.uint64)

    generators = aligned(len(numbers), np.uint64)
    generators[:-1] = numbers[:-1]
    generators[-1] = 1
    refill(generators, np.empty(2 * DISCARDED * GENERATORS, np.uint32))
    return Seeds(generators, phase=numbers[-1])


def new_batch(vehicles: int) -> np.ndarray:
    """Room for the words of at least one step."""
    size = max(BATCH, rounded_up(vehicles, 2 * GENERATORS))
    return aligned(size, np.uint32)


def threshold(probability: Any) -> Any:
    """An event of this probability happens if its word is below the threshold, which is the probability times 2^32."""
    return np.rint(probability * 2**32).astype(np.uint64)


@compiled
def refill(generators: np.ndarray, words: np.ndarray) -> None:
    """Fill a batch of `words`, taking one output from each generator in turn."""
    outputs = words.view(u64)
    counter = generators[3 * GENERATORS]
    for first in range(0, len(outputs), GENERATORS):
        for k in range(GENERATORS):
            a = generators[k]
            b = generators[GENERATORS + k]
            c = generators[2 * GENERATORS + k]

            output = a + b + counter
            rotated = (c << u64(24)) | (c >> u64(40))

            generators[k] = b ^ (b >> u64(11))
            generators[GENERATORS + k] = c + (c << u64(3))
            generators[2 * GENERATORS + k] = rotated + output
            outputs[u64(first + k)] = output
        counter += u64(1)
    generators[3 * GENERATORS] = counter
