"""`ns.mean_field` against exact results, a separate implementation, its own equations, and simulation."""

import itertools
import pickle
from dataclasses import replace

import numpy as np
import pytest

import ns_lib as ns
from ns_lib.theory import _fixed_point, _grid, _pairs

ROAD = ns.Road(density=0.2, v_max=2, p=0.5)
DISTRIBUTIONS = ("speeds", "distance_headways", "time_headways")


def numbers(result):
    return np.concatenate([[result.flow.value], *(getattr(result, name).head(100).value for name in DISTRIBUTIONS)])


@pytest.mark.parametrize("cluster", [1, 2])
@pytest.mark.parametrize(
    ("c", "p"), [(0.005, 0.5), (0.15, 0.5), (0.3, 0.05), (0.5, 0.25), (0.6, 0.9), (0.97, 0.5), (0.999, 0.5)]
)
def test_it_is_exact_at_v_max_1(c, p, cluster):
    theory = ns.mean_field(ns.Road(density=c, v_max=1, p=p), cluster)
    values = np.arange(100)
    assert ns.two_peaks(theory.distance_headways) is ns.two_peaks(theory.time_headways) is None
    assert theory.flow.value == pytest.approx(ns.exact.flow(c, p), abs=1e-7)
    assert theory.distance_headways.head(100).value == pytest.approx(ns.exact.distance_headway(values, c, p), abs=1e-7)
    assert theory.time_headways.head(100).value == pytest.approx(ns.exact.time_headway(values, c, p), abs=1e-7)


@pytest.mark.parametrize(
    ("v_max", "p", "c", "one", "pair"),
    [(2, 0.5, 0.2, 0.2550, 0.24049), (2, 0.5, 0.8, 0.0903, 0.08979), (2, 0.25, 0.3, 0.3963, 0.38218)]
    + [(3, 0.5, 0.15, 0.3366, 0.29546), (5, 0.5, 0.5, 0.2006, 0.20074), (5, 0.25, 0.2, 0.4891, 0.47244)],
)
def test_the_flows_of_a_separate_implementation(v_max, p, c, one, pair):
    road = ns.Road(density=c, v_max=v_max, p=p)
    assert ns.mean_field(road, cluster=1).flow.value == pytest.approx(one, abs=6e-5)
    assert ns.mean_field(road).flow.value == pytest.approx(pair, abs=6e-6)


@pytest.mark.parametrize("density", [0.7, 0.9, 0.99])
@pytest.mark.parametrize("p", [0.005, 1e-3, 1e-4, 1e-6, 1e-8])
def test_at_a_small_p_it_is_right_or_refuses(density, p):
    try:
        theory = ns.mean_field(ns.Road(density=density, v_max=1, p=p))
    except ValueError as error:
        assert p < 1e-3 and "did not converge" in str(error)
    else:
        exact = ns.exact.time_headway(np.arange(30), density, p)
        assert theory.time_headways.head(30).value == pytest.approx(exact, abs=1e-6)


def test_the_headways_of_a_separate_implementation():
    theory = ns.mean_field(ROAD)
    gaps = [0.06716, 0.11385, 0.15619, 0.16748, 0.13946, 0.10874]
    times = [0, 0.01745, 0.17548, 0.25762, 0.20499, 0.13912]
    assert theory.distance_headways.probability[:6] == pytest.approx(gaps, abs=6e-6)
    assert theory.time_headways.probability[:6] == pytest.approx(times, abs=6e-6)


def test_the_compiled_step_is_the_equation():
    speeds, longest = 4, 6  # the gaps stay among the short ones, where the grid approximates nothing
    dynamics = _pairs.Dynamics(ns.Road(v_max=3, p=0.3, p_start=0.6), _grid.Grid(10, 2, 1), 2, lambda: None)
    moves = dynamics.moves
    pair = np.zeros((speeds, 12, speeds, 12))
    pair[:, :longest, :, :longest] = np.random.default_rng(0).random((speeds, longest, speeds, longest))
    ahead = np.einsum("kmah,kmz->ahz", pair, moves)[:, :longest] / pair.sum(axis=(0, 1))[:, :longest, None]

    expected = np.zeros_like(pair)
    for a, h, v, g in np.argwhere(pair):
        for w, b, z in itertools.product(moves[v, g].nonzero()[0], moves[a, h].nonzero()[0], range(speeds)):
            outcome = b, h - b + z, w, g - w + b
            expected[outcome] += pair[a, h, v, g] * moves[v, g, w] * moves[a, h, b] * ahead[a, h, z]
    assert dynamics.step(pair, dynamics.ahead(pair)) == pytest.approx(expected, rel=1e-10)


def test_it_does_not_end_at_a_false_solution():
    # One has P(1) = 0.001, but a mean gap that changes in every step. Plain iteration on whole gaps gives these:
    theory = ns.mean_field(ns.Road(density=0.373, v_max=3, p=0.02, p_start=0.3))
    assert theory.distance_headways.probability[:4] == pytest.approx([0.5997, 0.0076, 0.0093, 0.1799], abs=1e-3)


@pytest.mark.slow
def test_a_nearly_full_road_of_fast_vehicles():
    theory = ns.mean_field(ns.Road(density=0.99, v_max=10))
    assert theory.time_headways.mean * theory.flow.value == pytest.approx(1, abs=1e-6)
    assert theory.flow.value == pytest.approx(ns.mean_field(ns.Road(density=0.99, v_max=4)).flow.value, abs=1e-6)


