"""How much faster is `ns.mean_field` than plain iteration of the same equations?

    OMP_NUM_THREADS=1 python benchmarks/mean_field.py

Plain iteration cuts the gaps off at twelve mean gaps and at least 60, or further out where the accuracy of 1e-6 needs
that. It starts from vehicles on random sites, and repeats the step. It is stopped as soon as its distance headways are
within 1e-6 of the fixed point, which favours it: a real solver knows neither the answer nor the cut-off. It is timed
twice, with a step written in NumPy and with the library's compiled one. Each time includes the time headways, and is in
CPU seconds.
"""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

import ns_lib as ns
from ns_lib.theory import _first_passage, _fixed_point, _pairs

ROADS = [  # (v_max, p, c)
    (2, 0.5, 0.1),
    (2, 0.5, 0.2),
    (2, 0.5, 0.3),
    (2, 0.5, 0.8),
    (2, 0.25, 0.3),
    (3, 0.5, 0.15),
    (3, 0.5, 0.25),
    (5, 0.5, 0.1),
    (5, 0.5, 0.2),
    (5, 0.5, 0.5),
    (5, 0.25, 0.2),
]
ACCURACY = 1e-6
Step = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


def numpy_step(pair: np.ndarray, moves: np.ndarray, ahead: np.ndarray) -> np.ndarray:
    """`_pairs.step` in whole-array operations: first the follower moves, and then the two vehicles ahead of it."""
    speeds, cut_off = pair.shape[:2]

    moved = np.zeros_like(pair)
    for w in range(speeds):
        moved[:, :, w, : cut_off - w] = np.einsum("ahvg,vg->ahg", pair, moves[:, :, w])[..., w:]

    after = np.zeros((speeds, cut_off + speeds, speeds, cut_off + speeds))
    for b, z in np.ndindex(speeds, speeds):
        outcome = np.einsum("ah,ahwg->hwg", moves[:, :, b] * ahead[:, :, z], moved)
        after[b, z : cut_off - b + z, :, b : cut_off + b] += outcome[b:]

    after[:, cut_off - 1] += after[:, cut_off:].sum(axis=1)
    after[..., cut_off - 1] += after[..., cut_off:].sum(axis=3)
    return after[:, :cut_off, :, :cut_off]


def gaps_of(pair: np.ndarray) -> np.ndarray:
    return _pairs.one_vehicle(pair).sum(axis=0)


def iterate(road: ns.Road, step: Step, start: np.ndarray, answer: np.ndarray) -> np.ndarray:
    """Take plain steps until the gaps are near the `answer`, and return the time headways."""
    pair = _fixed_point.with_mean_gap(start, road)
    moves = _pairs.move_probabilities(road, pair.shape[1])

    while np.abs(gaps_of(pair) - answer).max() > ACCURACY:
        for _ in range(_fixed_point.BLOCK):
            pair = step(pair, moves, _pairs.moves_ahead(pair, moves))
        pair = _fixed_point.with_mean_gap(pair, road)

    return _first_passage.time_headways(pair, moves, _pairs.moves_ahead(pair, moves))


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def main() -> None:
    ns.mean_field(ns.Road(density=0.5, v_max=2))  # compiles the step, or loads it

    print("| v_max | p | c | `mean_field` (s) | Plain, NumPy step | Plain, compiled step |")
    print("|---|---|---|---|---|---|")
    for v_max, p, c in ROADS:
        road = ns.Road(density=c, v_max=v_max, p=p)
        needed = _fixed_point.steady_pair(road, cluster=2).shape[1]
        start = _fixed_point.random_pair(road, cut_off=max(round(12 * (1 / c - 1)), 60, needed))
        answer = gaps_of(_fixed_point.relax(start, road, cluster=2, tolerance=1e-9))

        ours = min(cpu_seconds(partial(ns.mean_field, road)) for _ in range(3))
        in_numpy = cpu_seconds(partial(iterate, road, numpy_step, start, answer))
        compiled = cpu_seconds(partial(iterate, road, _pairs.step, start, answer))
        print(f"| {v_max} | {p} | {c} | {ours:.3f} | {in_numpy / ours:.1f} x | {compiled / ours:.1f} x |", flush=True)


if __name__ == "__main__":
    main()
