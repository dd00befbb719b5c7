"""Arithmetic on Estimates: against a covariance matrix, and against the scatter over seeds."""

import copy
import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ns_lib as ns
from ns_lib.estimates import bounded

ROAD = ns.Road(200, 0.15, hindrances=[ns.Hindrance(100, 5)])
RUN = ns.simulate(ROAD, 2000, 8)
FORMULAS = [
    lambda a, b, c: a / b - 1,
    lambda a, b, c: (a - b) / (2 * c),
    lambda a, b, c: a**b * 2**c - c**2,
    lambda a, b, c: np.sqrt(a * c) + np.log(b) - np.exp(-a),
    lambda a, b, c: abs(1 - a * 9) + np.log10(b) + np.square(+c),
    lambda a, b, c: sum([a, b, c, a]) + np.mean([a, b]) + np.sqrt([b, c])[1],
    lambda a, b, c: (np.array([1.0, -2.0, 3.0]) * a / [b, c, 4]).sum() + 1 / c,
    lambda a, b, c: np.mean(np.array([[1.0], [2.0]]) * (np.ones(3) * a - [a, b, c]), axis=0)[1:].mean(),
]


@given(st.sampled_from(FORMULAS), st.lists(st.sampled_from("xy"), min_size=3, max_size=3), st.integers(0, 1000))
def test_an_error_is_that_of_the_covariance_matrix(formula, sources, seed):
    random = np.random.default_rng(seed)
    samples = random.uniform(1, 2, (3, 7)) + random.uniform(0, 1, 7)
    means = samples.mean(axis=1)
    slopes = np.array([formula(*means + step) - formula(*means - step) for step in 1e-6 * np.eye(3)]) / 2e-6
    covariance = np.cov(samples) / 7 * np.equal.outer(sources, sources)
    found = formula(*map(ns.Estimate.of, samples, sources))
    assert found.value == pytest.approx(formula(*means))
    assert found.error == pytest.approx(np.sqrt(slopes @ covariance @ slopes), rel=1e-5)
    assert found.freedom == 6


@pytest.mark.parametrize(
    "make",
    [
        lambda run: run.flow,
        lambda run: run.time_headways.spread() / run.time_headways.average(),
        lambda run: run.distance_headways.head(40),
        lambda run: run.density_profile,
        lambda run: run.density_profile[90:110].mean(),
    ],
)
def test_a_number_less_itself_is_exactly_zero_wherever_it_has_been(make, tmp_path):
    ns.save(RUN, tmp_path / "run.npz")
    stored = [ns.sweep([ROAD], 2000, 8, store=tmp_path / "store")[0] for _ in range(2)]
    runs = [RUN, pickle.loads(pickle.dumps(RUN)), *ns.load(tmp_path / "run.npz"), *stored]
    for twin in [*map(make, runs), pickle.loads(pickle.dumps(make(RUN)))]:
        difference = make(RUN) - twin
        assert np.any(twin.error) and not np.any(difference.value) and not np.any(difference.error)


def test_one_made_by_hand_is_independent_of_all_but_itself():
    a, b = ns.Estimate(1.0, 0.3), ns.Estimate(1.0, 0.4)
    assert (a - b).error == pytest.approx(0.5)
    assert (a - copy.deepcopy(a)).error == (a - ns.Estimate.stack([b, a])[1]).error == 0
    assert (a - ns.Estimate(1.0, 0.3)).error == pytest.approx(0.3 * 2**0.5)
    assert (RUN.flow - replace(RUN.flow)).error == pytest.approx(RUN.flow.error * 2**0.5)


def test_what_is_exact_stays_so():
    solved = ns.solve(ns.Road(8, 0.25))
    derived = [solved.flow / solved.time_headways.quantile(0.5), solved.density_profile.sum(), np.sqrt(ns.Estimate(0))]
    assert [each.error for each in derived] == [0, 0, 0]
    assert (solved.flow * RUN.flow).error == pytest.approx(solved.flow.value * RUN.flow.error)


def test_an_unknown_error_stays_unknown():
    lonely = ns.Distribution("x", [[0, 3, 1], [0]])
    assert (lonely.average() - lonely.spread()).error == (0 * lonely.at(1)).error == np.inf


