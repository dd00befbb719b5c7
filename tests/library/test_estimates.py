"""The methods of `Distribution` and `Estimate` give the right number or name the bad argument."""

import tracemalloc

import numpy as np
import pytest

import ns_lib as ns

FOUND = ns.Distribution("gaps", [[0, 1, 5, 2], [0, 3, 3, 1, 1]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("found.difference('2', '3')", "first must be a whole number of 0 or more, not the str '2'"),
        ("found.difference(2.5, 3)", "first must be a whole number"),
        ("found.difference(2, -1)", "second must"),
        ("found.difference(2, None)", "second must"),
        ("found.at(-1)", "value must"),
        ("found.at(True)", "value must"),
        ("found.at(np.nan)", "value must"),
        ("found.at([1, 2])", "value must"),
        ("found.head(-1)", "size must"),
        ("found.head(2.5)", "size must"),
        ("found.head(10**15)", "GB of memory .* use at"),
        ("found.average([2])", r"weights must have the shape of .values, \(32,\)"),
        ("found.average(np.ones((2, 32)))", "weights must have the shape"),
        ("found.average(np.sqrt)", "weights must be numbers"),
        ("found.average(found.values * 1j)", "weights must be numbers"),
        ("found.average(np.full(32, np.nan))", "weights must be finite"),
        ("Distribution('x', [])", "a histogram for each replica"),
        ("Distribution('x', np.array([1, 2]))", "a histogram for each replica"),
        ("Distribution('x', [[1, -2]])", "not negative"),
        ("Distribution('x', [[1, np.nan]])", "finite"),
        ("Distribution('x', [['1']])", "counts must be numbers"),
        ("Estimate.of([1])", "two or more"),
        ("Estimate.of([[1, 2]])", "two or more"),
        ("Estimate.of([[1, 2], [3]])", "samples must be numbers"),
        ("Estimate.of('12')", "samples must be numbers"),
        ("Estimate.stack(['1'])", "Estimates or numbers"),
        ("Estimate.stack([None])", "Estimates or numbers"),
        ("list(found.at(2))", "a single number"),
    ],
)
def test_a_bad_argument_is_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        eval(call, vars(ns) | {"found": FOUND, "np": np})


@pytest.mark.parametrize("two", [2, 2.0, np.uint8(2), np.float32(2)])
def test_a_whole_number_may_be_of_any_type(two):
    assert FOUND.at(two).value == 8 / 16
    assert FOUND.head(two).value.tolist() == [0, 4 / 16]
    assert FOUND.difference(two, 3).value == 5 / 16


def test_a_far_value_costs_nothing():
    tracemalloc.start()
    far = FOUND.at(10**9), FOUND.difference(2, 10**30)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert far == (ns.Estimate(0, 0, 1), FOUND.at(2))
    assert peak < 10**6


def test_the_weight_of_a_value_that_was_never_seen_does_not_matter():
    with np.errstate(divide="ignore"):
        assert FOUND.average(1 / FOUND.values).value == pytest.approx((4 + 8 / 2 + 3 / 3 + 1 / 4) / 16)


def test_histograms_of_mixed_types_lose_nothing():
    assert ns.Distribution("x", [np.array([1, 1]), np.array([0.5, 1.5])]).mean == 2.5 / 4


def test_exact_values_can_be_indexed():
    assert ns.Estimate(np.array([1.0, 2.0]))[1] == ns.Estimate(2.0)


def test_an_array_for_each_replica_keeps_its_covariances():
    samples = np.random.default_rng(0).normal(size=(8, 2, 3))
    whole, part = ns.Estimate.of(samples, source=0), ns.Estimate.of(samples[:, 1, 2], source=0)
    assert whole.error == pytest.approx(samples.std(axis=0, ddof=1) / 8**0.5) and whole.freedom == 7
    assert whole.sum().error == pytest.approx(ns.Estimate.of(samples.sum(axis=(1, 2))).error)
    assert (whole[1, 2] - part).error < 1e-15


def sampled(density, headways, seed):
    """Sixteen replicas of so many time headways from Eq. 17, and that distribution itself."""
    exact = ns.exact.time_headway(np.arange(200), density, 0.5)
    counts = np.random.default_rng(seed).multinomial(headways, exact / exact.sum(), 16)
    return ns.Distribution("time headways", counts[:, :30]), ns.Distribution("time headways", [exact])


def test_an_exact_distribution_has_an_exact_peak_and_only_true_ties():
    _, exact = sampled(0.1, 1, 0)
    assert (round(exact.peak(), 3), exact.peak().error, exact.modes()) == (5.691, 0, [6])
    tied = ns.Distribution("x", [[0.1, 0.4, 0.4, 0.1]])
    assert tied.peak() == 1.5 and str(tied).endswith("mode 1 or 2")


@pytest.mark.parametrize("density", [0.1, 0.5])
def test_the_modes_and_the_peak_cover_those_of_eq_17(density):
    """The top is flat at c = 0.1, where an error to first order has 15% of the peaks over 3 errors away.

    With the rates of 1% that are allowed, more than 6 misses in 120 have a probability of 2e-4. The ratio of the
    scatter to the error is known to about 0.065.
    """
    samples, (exact, *_) = zip(*(sampled(density, 5000, seed) for seed in range(120)), strict=True)
    assert sum(exact.mode not in found.modes() for found in samples) <= 6
    assert all(exact.probability[found.modes()].min() > 0.8 * exact.probability.max() for found in samples)

    misses = ns.Estimate.stack(found.peak() for found in samples) - exact.peak()
    assert np.sum(abs(misses.value) > 3 * misses.error) <= 6
    assert 0.75 < np.linalg.norm(misses.value) / np.linalg.norm(misses.error) < 1.3


def test_a_sharp_peak_has_the_error_and_the_correlations_of_its_formula():
    found = ns.Distribution("x", np.random.default_rng(0).multinomial(10_000, [0.2, 0.5, 0.3], 16))
    left, top, right = found.head(3)
    formula = 1 + (right - left) / 2 / (2 * top - left - right)
    assert found.peak().value == pytest.approx(formula.value)
    assert (found.peak() - formula).error < 0.1 * formula.error


def test_a_combination_has_the_fewest_degrees_of_freedom_among_its_parts():
    rough, fine = ns.Estimate(1.0, 0.1, 3), ns.Estimate(2.0, 0.1, 31)
    assert ns.Estimate.stack([fine, rough, 0.5]).freedom == (fine * rough).freedom == 3
