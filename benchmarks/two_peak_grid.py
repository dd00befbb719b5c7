"""Check `two_peak_range` against plain scans: python benchmarks/two_peak_grid.py [SEED]

For each v_max and p, `two_peaks` is asked about runs at densities 15% apart, with other random numbers. The scan can
contradict the search in two ways: it finds two peaks outside the range, or it finds none well inside.
"""

import sys
import warnings
from itertools import product
from typing import NamedTuple

import numpy as np

import ns_lib as ns
from ns_lib.estimates import critical

LENGTH = 1000
SPEEDS = (2, 5, 12)
CHANCES = (0.01, 0.25, 0.5, 0.75, 0.9, 0.95)
SPACING = 1.15
SCAN_STEPS = 50_000


class Outcome(NamedTuple):
    ends: tuple[ns.Estimate, ns.Estimate] | None
    messages: list[str]  # the search's warnings
    two_peaked: list[float]  # the densities at which the scan finds two peaks
    contradictions: list[float]


def scan(v_max: int, p: float, seed: int) -> list[ns.Run]:
    """Runs from well below the onset of jams to well above the last free flow."""
    thinnest = LENGTH * (1 - p) / (v_max + 1) / 2
    densest = LENGTH * min(0.1 + (1 - p) / 1.5, 0.6)
    vehicles = np.unique(np.exp(np.arange(np.log(thinnest), np.log(densest), np.log(SPACING))).round())
    return ns.sweep([ns.Road(LENGTH, n / LENGTH, v_max, p) for n in vehicles], SCAN_STEPS, 16, seed, detectors=())


def has_two_peaks(run: ns.Run) -> bool:
    peaks = ns.two_peaks(run.distance_headways)
    return peaks is not None and peaks.first < run.road.v_max


def lacks_a_dip(run: ns.Run) -> bool:
    """Whether the counts have no dip at all among the short gaps, significant or not."""
    falls = np.diff(run.distance_headways.head(2 * run.road.v_max + 5).value) < 0
    return not np.any(falls[:-1] & ~falls[1:])


def check(v_max: int, p: float, seed: int) -> Outcome:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ends = ns.two_peak_range(v_max, p, seed, length=LENGTH)
    runs = scan(v_max, p, seed)
    two_peaked = [run.road.density for run in runs if has_two_peaks(run)]
    messages = [str(warning.message) for warning in caught]
    if ends is None:
        return Outcome(ends, messages, two_peaked, [] if messages else two_peaked)
    low, high = ends
    below, above = (end.error * (critical(end.freedom) if np.isfinite(end.freedom) else 1) for end in ends)
    missed = [c for c in two_peaked if not low.value - below <= c <= high.value + above]
    core = [run for run in runs if low.value + below < run.road.density < high.value - above]
    return Outcome(ends, messages, two_peaked, missed + [run.road.density for run in core if lacks_a_dip(run)])


def main(seed: int = 0) -> int:
    print(
        "| `v_max` | `p` | c_s | c_l | Warns | Two peaks in the scan | Contradictions |\n|---|---|---|---|---|---|---|"
    )
    contradictions = 0
    for v_max, p in product(SPEEDS, CHANCES):
        ends, messages, two_peaked, wrong = check(v_max, p, seed)
        low, high = ends or ("none", "none")
        seen = f"{two_peaked[0]:g} to {two_peaked[-1]:g}" if two_peaked else "none"
        print(f"| {v_max} | {p} | {low} | {high} | {len(messages) or ''} | {seen} | {wrong or ''} |", flush=True)
        contradictions += len(wrong)
    return 1 if contradictions else 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
