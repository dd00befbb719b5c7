"""An error bar is never dropped unsaid: NumPy, pandas and matplotlib keep it, warn, or only look at the value."""

import math
import pickle
import statistics
import tracemalloc

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import scipy.integrate
import scipy.optimize

import ns_lib as ns
from ns_lib import _memory
from ns_lib._uncertainty import _deviations
from ns_lib._uncertainty._slopes import SLOPES
from ns_lib.estimates import DroppedErrorWarning, bounded

matplotlib.use("Agg")
pytestmark = pytest.mark.filterwarnings("error::ns_lib.estimates.DroppedErrorWarning")

X = np.array([0.0, 1.0, 2.5, 3.0, 4.5, 6.0])
RANDOM = np.random.default_rng(0)
SAMPLES = RANDOM.normal(size=(4, 6)) * 0.1 + RANDOM.normal(size=(4, 1)) * 0.1 + [3, 1, 2, 6, 4, 5]
COVARIANCE = np.cov(SAMPLES.T) / 4
FLOWS = [ns.Estimate.of(column) for column in SAMPLES.T]
PLAIN = ns.Estimate.of([1.9, 2.0, 2.2])
ARRAYS = {  # an Estimate, and the covariance matrix of its elements
    "one source": (ns.Estimate.of(SAMPLES), COVARIANCE),
    "a source each": (ns.Estimate.stack(FLOWS), np.diag(np.diag(COVARIANCE))),
    "by hand": (ns.Estimate(SAMPLES[0], X / 10), np.diag(X / 10) ** 2),
}
NAMES = {"np": np, "pd": pd, "plt": plt, "scipy": scipy, "statistics": statistics, "ns": ns, "x": X, "a": PLAIN}
NAMES |= {"v": ARRAYS["a source each"][0], "flows": FLOWS, "column": pd.Series(FLOWS), "math": math}

KEPT = """
v[0] - np.average(v); np.average(v, weights=x); np.average(x, weights=v); np.average(v.reshape(2, 3), 1, x[:3])
np.diff(v); np.diff(v, 2); np.diff(v, prepend=7); np.diff(v, append=v[0]); np.ediff1d(v, to_end=1); np.gradient(v, x)
np.gradient(v.reshape(2, 3))[1]; np.cumsum(v); np.cumsum(a=v.reshape(2, 3), axis=0); v.cumsum(); np.trace(np.diag(v))
np.dot(x, v); np.dot(v, v); v @ np.outer(x, x); np.outer(x, x) @ v; np.outer(v, v); np.inner(v, x); np.kron(v, [1, 2])
np.einsum("i,j,j", v, x, v); np.convolve(v, [0.5, 0.5], "valid"); np.correlate(v, v, "full"); np.cross(v[:3], v[3:])
np.trapezoid(v); np.trapezoid(v, x); np.trapezoid(x, v); np.trapezoid(v.reshape(2, 3), dx=v[0], axis=0)
np.interp([-1, 0.5, 2.7], x, v, left=9); np.linspace(v[0], v[1], 4); np.linspace(0, v[1], 4, retstep=True)[1]
np.bincount([0, 1, 1, 0, 2, 2], weights=v); np.pad(v, 1, constant_values=3); np.pad(v, 2, "wrap")
np.sum(v, where=x > 1); np.sum(v, initial=5); np.mean(v.reshape(2, 3), 1, keepdims=True); v / v.mean()
np.nanmean(np.where(x > 1, v, np.nan)); np.nanmean(np.where(x > 1, v, np.nan), keepdims=True); np.nansum(v)
np.polyfit(x, v, 2); np.polyfit(x, v, 1, w=x + 1, cov=True)[0]; np.polyval(np.polyfit(x, v, 1), x); np.polyval(x, v)
np.linalg.lstsq(np.vander(x, 2), v)[0]; np.linalg.solve(np.eye(6) + np.outer(x, x), v); np.polyder(v)
np.concatenate([v, [1, 2], 2 * v]); np.stack([v, x], axis=1); np.vstack([v, v]).sum(0); np.append(v, v[0])
np.where(x > 2, v, -v[0]); np.select([x > 4, x > 1], [v, 2 * v]); np.insert(v, 1, v[3]); np.delete(v, 2)
np.roll(v, 1) - v; np.flip(v); np.tile(v, 2); np.repeat(v, 2); np.split(v, 2)[1]; np.take(v, [0, 0]).sum()
v.reshape(2, 3).T.ravel(); np.triu(np.outer(v, x)); np.broadcast_arrays(v[0], x)[0]; np.atleast_2d(v); v[v > 2.5]
np.sort(v); np.max(v); v.reshape(2, 3).min(axis=0); np.clip(v, 1.5, 4.5); np.maximum(v, v[2] + 0.5); 0.0 ** v
"""


