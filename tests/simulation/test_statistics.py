"""Error bars, the steadiness check and the two-peak criterion, on cases with known answers."""

import numpy as np
import pytest
from scipy import stats
from support import assert_no_difference

import ns_lib as ns

HINDERED = ns.Road(200, 0.15, hindrances=[ns.Hindrance(100, 5)])


def assert_honest(estimates, comparisons):
    """The scatter over seeds, divided by the reported variance, follows the F distribution."""
    found = ns.Estimate.stack(estimates)
    count = len(estimates)
    ratio = found.value.var(axis=0, ddof=1) / (found.error**2).mean(axis=0)
    low, high = stats.f.interval(1 - 1e-4 / comparisons, count - 1, count * found.freedom)
    assert np.all((low < ratio) & (ratio < high)), (low, ratio, high)


@pytest.mark.parametrize("road", [HINDERED, ns.Road(200, 0.12), ns.Road(200, 0.5, 1)])
@pytest.mark.slow
def test_the_scatter_over_seeds_agrees_with_the_errors(road):
    def estimates(run):
        dh, th = run.distance_headways, run.time_headways
        return [
            run.flow,
            dh.at(0),
            dh.spread(),
            th.at(3),
            th.average(),
            th.spread(),
            run.speeds.at(1),
            run.density_profile[90],
        ]

    runs = [ns.simulate(road, 4000, 8, seed, detectors=[0, 3]) for seed in range(300)]
    assert_honest([estimates(run) for run in runs], 3 * 8)
    assert all(run.steady for run in runs)


@pytest.mark.slow
def test_the_errors_of_the_two_peak_range_are_honest():
    assert_honest([ns.two_peak_range(2, 0.8, seed, length=500, steps=30_000, replicas=8) for seed in range(25)], 2)


@pytest.mark.slow
def test_short_runs_do_not_favour_short_time_headways():
    road = ns.Road(10, 0.2, 2, 0.5)
    run = ns.simulate(road, 12, 4000, warmup=200)
    assert_no_difference("mean", run.time_headways.average(), ns.solve(road).time_headways.mean, precision=0.05)


def test_headways_from_one_replica_alone_have_no_error_bar():
    assert ns.Distribution("x", [np.array([0, 3, 1]), np.array([0])]).mean_error == np.inf


@pytest.mark.parametrize(
    ("road", "settings"),
    [
        (ns.Road(4000, 0.5, hindrances=[ns.Hindrance(0, 5)]), {"warmup": 0, "steps": 40_000}),
        (ns.Road(4000, 0.5, hindrances=[ns.Hindrance(0, 5)]), {"warmup": 4000, "steps": 10_000}),
        (ns.Road(4000, 0.5, hindrances=[ns.Hindrance(0, 5)]), {"warmup": 2000, "steps": 10}),
        (ns.Road(4000, 0.3), {"warmup": 0, "steps": 3000, "start": "jam"}),
        (ns.Road(4000, 0.02), {"warmup": 100, "steps": 5000, "start": "even"}),
    ],
)
@pytest.mark.slow
def test_a_drifting_run_warns(road, settings):
    with pytest.warns(ns.NotSteadyWarning, match="warm-up longer than") as caught:
        run = ns.simulate(road, **settings)
    assert not run.steady and "NOT STEADY" in repr(run)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("start", ["random", "even", "jam"])
@pytest.mark.parametrize("steps", [1, 7, 1001])
def test_a_settled_run_does_not_warn(start, steps):
    hindrances = [ns.Hindrance(20, 3)]
    roads = [ns.Road(60, c, 5, p, h) for c in (0.02, 0.1, 0.5) for p in (0, 0.01, 0.5, 1) for h in ([], hindrances)]
    assert all(ns.simulate(road, steps, start=start).steady for road in roads)


@pytest.mark.parametrize("road", [ns.Road(500, 0.02), ns.Road(500, 0.5), HINDERED])
def test_the_default_warmup_forgets_the_start(road):
    first, *others = (ns.simulate(road, 5000, 64, k, start=start) for k, start in enumerate(["random", "even", "jam"]))
    for run in others:
        pair = [[each.flow, each.distance_headways.spread()] for each in (first, run)]
        assert_no_difference(run.start, *pair, precision=2)


@pytest.mark.parametrize(("size", "is_found"), [(0.98, False), (1.02, True)])
def test_two_peaks_allows_for_the_number_of_values(size, is_found):
    rows = 1e6 + 1000 * np.tile([1, -1], 8)[:, None] * np.array([1, -2, 1])
    error = ns.Distribution("x", list(rows)).difference(0, 1).error * 3e6
    depth = size * stats.t.isf(1e-4 / 2 / 3, 15) * error
    assert bool(ns.two_peaks(ns.Distribution("x", list(rows + depth / 3 * np.array([1, -2, 1]))))) == is_found


def sampled(probabilities, seed, size=20_000):
    return ns.Distribution("x", list(np.random.default_rng(seed).multinomial(size, probabilities, 16)))


def test_noise_makes_no_second_peak():
    assert not any(ns.two_peaks(sampled(np.full(40, 1 / 40), seed)) for seed in range(50))


def test_a_shallow_dip_is_found_once_it_is_significant():
    shape = [0.1, 0.2, 0.195, 0.205, 0.15, 0.15]
    assert ns.two_peaks(sampled(shape, 0, size=500)) is None
    assert ns.two_peaks(sampled(shape, 0, size=10**6))[:3] == (1, 2, 3)
    assert ns.two_peaks(ns.Distribution("exact", [np.array(shape)]))[:3] == (1, 2, 3)


@pytest.mark.parametrize(("v_max", "p"), [(1, 0.5), (1, 0.9), (2, 0.3), (2, 0.57)])
@pytest.mark.slow
def test_no_range_where_there_is_none(v_max, p):
    assert ns.two_peak_range(v_max, p, length=1000) is None
