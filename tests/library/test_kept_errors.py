"""An error bar is never dropped: NumPy, pandas and matplotlib keep it, are refused, or only look at the value."""

import io
import math
import pickle
import statistics
import sys
import traceback
import tracemalloc

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import scipy.integrate
import scipy.optimize
from support import run

import ns_lib as ns
from ns_lib import _memory
from ns_lib._uncertainty import _deviations
from ns_lib._uncertainty._slopes import SLOPES
from ns_lib.estimates import bounded

matplotlib.use("Agg")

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
np.bincount([0, 1, 1, 0, 2, 2], weights=v); v[:2] * np.array([v, 2 * v])[1, :2].sum() - np.array(v)[3]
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


REFUSED = """
np.std(v); np.median(v); np.percentile(v, 50); np.floor(v); np.prod(v); np.linalg.norm(v); np.add.reduce(v); v // 2
np.polyfit(v, x, 1); np.polyfit(x, v, 1, w=v); np.interp(a, x, x); np.pad(v, 1, "maximum"); np.cumsum(v, dtype=int)
np.gradient(x, v); np.linalg.solve(np.diag(v), x); np.full_like(x, a); np.where(v - v.value, v, 1); np.histogram(v)
np.where(x > 0, v, None); np.column_stack([list("abcdef"), v]); np.array(v, float); np.array(flows, float)
column.mean(); column.std(); column.astype(float); statistics.fmean(flows); x.copy().__setitem__(slice(6), v)
scipy.optimize.curve_fit(lambda x, k: k * x, x, v); float(a); int(a); math.sqrt(a) * a; math.fsum(flows)
list(map(math.exp, flows)); np.array(v).astype(float); x.copy().fill(a)
"""


@pytest.mark.parametrize("call", calls(REFUSED))
def test_what_would_lose_the_error_is_refused_with_the_way_out(call):
    with pytest.raises((TypeError, ValueError)) as caught:
        eval(call, dict(NAMES))
    assert "Write .value" in "".join(traceback.format_exception(caught.value))  # NumPy may wrap our error


def test_an_old_style_format_is_refused():
    with pytest.raises(TypeError, match="Estimate"):  # from version 3.15, Python gives a message of its own
        "%f" % ns.Estimate(1.0, 0.1)  # noqa: B018, UP031


@pytest.mark.parametrize("call", ["np.std(v)", "np.floor(v)", "np.polyfit(v, x, 1)", "pd.Series(v)", "float(v[1])"])
def test_an_exact_estimate_has_no_error_to_lose(call):
    assert np.array_equal(eval(call, NAMES | {"v": ns.Estimate(X)}), eval(call, NAMES | {"v": X}))


IN_CELLS = """
np.array(v); pd.Series(v); pd.DataFrame({"v": v}).v; np.mean([v, v], axis=0); np.sqrt([v, v])[0] ** 2; np.r_[v, 1][:6]
np.eye(6).dot(v); np.concatenate([[v], [v]])[1]; pd.Series(np.ones(6)) * v; v + pd.Series(np.zeros(6))
"""


@pytest.mark.parametrize("call", calls(IN_CELLS))
def test_an_array_or_a_column_of_single_estimates_keeps_their_correlations(call):
    v, _ = ARRAYS["one source"]
    difference = ns.Estimate.stack(eval(call, NAMES | {"v": v})) - v
    assert np.max(abs(difference.value)) < 1e-14 and np.max(difference.error) < 1e-14


LOOKING = """
np.argmax(v); v.argmin(); np.argsort(v); np.shape(v); np.ndim(v); np.size(v); np.isclose(v, 3, atol=1); np.isfinite(v)
np.allclose(v, 1); np.zeros_like(v); np.where(v); np.searchsorted(x, v); np.shape([v, v]); v != 2; np.round(v, 2)
column > 2.5; pd.Series(x) > v[0]; v[0] < pd.Series(x); v == 2; np.argmax(flows); np.nonzero(np.array(v * x))
"""


@pytest.mark.parametrize("call", calls(LOOKING))
def test_what_only_looks_at_the_values_gives_what_they_give(call):
    flows = [flow.value for flow in FLOWS]
    bare = {"v": np.array(flows), "flows": flows, "column": pd.Series(flows)}
    assert np.array_equal(eval(call, dict(NAMES)), eval(call, NAMES | bare))