def test_noise_in_the_tail_is_no_peak():
    for v_max, p, c in [(2, 0.32, 0.68), (5, 0.77, 0.32)]:
        assert ns.two_peaks(ns.mean_field(ns.Road(density=c, v_max=v_max, p=p), cluster=1).distance_headways) is None


HARD_ROADS = [
    ROAD,
    ns.Road(density=0.3, v_max=3, p=0.05),
    ns.Road(density=0.9, v_max=4, p=0.02),
    ns.Road(density=0.25, v_max=3, p=0.1, p_start=0.5),
    ns.Road(density=0.2, v_max=3, p=0.5, p_start=0),
    ns.Road(density=0.06809, v_max=2, p=0.9),
    ns.Road(density=0.33, v_max=2, p=0.001),
    ns.Road(density=0.03, v_max=2, p=0.5),
    ns.Road(density=0.3, v_max=2, p=0.9),
    pytest.param(ns.Road(density=0.15, v_max=5, p=0.05), marks=pytest.mark.slow),
    pytest.param(ns.Road(density=0.08, v_max=5, p=0.8), marks=pytest.mark.slow),
    pytest.param(ns.Road(density=0.4, v_max=5, p=0.6), marks=pytest.mark.slow),  # a short mean gap, and a long tail
]


@pytest.mark.parametrize("road", HARD_ROADS, ids=str)
def test_neither_the_iteration_nor_the_grid_shows_in_the_seventh_digit(road, monkeypatch):
    theory = ns.mean_field(road)
    assert theory.distance_headways.mean == pytest.approx(1 / road.density - 1, rel=1e-6)
    assert theory.time_headways.mean * theory.flow.value == pytest.approx(1, abs=1e-6)

    monkeypatch.setattr(_fixed_point, "TOLERANCE", _fixed_point.TOLERANCE / 10)
    monkeypatch.setattr(_fixed_point, "AGREEMENT", _fixed_point.AGREEMENT / 10)
    assert numbers(theory) == pytest.approx(numbers(ns.mean_field(road)), abs=2e-7)


@pytest.mark.slow
@pytest.mark.parametrize("road", [ROAD, ns.Road(density=0.3, v_max=2, p=0.2, p_start=0.5)], ids=str)
def test_pairs_describe_a_simulation_and_single_vehicles_do_not(road):
    run = numbers(ns.simulate(road, steps=20_000, replicas=16, seed=0))
    assert np.abs(numbers(ns.mean_field(road)) - run).max() < 0.02
    assert np.abs(numbers(ns.mean_field(road, cluster=1)) - run).max() > 0.04


def test_only_pairs_have_the_jam_peak():
    road = ns.Road(density=0.12, v_max=2, p=0.8)
    assert ns.two_peaks(ns.mean_field(road).distance_headways).first == 0
    assert ns.two_peaks(ns.mean_field(road, cluster=1).distance_headways) is None


def test_the_result_is_that_of_an_infinite_ring():
    short = ns.mean_field(replace(ROAD, length=2, rule=ns.rules.nasch, hindrances=[ns.Hindrance(0, 0)]))
    assert np.array_equal(numbers(short), numbers(ns.mean_field(replace(ROAD, length=10**9))))
    assert isinstance(short, ns.Result)
    assert short.density.value == 0.2
    assert list(short.density_profile.value) == [0.2, 0.2]
    assert "pair mean-field theory" in repr(pickle.loads(pickle.dumps(short)))


@pytest.mark.parametrize("p", [0, 0.5, 1])
def test_an_empty_and_a_full_road(p):
    empty, full = (ns.mean_field(ns.Road(density=c, p=p)) for c in (0, 1))
    assert empty.flow.value == full.flow.value == 0
    assert empty.distance_headways.count == empty.time_headways.count == full.time_headways.count == 0
    assert full.distance_headways.probability[0] == full.speeds.probability[0] == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"hindrances": [ns.Hindrance(5, 5)]}, "without hindrances.*bottleneck_flow"),
        ({"inflow": 0.5}, "open.*open_flow"),
        ({"lanes": 2}, "one lane.*simulate"),
        ({"rule": ns.rules.brake_light}, "paper's rule.*simulate"),
        ({"p": 0}, "depends on the start"),
        ({"p": 1}, "depends on the start"),
        ({"p_start": 1}, "depends on the start"),
        ({"density": 0.0005}, "too long"),
        ({"density": 5e-324}, "too long"),
        ({"v_max": 10**6}, "too long"),
        ({"density": 1 - 1e-9}, "time headways.*run past"),
        ({"density": 0.5, "p": 0.999}, "did not converge"),
    ],
)
def test_what_it_refuses(change, message):
    with pytest.raises(ValueError, match=message):
        ns.mean_field(replace(ROAD, **change))


def test_a_tail_that_outgrows_the_limit_is_refused_and_not_cut(monkeypatch):
    monkeypatch.setattr(_fixed_point, "MAX_STATES", (6 * 32) ** 2)  # room for three grids, but not for a fourth
    with pytest.raises(ValueError, match="too long"):
        ns.mean_field(ns.Road(density=0.08, v_max=5))


@pytest.mark.parametrize("cluster", [0, 3, 1.5, True, "2"])
def test_a_bad_cluster(cluster):
    with pytest.raises((TypeError, ValueError), match="cluster must be"):
        ns.mean_field(ROAD, cluster)
