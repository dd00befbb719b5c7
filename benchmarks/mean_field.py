"""How much faster is `ns.mean_field` than plain compiled iteration of the same equations?

    python benchmarks/mean_field.py

Plain iteration keeps every whole gap up to a cut-off, starts from vehicles on random sites, and repeats a compiled
step. It is favoured in three ways: it is told the shortest cut-off that is good to 1e-6, it is stopped as soon as its
distance headways are within 1e-6 of the answer, and it calculates no time headways. To keep this script short, it is
also stopped once it has taken `ENOUGH` times as long as `mean_field`. The times are CPU seconds.
"""

import time
from collections.abc import Callable
from functools import partial

import numba
import numpy as np
from threadpoolctl import threadpool_limits

import ns_lib as ns
from ns_lib.simulation._engines.compiling import inlined
from ns_lib.theory._pairs import move_probabilities

SLOWEST = [  # (v_max, p, c), of the roads that the sliders of notebook 13's explorer can reach
    (5, 0.8, 0.08),
    (5, 0.8, 0.085),
    (5, 0.8, 0.09),
    (5, 0.8, 0.095),
    (5, 0.79, 0.08),
    (5, 0.79, 0.085),
    (5, 0.78, 0.08),
    (5, 0.78, 0.085),
    (5, 0.77, 0.08),
    (5, 0.76, 0.08),
]
ORDINARY = [(4, 0.8, 0.08), (5, 0.5, 0.08), (5, 0.5, 0.5), (2, 0.8, 0.12), (2, 0.5, 0.2)]
ACCURACY = 1e-6
ENOUGH = 20


@numba.njit
def step(pair: np.ndarray, moves: np.ndarray, ahead: np.ndarray) -> np.ndarray:
    """(v, g; a, h) becomes (w, g - w + b; b, h - b + z). A gap that would pass the cut-off stays there."""
    speeds, cut_off = pair.shape[:2]
    after = np.zeros_like(pair)
    follower = np.empty((speeds, cut_off))

    for a, h in np.ndindex(speeds, cut_off):
        follower[:] = 0
        for v, w in np.ndindex(speeds, speeds):
            for g in range(w, speeds):
                follower[w, g - w] += moves[v, g, w] * pair[a, h, v, g]
            if moves[v, speeds, w] > 0:
                add(pair[a, h, v, speeds:], moves[v, speeds, w], follower[w, speeds - w :])

        for b, z in np.ndindex(speeds, speeds):
            probability = moves[a, h, b] * ahead[a, h, z]
            if probability > 0:
                outcome = after[b, min(h - b + z, cut_off - 1)]
                for w in range(speeds):
                    add(follower[w, : cut_off - b], probability, outcome[w, b:])
                    for g in range(cut_off - b, cut_off):
                        outcome[w, -1] += probability * follower[w, g]
    return after


@inlined
def add(source: np.ndarray, factor: float, target: np.ndarray) -> None:
    for index in range(len(source)):
        target[index] += factor * source[index]


def iterate(road: ns.Road, answer: np.ndarray, seconds: float) -> tuple[float, bool]:
    """The time taken by plain steps, which is at most about so many `seconds`, and whether they reached the answer."""
    began = time.process_time()
    covered_beyond = road.density * np.cumsum((answer * np.arange(len(answer)))[::-1])[::-1]
    cut_off = max(int((covered_beyond > ACCURACY).sum()), 2 * road.v_max)
    moves = move_probabilities(road, cut_off)
    gaps = np.arange(cut_off)

    vehicle = np.zeros((road.v_max + 1, cut_off))
    vehicle[-1] = (1 - road.density) ** gaps
    pair = np.multiply.outer(vehicle, vehicle)

    while time.process_time() - began < seconds:
        found = pair.sum(axis=(0, 1, 2)) / pair.sum()
        if np.abs(found - answer[:cut_off]).max() < ACCURACY:
            return time.process_time() - began, True

        # Restore the mean gap, of which a little is lost at the cut-off.
        mean = found @ gaps
        tilt = np.exp((1 / road.density - 1 - mean) / (found @ (gaps - mean) ** 2) * gaps)
        pair *= np.outer(tilt, tilt)[:, None, :] / pair.sum()
        for _ in range(8):
            joint = moves.reshape(vehicle.size, -1).T @ pair.reshape(vehicle.size, -1)
            ahead = joint / np.maximum(joint.sum(axis=0), 1e-300)
            pair = step(pair, moves, ahead.T.reshape(moves.shape).copy())
    return time.process_time() - began, False


def cpu_seconds(work: Callable[[], object]) -> float:
    """The least of three times."""
    times = []
    for _ in range(3):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return min(times)


def main() -> None:
    small = ns.Road(density=0.5, v_max=2)
    iterate(small, ns.mean_field(small).distance_headways.probability, 1)  # compiles both steps

    print("| v_max | p | c | `mean_field` (s) | Plain iteration takes | In default simulations |")
    print("|---|---|---|---|---|---|")
    for v_max, p, c in SLOWEST + ORDINARY:
        road = ns.Road(density=c, v_max=v_max, p=p)
        ours = cpu_seconds(partial(ns.mean_field, road))
        simulation = cpu_seconds(partial(ns.simulate, road, workers=1))
        plain, has_arrived = iterate(road, ns.mean_field(road).distance_headways.probability, ENOUGH * ours)
        ratio = f"{'' if has_arrived else 'over '}{plain / ours:.1f} x"
        print(f"| {v_max} | {p} | {c} | {ours:.2f} | {ratio} | {ours / simulation:.1f} |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):  # for plain iteration too, as `mean_field` does for itself
        main()