DRAWN = """
plot(x, v); plot(v); plot(v, v, "o"); plot(1, v[0], "o"); semilogy(x, v); step(x, v); scatter(v, v); bar(x, v)
barh(x, v); errorbar(x, v, x / 9); errorbar(v, x, xerr=0.1); hist(v, 3); fill_between(x, v, 1); axhline(v[0])
axvline(v[1]); axhspan(v[0], v[2]); vlines(x, 0, v); set_ylim(v[1], v[0]); text(v[0], v[1], "a"); stairs(v)
"""


@pytest.mark.parametrize("call", calls(DRAWN))
def test_matplotlib_draws_the_values(call):
    def picture(v):
        ax = matplotlib.figure.Figure((1, 1), 60).add_axes((0, 0, 1, 1), xticks=[], yticks=[])
        eval(f"ax.{call}", {"ax": ax, "x": X, "v": v})
        ax.figure.savefig(pixels := io.BytesIO(), format="raw")
        return pixels.getvalue(), ax.axis()

    assert picture(NAMES["v"]) == picture(FLOWS) == picture(NAMES["v"].value)


@pytest.mark.slow
@pytest.mark.parametrize("call", ["plot([0, 1], [a, a])", "axhline(a)", "errorbar([0, 1], a * [1, 2], 0.1)"])
def test_matplotlib_may_be_loaded_after_the_estimate_was_made(call):
    code = "import ns_lib; a = ns_lib.Estimate(2, 0.1); from matplotlib.figure import Figure; ax = Figure().gca()"
    drawn = run(sys.executable, "-c", f"{code}; ax.{call}; print(ax.lines[0].get_xydata()[0, 1])")
    assert drawn.stdout == "2.0\n", drawn.stderr


@pytest.mark.parametrize("call", ["mean", "average", "nanmean", "sum", "trapezoid", "diff", "cumsum", "sin", "max"])
def test_a_list_of_estimates_gives_what_their_stack_gives(call):
    function = getattr(np, call)
    assert np.all((ns.Estimate.stack(function(FLOWS)) - function(NAMES["v"])).error < 1e-15)


def test_a_pandas_column_or_table_keeps_the_error_in_its_cells():
    table = pd.DataFrame({0.25: [1.0, 2.0], 0.5: [3.0, 4.0]}, index=["x", "y"])
    assert (PLAIN / table).loc["y", 0.5] == PLAIN / 4
    assert (table / PLAIN).loc["y", 0.5] == (table[0.5] / PLAIN)["y"] == 4 / PLAIN
    assert (NAMES["column"] / PLAIN)[3] == FLOWS[3] / PLAIN
    table[0.25] /= PLAIN
    assert table.loc["y", 0.25] == 2 / PLAIN
    assert ns.Estimate.stack(NAMES["column"]).mean() == np.mean(FLOWS)


def test_a_series_keeps_its_labels():
    e, x = ns.Estimate(2, 0.1), pd.Series([1.0, 3], index=["a", "b"])
    for found in (e * x - x[::-1], x * e - x[::-1], np.multiply(e, x) - x[::-1]):
        assert found.to_dict() == {"a": ns.Estimate(1, 0.1), "b": ns.Estimate(3, 0.3)}
    for join in (ns.Estimate.of, ns.Estimate.stack):
        with pytest.raises(ValueError, match="same labels"):
            join([x, x[::-1]])


def test_weights_carry_their_errors():
    found = ns.Distribution("x", [[1, 3, 2], [3, 1, 1], [2, 2, 5]])
    mean, factor = found.average(), ns.Estimate(2.0, 0.5)
    assert (found.average(factor * found.values) - factor * mean).error < 1e-15 < mean.error
    assert (found.average(found.values / mean)).error < 1e-15
    assert found.average(list(factor * found.values)) == factor * mean


def test_an_array_prints_its_numbers():
    assert repr(ns.Estimate([0.5, 2], [0.01, 0])) == "[0.500 ± 0.010, 2]"
    assert f"{ns.Estimate([[1], [2]], 0.1):.1f}" == "[[1.0 ± 0.1],\n [2.0 ± 0.1]]"
    assert str(ns.Estimate(np.ones(5000), 0.1)).count("±") == 6


@pytest.mark.parametrize(
    "call",
    ["ns.Estimate.of([m, m])", "a * m", "np.dot(v, m)", "np.append(v, m)", "ns.Estimate.of(m)", "ns.Estimate(m, 0.1)"],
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


def test_a_linear_function_that_would_take_too_long_is_refused(monkeypatch):
    monkeypatch.setattr(_deviations, "MOST_TRIAL_WORK", 10)
    with pytest.raises(ValueError, match=r"too large.*\.value"):
        np.cumsum(NAMES["v"])
