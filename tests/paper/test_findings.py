"""Verdicts follow from the data: right data gives one, wrong data the other, and too little data neither."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import ns_lib as ns
from ns_lib.paper.findings import (
    Control,
    Finding,
    above,
    agrees,
    below,
    dip_bounds,
    has_peaks,
    mode_is,
    verdict,
)
from ns_lib.paper.notebook import Notebook

UNDECIDED = "undecided at this effort"


def findings(*outcomes):
    return [Finding(f"part {part}", outcome, "") for part, outcome in enumerate(outcomes)]


def sampled(probabilities, size, seed=0):
    return ns.Distribution("x", list(np.random.default_rng(seed).multinomial(size, probabilities, 16)))


@pytest.mark.parametrize(
    ("outcomes", "expected"),
    [([True, True], "holds"), ([False], "fails"), ([True, False, None], "holds in part")]
    + [(outcomes, UNDECIDED) for outcomes in ([True, None], [False, None], [])],
)
def test_verdicts(outcomes, expected):
    assert verdict(findings(*outcomes)) == expected


@pytest.mark.parametrize(
    ("here", "there", "expected"),
    [
        ([True, True], [[False, False]], "holds"),
        ([True, True], [[False, True], [None, False]], "holds"),
        ([True, True], [[False, True], [False, None]], UNDECIDED),
        ([True, True], [[False]], UNDECIDED),
        ([True], [], UNDECIDED),
        ([True, False], [[False]], "holds in part"),
        ([True, False], [[True, False]], UNDECIDED),
        ([False], [[True]], "fails"),
    ],
)
def test_a_yes_counts_only_if_that_very_finding_says_no_on_a_control(here, there, expected):
    controls = [Control("elsewhere", findings(*outcomes)) for outcomes in there]
    assert verdict(findings(*here), controls=controls) == expected


def test_a_comparison_allows_for_shared_noise():
    noise = np.random.default_rng(0).normal(size=16)
    first, paired, apart = (ns.Estimate.of(noise + shift, source) for shift, source in [(0.1, 1), (0, 1), (0, 2)])
    assert [above("", first, other).outcome for other in (paired, apart)] == [True, None]
    mirrored = ns.Estimate.of(-noise, 1)  # the error of this difference is larger than if the two were independent
    assert [agrees("", paired, other, within=2.2).outcome for other in (mirrored, apart)] == [None, True]


@pytest.mark.parametrize(
    ("value", "error", "outcomes"),
    [
        (0.6, 0.001, (True, False, False)),
        (0.4, 0.001, (False, True, False)),
        (0.501, 0.001, (None, None, True)),
        (0.508, 0.001, (True, False, None)),
        (0.6, 0.1, (None, None, None)),
    ],
)
def test_comparisons(value, error, outcomes):
    estimate = ns.Estimate(value, error, 15)
    found = above("", estimate, 0.5), below("", estimate, 0.5), agrees("", estimate, 0.5, within=0.01)
    assert tuple(each.outcome for each in found) == outcomes


def test_the_numbers_come_in_the_order_of_the_sentence():
    assert below("", ns.Estimate(0.25, 0.01), 1).evidence == "0.250 ± 0.010 against 1"


@pytest.mark.parametrize(("value", "error", "within"), [(0.035, 0.008, 0.01), (0.3, 0.05, 0.1), (0, 0.002, 0.005)])
def test_seeing_no_difference_is_not_agreement(value, error, within):
    assert agrees("", ns.Estimate(value, error, 15), 0, within=within).outcome is None


@given(st.floats(-1, 1), st.floats(1e-4, 1), st.floats(1, 100), st.floats(0.01, 1))
def test_a_larger_error_can_only_leave_a_finding_undecided(value, error, factor, tolerance):
    for test in (above, below, lambda *pair: agrees(*pair, within=tolerance)):
        sharp, blunt = (test("", ns.Estimate(value, each, 15), 0).outcome for each in (error, error * factor))
        assert blunt in (sharp, None)


def test_many_comparisons_widen_the_interval():
    values = np.r_[0.0055, np.zeros(999)]
    assert agrees("", ns.Estimate(values[:1], np.full(1, 0.001)), 0, within=0.001).outcome is False
    assert agrees("", ns.Estimate(values, np.full(1000, 0.001)), 0, within=0.001).outcome is None


@pytest.mark.parametrize(("size", "is_decided"), [(0.98, False), (1.02, True)])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_finding_is_decided_exactly_where_its_interval_leaves_the_limit(size, is_decided, sign):
    def lead(comparisons):
        return sign * size * stats.t.isf(1e-4 / 2 / comparisons, 15)

    expected = sign > 0 if is_decided else None
    assert above("", ns.Estimate(lead(1), 1.0, 15), 0).outcome is expected

    rows = [1e6, 1e6, 1e3] + 500 * np.tile([1, -1], 8)[:, None] * [1, -1, 0]
    level = ns.Distribution("x", list(rows))
    error = level.difference(0, 1).error * rows[0].sum()
    close = ns.Distribution("x", list(rows + lead(len(level.values)) * error / 2 * np.array([1, -1, 0])))
    assert mode_is("", close, [0]).outcome is expected


def test_a_dip_allows_for_every_pair_of_values_that_could_have_made_it():
    found = sampled([0.3, 0.1, 0.15, 0.25, 0.2], 2000)
    least, most, _ = dip_bounds(found)
    depth = found.difference(3, 1)
    margin = stats.t.isf(1e-4 / 2 / 15, 15) * depth.error  # six values, with the first one that was never seen
    assert (least, most) == pytest.approx((depth.value - margin, depth.value + margin))


def test_nan_is_no_evidence():
    with pytest.raises(ValueError, match="NaN"):
        agrees("", ns.Estimate(np.nan, 0.001), 0, within=1)


@pytest.mark.parametrize(("depth", "truth"), [(0.01, True), (0.004, True), (0.001, False), (-0.01, False)])
def test_too_little_data_leaves_a_dip_undecided_and_never_wrong(depth, truth):
    shape = [0.2, 0.2 - depth, 0.25 + depth, 0.2, 0.15]
    for seed in range(10):
        outcomes = [has_peaks("", sampled(shape, size, seed), 2).outcome for size in (10, 1000, 10**5, 10**7)]
        assert outcomes[0] is None and outcomes[-1] is truth
        assert set(outcomes) == {None, truth}


def test_a_verdict_counts_only_the_deep_ones_among_the_dips_that_two_peaks_sees():
    shallow, deep = (sampled([0.2, 0.2 - depth, 0.25 + depth, 0.2, 0.15], 10**7) for depth in (0.001, 0.004))
    assert ns.two_peaks(shallow) and ns.two_peaks(deep)
    assert [has_peaks("", found, 2).outcome for found in (shallow, deep)] == [False, True]
    assert has_peaks("", shallow, 2, depth=0).outcome


def test_the_bounds_hold_the_depth_of_the_dip():
    for seed in range(50):
        least, most, place = dip_bounds(sampled([0.3, 0.1, 0.15, 0.25, 0.2], 2000, seed))
        assert least < 0.15 < most and place == 1


def test_the_wrong_road_flips_peaks_and_modes():
    one, two = (each.distance_headways for each in ns.sweep([ns.Road(1000, 0.1, v) for v in (1, 5)], 20_000))
    assert [has_peaks("", found, 2).outcome for found in (one, two, [one, two])] == [False, True, False]
    assert [has_peaks("", found, 1).outcome for found in (one, two, [one, two])] == [True, False, False]
    assert [mode_is("", found, [0]).outcome for found in (one, two)] == [False, True]


@pytest.mark.parametrize("show", [lambda book, finding: book.check(finding), lambda book, f: book.solution("", f)])
def test_prose_that_is_refuted_stops_the_notebook(show):
    show(Notebook(), Finding("", None, ""))
    for no in (False, np.False_):
        with pytest.raises(AssertionError):
            show(Notebook(effort=0.1), Finding("", no, ""))


def test_only_one_peak_or_two_can_be_asked_for():
    with pytest.raises(ValueError, match="from 1 to 2, not 3"):
        has_peaks("", sampled([0.5, 0.3, 0.2], 10**5), 3)