def calls(text):
    return [call.strip() for call in text.strip().replace("\n", ";").split(";")]


@pytest.mark.parametrize("call", calls(KEPT))
def test_the_error_is_that_of_the_covariance_matrix(call):
    def function(v):
        return eval(call, NAMES | {"v": v})

    for v, covariance in ARRAYS.values():
        slopes = np.array([np.ravel(function(v.value + h) - function(v.value - h)) for h in 1e-5 * np.eye(6)]) / 2e-5
        found = function(v)
        assert found.value == pytest.approx(function(v.value)) and found.freedom == v.freedom
        assert np.ravel(found.error) ** 2 == pytest.approx(np.diag(slopes.T @ covariance @ slopes), rel=1e-5, abs=1e-12)
        assert np.sum(found).error ** 2 == pytest.approx(np.sum(slopes.T @ covariance @ slopes), rel=1e-5, abs=1e-10)


@pytest.mark.parametrize("function", SLOPES, ids=lambda function: function.__name__)
def test_each_slope_is_the_derivative(function):
    values = np.array([0.3, 0.7][: function.nin])
    slopes = [(function(*values + h) - function(*values - h)) / 2e-6 for h in 1e-6 * np.eye(function.nin)]
    noise = ns.Estimate(0.0, 1.0)
    for k, slope in enumerate(slopes):
        operands = [value + noise * (place == k) for place, value in enumerate(values)]
        assert (function(*operands) - slope * noise).error < 1e-7


WARNED = """
np.std(v); np.median(v); np.percentile(v, 50); np.round(v, 2); np.floor(v); np.prod(v); np.linalg.norm(v); v.std()
np.polyfit(v, x, 1); np.interp(a, x, x); np.pad(v, 1, "maximum"); np.cumsum(v, dtype=int); np.max(v, initial=0); v // 2
np.roots(np.polyfit(x, v, 1)); np.polynomial.polynomial.polyfit(x, v, 1); np.add.reduce(v); np.diff(v).tolist()
np.mean([v, v], axis=0); np.gradient(flows); np.full_like(x, a); np.r_[v, 1]; np.ma.mean(v); np.max(a, initial=0)
column.mean(); column.std(); column.groupby(x > 2).mean(); column.rolling(2).sum(); pd.Series(v)
statistics.fmean(flows); scipy.integrate.simpson(v); scipy.optimize.curve_fit(lambda x, k: k * x, x, v)[0]
math.sqrt(a); math.hypot(1, a); math.fsum(flows); float(math.log(a)); x.dot(v); (2 * x).dot(v); np.sqrt([v, v])
np.dot([v, v], x); np.concatenate([[v], [v]]); np.where(x > 2, [v, v], 0); [math.exp(flow) for flow in 50 * flows]
"""


@pytest.mark.parametrize("call", calls(WARNED))
def test_what_drops_the_error_gives_the_value_and_warns_at_the_users_line(call):
    flows = [flow.value for flow in FLOWS]
    bare = {"v": np.array(flows), "flows": flows, "column": pd.Series(flows), "a": PLAIN.value}
    with pytest.warns(DroppedErrorWarning, match=r"\.value") as caught:
        found = eval(call, dict(NAMES))
    assert {warning.filename for warning in caught} == {"<string>"}
    assert np.allclose(np.array(found, float), eval(call, NAMES | bare), equal_nan=True)


@pytest.mark.parametrize("call", ["np.std(v)", "np.floor(v)", "np.polyfit(v, x, 1)", "pd.Series(v)"])
def test_an_exact_estimate_has_no_error_to_warn_of(call):
    assert np.array_equal(eval(call, NAMES | {"v": ns.Estimate(X)}), eval(call, NAMES | {"v": X}))


