"""`ns.exact` against the paper's formulas in high precision, and against what the notebooks derive."""

import itertools

import mpmath
import numpy as np
import pytest
import scipy.linalg
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from support import notebook

from ns_lib import exact

tiny = st.floats(-15, -1).map(lambda exponent: 10**exponent)
inner = st.floats(0.01, 0.99) | tiny | tiny.map(lambda x: 1 - x) | tiny.map(lambda x: 0.5 + x) | st.just(1e-100)
headways = st.integers(0, 60) | st.floats(2, 16).map(lambda exponent: int(10**exponent))


def printed(n, c, p):
    """Eqs. 7-9 and 17 as the paper has them."""
    q, d = 1 - p, 1 - c
    y = (1 - mpmath.sqrt(1 - 4 * q * c * d)) / (2 * q)
    gap = 1 - y / c if n == 0 else y**2 / (c * d) * (1 - y / d) ** (n - 1)
    A, B = q * y / (c - y), q * y / (d - y)
    time = A * (1 - q * y / c) ** (n - 1) + B * (1 - q * y / d) ** (n - 1) - (A + B) * p ** (n - 1)
    return q * y, gap, time - q**2 * (n - 1) * p ** (n - 2) if n > 1 else 0


def ours(n, c, p):
    return [exact.flow(c, p), exact.distance_headway(n, c, p), exact.time_headway(n, c, p)]


@settings(max_examples=1500)
@given(headways, inner, inner)
@pytest.mark.slow
def test_nine_digits_everywhere(n, c, p):
    with mpmath.workdps(800):
        expected = [float(value) for value in printed(n, mpmath.mpf(c), mpmath.mpf(p))]
    assert ours(n, c, p) == pytest.approx(expected, rel=1e-9, abs=1e-290)


@pytest.mark.parametrize("c", [0, 0.2, 0.5, 0.7, 1])
@pytest.mark.parametrize("p", [0, 0.3, 1])
def test_the_edges_are_the_limits(c, p):
    with mpmath.workdps(800), np.errstate(invalid="raise", divide="raise"):
        near = [min(max(mpmath.mpf(x), mpmath.mpf(1e-80)), 1 - mpmath.mpf(1e-80)) for x in (c, p)]
        for n in range(8):
            assert ours(n, c, p) == pytest.approx([float(value) for value in printed(n, *near)], rel=1e-9, abs=1e-30)


def derived(number):
    scope = {}
    for cell in notebook(number).cells:
        if "derivation" in cell.metadata.get("tags", []):
            exec(cell.source, scope)
    return scope


@pytest.mark.slow
def test_each_function_is_the_expression_that_the_notebooks_derive():
    two, four = derived("02"), derived("04")
    for c, p in [(0.125, 0.5), (0.5, 0.25), (0.875, 0.9375)]:
        values = {two["c"]: sympy.Rational(c), two["d"]: 1 - sympy.Rational(c), two["q"]: 1 - sympy.Rational(p)}
        values[two["y"]] = two["eq7"].subs(values).evalf(50)
        flow = two["flow"].subs(values)
        staying = {four["a"]: 1 - flow / c, four["b"]: 1 - flow / (1 - c)}
        for n in range(2, 9):
            expected = flow, two["gap"](n).subs(values), four["in_a_and_b"](four["eq17"]).subs(staying | {four["t"]: n})
            assert ours(n, c, p) == pytest.approx([float(value) for value in expected], rel=1e-12)
        assert exact.distance_headway(0, c, p) == pytest.approx(float(two["gap"](0).subs(values)), rel=1e-12)