def test_where_a_covariance_is_not_kept_the_error_is_an_upper_bound():
    profile, other = RUN.density_profile, ns.simulate(ROAD, 2000, 8, seed=1).density_profile
    assert (profile[3] - profile[4]).error == pytest.approx(profile.error[3:5].sum())
    assert (profile[3] - RUN.flow).error == pytest.approx(profile.error[3] + RUN.flow.error)
    assert (profile * np.resize([1, -1], 200)).sum().error == pytest.approx(profile.error.sum())
    assert (profile[:50].sum() - profile[50:].sum()).error == pytest.approx(profile.error.sum())
    assert (profile - other).error == pytest.approx(np.hypot(profile.error, other.error))
    assert (profile[:9][3] - profile[3]).error == 0


def test_memory_grows_with_the_size_and_not_with_its_square():
    size = 5000
    many = [ns.Estimate(1.0, 0.1) for _ in range(size)]
    profile = bounded(np.ones(size), np.ones(size), 15, "one run")
    tracemalloc.start()
    assert ns.Estimate.stack(many).sum().error == pytest.approx(0.1 * size**0.5)
    assert (profile / profile.mean()).error == pytest.approx(2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1000 * size


def test_rounding_and_comparisons_use_the_value():
    small, large = ns.Estimate(0.12345, 5), ns.Estimate(0.2, 0.001)
    assert (round(small, 3), round(large)) == (0.123, 0)
    assert max([small, large]) is large and small < 0.2 <= large and not np.float64(0.1) > small
    assert (RUN.density_profile > 0.3).tolist() == (RUN.density_profile.value > 0.3).tolist()
    assert small and not ns.Estimate(0.0) and small - small == 0


@pytest.mark.parametrize(
    "call", ["np.sum(x, out=np.zeros(()))", "x * {1: 2}", "x * 1j", "x + 'a'", "x + None", "np.ones(2).__iadd__(x)"]
)
def test_what_would_lose_the_error_is_refused(call):
    with pytest.raises(TypeError, match=r"\.value|Estimates or numbers"):
        eval(call, {"np": np, "x": RUN.flow})


def test_a_quantile_spreads_each_value_over_its_bin():
    found = ns.Distribution("x", [[0, 2, 0, 6]])
    assert [found.quantile(share).value for share in (0.125, 0.25, 0.625)] == [1, 1.5, 3]
    for bad in (0, 1, 50, "median"):
        with pytest.raises((ValueError, TypeError), match="share"):
            found.quantile(bad)


def derived(seed):
    free = ns.Road(200, 0.05, p=0.3)
    pairs = [(free, replace(free, p=0.302)), (ROAD, replace(ROAD, p=0.501))]
    (a, b), (c, d) = ([ns.simulate(road, 2000, 8, seed, warmup=1000) for road in pair] for pair in pairs)
    more = ns.simulate(ROAD, 2000, 12, seed, warmup=1000)
    apart = ns.simulate(ROAD, 2000, 8, seed, warmup=1000, stream=1)
    th = c.time_headways
    return {
        "nearly equal roads": a.flow - b.flow,
        "nearly equal roads with a queue": c.flow / d.flow,
        "the same run with more replicas": c.flow - more.flow,
        "another stream": c.flow - apart.flow,
        "two numbers of one distribution": th.spread() / th.average(),
        "two observables of one run": c.flow * th.average(),
        "a median": th.quantile(0.5),
        "an interquartile range": th.quantile(0.75) - th.quantile(0.25),
        "a sum of bins": np.log(c.distance_headways.head(3).sum()),
        "unpaired": ns.Estimate(a.flow.value, a.flow.error) - b.flow,
    }


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ns_lib.NotSteadyWarning")
def test_the_scatter_of_a_derived_number_is_its_error():
    """With 200 seeds a ratio is known to about 0.055, so the limits are more than four standard errors away."""
    rows = [derived(seed) for seed in range(200)]
    columns = {name: ns.Estimate.stack([row[name] for row in rows]) for name in rows[0]}
    ratios = {name: each.value.std(ddof=1) / np.sqrt((each.error**2).mean()) for name, each in columns.items()}
    print(ratios)
    assert ratios.pop("unpaired") < 0.5  # adding the errors in quadrature fails this test
    assert all(0.75 < ratio < 1.3 for ratio in ratios.values()), ratios