def test_numbers_beside_texts_are_bare_values():
    with pytest.warns(DroppedErrorWarning):
        assert np.where(X > 0, NAMES["v"], None).tolist()[:2] == [None, FLOWS[1].value]
    with pytest.warns(DroppedErrorWarning):
        assert np.column_stack([list("abcdef"), NAMES["v"]])[0, 0] == "a"


def test_filling_an_array_of_floats_warns_and_asking_for_a_float_does_not():
    array = np.zeros(6)
    with pytest.warns(DroppedErrorWarning, match="Assignment"):
        array[0] = PLAIN
    with pytest.warns(DroppedErrorWarning, match="Assignment"):
        array[:] = NAMES["v"]
    array[0] = float(PLAIN)
    assert array[0] == PLAIN.value


@pytest.mark.parametrize(
    "call", ["math.sqrt(float(a))", "math.fsum([float(a), 1])", "x.dot(np.array(v))", "math.floor(a)", "math.isnan(a)"]
)
def test_a_float_that_was_asked_for_inside_another_call_gives_no_warning(call):
    assert eval(call, dict(NAMES)) == eval(call, NAMES | {"v": NAMES["v"].value, "a": PLAIN.value})


LOOKING = """
np.argmax(v); v.argmin(); np.argsort(v); np.shape(v); np.ndim(v); np.size(v); np.isclose(v, 3, atol=1); np.isfinite(v)
np.allclose(flows, 1); np.zeros_like(v); np.where(v); np.searchsorted(x, v); np.asarray(v); np.shape([v, v]); v != 2
column.astype(float); column.idxmax(); column > 2.5; np.array(flows, float); v == 2; np.argmax(flows)
"""


@pytest.mark.parametrize("call", calls(LOOKING))
def test_what_only_looks_at_the_values_is_silent(call):
    flows = [flow.value for flow in FLOWS]
    bare = {"v": np.array(flows), "flows": flows, "column": pd.Series(flows)}
    assert np.array_equal(eval(call, dict(NAMES)), eval(call, NAMES | bare))


def test_matplotlib_draws_without_a_warning():
    v = NAMES["v"]
    ax = matplotlib.figure.Figure().subplots()
    assert ax.plot(X[1:], np.diff(v))[0].get_xydata()[:, 1].tolist() == np.diff(v.value).tolist()
    assert ax.hist(v, 2)[0].tolist() == np.histogram(v.value, 2)[0].tolist()
    ax.errorbar(X, v, v.error), ax.fill_between(X, v - v.error, v + v.error), ax.scatter(v, v, c=v), ax.bar(X, FLOWS)
    ax.axhline(PLAIN), ax.imshow(np.stack([v, v])), ax.stairs(v)
    ax.figure.draw_without_rendering()


@pytest.mark.parametrize("call", ["mean", "average", "nanmean", "sum", "trapezoid", "diff", "cumsum", "sin", "max"])
def test_a_list_of_estimates_gives_what_their_stack_gives(call):
    function = getattr(np, call)
    assert np.all((ns.Estimate.stack(function(FLOWS)) - function(NAMES["v"])).error < 1e-15)


def test_a_pandas_column_or_table_keeps_the_error_in_its_cells():
    table = pd.DataFrame({0.25: [1.0, 2.0], 0.5: [3.0, 4.0]}, index=["x", "y"])
    assert PLAIN / table == PLAIN / table.to_numpy()
    assert (table / PLAIN).loc["y", 0.5] == (table[0.5] / PLAIN)["y"] == 4 / PLAIN
    assert (NAMES["column"] / PLAIN)[3] == FLOWS[3] / PLAIN
    table[0.25] /= PLAIN
    assert table.loc["y", 0.25] == 2 / PLAIN
    assert ns.Estimate.stack(NAMES["column"]).mean() == np.mean(FLOWS)


@pytest.mark.parametrize(
    "call", ["a * m", "np.dot(v, m)", "np.append(v, m)", "ns.Estimate.of(m)", "ns.Estimate(m, 0.1)"]
)
def test_hidden_values_are_not_counted(call):
    with pytest.raises(TypeError, match="masked array"):
        eval(call, NAMES | {"m": np.ma.masked_greater(X, 4)})
    assert isinstance(eval(call, NAMES | {"m": np.ma.masked_greater(X, 9)}), ns.Estimate)