def test_arguments_broadcast():
    n, c = np.arange(2000)[:, None], np.array([0.1, 0.5, 0.9])
    assert exact.distance_headway(n, c, 0.5).sum(axis=0) == pytest.approx(1)
    assert (n * exact.time_headway(n, c, 0.5)).sum(axis=0) == pytest.approx(1 / exact.flow(c, 0.5))
    assert isinstance(exact.time_headway(3, 0.5, 0.5), float)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((1, 1.5, 0.5), "c must"), ((1, 0.5, np.nan), "p must"), ((-1, 0.5, 0.5), "t must"), ((1.5, 0.5, 0.5), "whole")]
    + [((1, "0.5", 0.5), "c must")],
)
def test_bad_arguments(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        exact.time_headway(*arguments)


def hindrance_chain(length, p):
    """The flow and P(0..39) of a v_max = 1 road with entry and exit probability 1 - p, from its Markov chain."""
    states = list(itertools.product((0, 1), repeat=length))
    quiet, departing = np.zeros((2, len(states), len(states)))
    for source, state in enumerate(states):
        sites = (1, *state, 0)
        movable = [site for site in range(length + 1) if sites[site] and not sites[site + 1]]
        for moves in itertools.product((False, True), repeat=len(movable)):
            after = list(sites)
            for site in itertools.compress(movable, moves):
                after[site : site + 2] = 0, 1
            matrix = departing if after[-1] else quiet
            matrix[source, states.index(tuple(after[1:-1]))] += (1 - p) ** sum(moves) * p ** moves.count(False)

    steady = scipy.linalg.null_space((quiet + departing).T - np.eye(len(states)))[:, 0]
    waiting = steady / steady.sum() @ departing
    flow, headways = waiting.sum(), [0]
    for _ in range(39):
        headways.append((waiting @ departing).sum() / flow)
        waiting = waiting @ quiet
    return flow, headways


@pytest.mark.parametrize("length", [1, 2, 3, 5, 8])
@pytest.mark.parametrize("p", [0.1, 0.5, 0.85])
def test_the_bottleneck_is_its_markov_chain(length, p):
    flow, headways = hindrance_chain(length, p)
    assert exact.bottleneck_flow(length, p) == pytest.approx(flow, rel=1e-11)
    assert exact.bottleneck_headway(np.arange(40), length, p) == pytest.approx(headways, rel=1e-9)


@pytest.mark.parametrize("length", [40, 3000, pytest.param(20_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("p", [1e-12, 0.5, 1 - 1e-9])
def test_the_bottleneck_has_nine_digits(length, p):
    """Against the recurrence of Narayana's polynomials, and the powers of R(z) as a product of series."""
    with mpmath.workdps(60):
        p, q = mpmath.mpf(p), 1 - mpmath.mpf(p)
        N = [1, mpmath.mpf(1), 1 + p]
        for n in range(3, length + 2):
            N.append(((2 * n - 1) * (1 + p) * N[-1] - (n - 2) * q**2 * N[-2]) / (n + 1))
        w1 = N[length - 1] / N[length]
        w2 = p * mpmath.fdot(N[: length - 1], N[length - 2 :: -1]) / N[length]
        flow = q * N[length] / (N[length + 1] + q * N[length])
        expected = [float(each) for each in (flow, w1 * q**2, 2 * w1 * q**2 * p + w2 * q**3)]
    found = [exact.bottleneck_flow(length, float(p)), *exact.bottleneck_headway([2, 3], length, float(p))]
    assert found == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize("p", [0.1, 0.5, 0.9])
def test_the_exit_of_a_long_bottleneck_has_the_mean_of_eq_17_but_not_its_shape(p):
    t, s = np.arange(1, 1000), np.sqrt(p)
    limit = (t - 1) * (1 - s) ** 2 * s ** (t - 2.0)
    miss = [np.abs(exact.bottleneck_headway(t[:60], n, p) - limit[:60]).max() for n in (300, 3000)]
    assert miss[1] < 3e-4
    assert miss[0] / miss[1] == pytest.approx(10, rel=0.02)  # it falls as 1 / length

    eq17 = exact.time_headway(t, 0.5, p)
    assert t @ limit == pytest.approx(t @ eq17)
    assert eq17[1] == pytest.approx((1 - p) * limit[1])


def test_the_bottleneck_broadcasts_and_its_mean_headway_is_one_over_its_flow():
    t, length, p = np.arange(400)[:, None, None], np.array([[1], [7], [150]]), [0.2, 0.7]
    headways = exact.bottleneck_headway(t, length, p)
    assert headways.sum(axis=0) == pytest.approx(np.ones((3, 2)), rel=1e-10)
    assert (t * headways).sum(axis=0) == pytest.approx(1 / exact.bottleneck_flow(length, p), rel=1e-10)
    assert isinstance(exact.bottleneck_flow(5, 0.5), float)
    assert isinstance(exact.bottleneck_headway(3, 5, 0.5), float)
    assert exact.bottleneck_headway([], 5, 0.5).shape == exact.bottleneck_flow([], 0.5).shape == (0,)


def test_the_longest_bottleneck_has_all_its_headways():
    t = np.append(np.arange(3000), 10**6)
    headways = exact.bottleneck_headway(t, 20_000, 0.9)
    assert headways.sum() == pytest.approx(1, rel=1e-10) and headways[-1] == 0
    assert t @ headways == pytest.approx(1 / exact.bottleneck_flow(20_000, 0.9), rel=1e-8)


@pytest.mark.filterwarnings("error")
def test_the_edges_of_the_bottleneck():
    assert exact.bottleneck_flow(9, [0, 1]) == pytest.approx([0.5, 0])
    assert exact.bottleneck_headway(np.arange(5), 9, 0) == pytest.approx([0, 0, 1, 0, 0])
    assert not exact.bottleneck_headway(np.arange(5), 9, 1).any()
    assert exact.bottleneck_headway(2**62, 9, 0.5) == 0


@pytest.mark.parametrize("length", [0, 2.5, 20_001, np.nan, "5"])
def test_a_bad_length(length):
    with pytest.raises((ValueError, TypeError), match="length must be a whole number"):
        exact.bottleneck_flow(length, 0.5)


def test_a_number_that_only_just_misses_its_range_is_quoted_in_full():
    with pytest.raises(ValueError, match="not 1.000000001$"):
        exact.bottleneck_headway(2, 5, 1 + 1e-9)
    with pytest.raises(ValueError, match="not 2.000000001$"):
        exact.time_headway(2 + 1e-9, 0.5, 0.5)