@pytest.mark.parametrize("call", ["np.sum(v, out=x[:1])", "np.cumsum(v, 0, None, x)", "np.add(v, 1, out=x)"])
def test_a_plain_array_cannot_take_the_result(call):
    with pytest.raises(TypeError, match="out="):
        eval(call, NAMES | {"x": X.copy()})


def test_the_elements_of_one_made_by_hand_are_independent():
    v = ns.Estimate([1, 2, 3, 4], [0.02] * 4)
    assert v.mean().error == pickle.loads(pickle.dumps(v)).mean().error == pytest.approx(0.01)
    assert ns.Estimate(pd.Series([1.0, 2.0], index=[1, 0]), 0.1)[0].value == 1


def test_a_profile_stays_an_upper_bound_through_a_linear_function_and_a_pickle():
    profile = pickle.loads(pickle.dumps(bounded(X, X / 10, 15, "run")))
    assert np.cumsum(profile).error == pytest.approx(np.cumsum(X / 10))
    assert np.diff(profile).error == pytest.approx((X[1:] + X[:-1]) / 10)


def test_repeating_the_mean_of_a_profile_keeps_its_bound_and_its_other_correlations():
    flow = ns.Estimate.of([1.0, 2.0, 4.0], source="run")
    profile = bounded(np.ones(100), np.full(100, 0.1), 2, "run")
    assert (profile - profile.mean()).error == pytest.approx(0.2)
    assert ((profile.mean() + flow) * np.ones(100) - flow).error == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((1, -0.1), "negative"),
        ((X, -X), "negative"),
        ((X, [1, 2]), "shape"),
        ((PLAIN, 1), "stack"),
        (("1",), "numbers"),
    ],
)
def test_a_meaningless_estimate_is_refused(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ns.Estimate(*arguments)


def test_equality_is_not_upset_by_round_off():
    assert all(flow == flow * 1.0 and hash(flow) == hash(flow * 1.0) for flow in FLOWS)
    assert ns.Estimate(1, 0.1) != ns.Estimate(1, 0.1000001)


@pytest.mark.parametrize(
    ("value", "error", "spec", "text"),
    [
        (0.12345, 0.0011, "+.4f", "+0.1235 ± 0.0011"),
        (0.12345, 0.0011, ">20", "     0.1235 ± 0.0011"),
        (0.12345, 0.0011, "*<+18", "+0.1235 ± 0.0011**"),
        (0.12345, 0.0011, "7.3f", "  0.123 ±   0.001"),
        (0.12345, 0.0011, ".1%", "12.3% ± 0.1%"),
        (15686.2, 1164.0, ",", "15,686 ± 1,164"),
        (0.5, 0.000996, "", "0.5000 ± 0.0010"),
        (1, math.nan, "", "1 ± unknown"),
        (1, math.inf, ".1f", "1.0 ± ∞"),
        (0.25, 0, ">6", "  0.25"),
    ],
)
def test_formats(value, error, spec, text):
    assert format(ns.Estimate(value, error), spec) == text


def test_a_source_of_zero_pairs_like_any_other():
    first, second = (ns.Distribution("x", [[1, 3], [3, 1]], source=source) for source in (0, np.int64(0)))
    assert (first.at(1) - second.at(1)).error == 0
    assert (first.at(1) - ns.Estimate.of([0.75, 0.25], source=0)).error < 1e-15


def test_a_pickle_does_not_depend_on_what_was_done_with_the_estimate():
    for v in (ns.Estimate.of(SAMPLES) * 2, ns.Estimate(X, 0.1)):
        before = pickle.dumps(v)
        assert np.diff(v)[0].error > 0
        assert pickle.dumps(v) == before


def test_a_result_that_would_not_fit_is_refused_before_it_is_made(monkeypatch):
    flows = ns.Estimate.stack([ns.Estimate.of(samples) for samples in RANDOM.uniform(size=(400, 16))])
    monkeypatch.setattr(_memory, "allowance", lambda: (5e7, "this test allows"))
    tracemalloc.start()
    with pytest.raises(ValueError, match=r"GB of memory.*\.value"):
        flows / flows.mean()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e7


def test_a_linear_function_that_would_take_too_long_warns(monkeypatch):
    monkeypatch.setattr(_deviations, "MOST_TRIAL_WORK", 10)
    with pytest.warns(DroppedErrorWarning, match="as large as"):
        assert np.cumsum(NAMES["v"]).tolist() == np.cumsum(NAMES["v"].value).tolist()
