"""A sweep's plot and table never take different roads for one, and keep a user's text as text."""

import io
from dataclasses import replace
from functools import partial

import pandas as pd
import pytest
from matplotlib.figure import Figure

import ns_lib as ns
from ns_lib.frozen_rule import with_frozen_rule

R, H = ns.Road, ns.Hindrance
RUN = ns.simulate(R(200, 0.1), 1000, 3)
DENSITIES = [0.05, 0.1, 0.2]


def sweep_of(roads):
    """Only the settings matter here, so nothing is simulated."""
    return ns.Sweep(replace(RUN, road=with_frozen_rule(road)) for road in roads)


def drawn(runs, **options):
    """{label: x}"""
    ax = runs.plot(Figure().subplots(), **options)
    ax.figure.draw_without_rendering()
    return {curve.get_label(): list(curve[0].get_xdata()) for curve in ax.containers}


def rule_with(limit, name="my"):
    def rule(me, leader, chance):
        return min(me.gap, limit)

    rule.__name__ = name
    return rule


def lorries(me, leader, chance, numbers=(), note=""):
    return min(me.gap, 1 if me.number in numbers else 2)


MANY = [H(10 * k, 2) for k in range(15)]
PAIRS = {
    "a second hindrance": [{"hindrances": [H(10, 2), H(100, n)]} for n in (0, 40)],
    "the last of many hindrances": [{"hindrances": [*MANY, H(180, n)]} for n in (1, 2)],
    "one hindrance or two": [{"hindrances": MANY[:n]} for n in (1, 2)],
    "two rules of one name": [{"rule": rule_with(limit)} for limit in (1, 2)],
    "a rule that is called nasch": [{}, {"rule": rule_with(1, "nasch")}],
    "long lists": [{"rule": partial(lorries, numbers=[*range(20), last])} for last in (30, 31)],
}


@pytest.mark.parametrize("case", PAIRS)
def test_different_roads_have_different_curves_and_rows(case):
    runs = sweep_of(R(200, c, **settings) for settings in PAIRS[case] for c in DENSITIES)
    assert list(drawn(runs).values()) == [DENSITIES, DENSITIES]
    assert not runs.to_frame().duplicated().any() and not runs.to_frame("speeds").duplicated().any()


def test_two_series_with_no_density_in_common_are_not_joined():
    runs = sweep_of(R(200, c, p=p) for p, c in [(0.2, 0.1), (0.2, 0.2), (0.5, 0.3), (0.5, 0.4)])
    assert drawn(runs) == {"p = 0.2": [0.1, 0.2], "p = 0.5": [0.3, 0.4]}


def test_two_starts_of_ones_own_are_told_apart():
    starts = [((0, 1), (0, 0)), ((0, 5), (0, 0))]
    runs = ns.Sweep(replace(RUN, road=R(200, 0.01, p=p), start=start) for start in starts for p in (0.1, 0.2))
    assert list(drawn(runs).values()) == [[0.1, 0.2]] * 2
    assert runs.to_frame().start_key.nunique() == 2


def test_a_legend_leads_to_the_rule_in_the_table():
    runs = sweep_of(R(200, c, rule=rule_with(limit)) for limit in (1, 2) for c in DENSITIES)
    assert list(drawn(runs)) == [f"rule = my [{key[:8]}]" for key in runs.to_frame().rule_key.unique()]


def test_the_parameters_of_one_rule_need_no_key():
    runs = sweep_of(R(200, rule=partial(lorries, numbers=(n,), note=k)) for n in (1, 2) for k in (1, 2, 3))
    assert drawn(runs) == {"rule's numbers = (1,)": [1, 2, 3], "rule's numbers = (2,)": [1, 2, 3]}


@pytest.mark.parametrize("text", ["$5_$10", "=1+1", r"\$5_$10$", "@x", "-1"])
def test_a_users_text_stays_text(text):
    rules = [rule_with(1, text), partial(lorries, note=text), partial(lorries, note="other")]
    runs = sweep_of(R(200, c, rule=rule) for rule in rules for c in DENSITIES)
    escaped = text.replace("$", r"\$")
    assert f"rule = {escaped}" in drawn(runs)
    assert [escaped] in drawn(runs, x="rule").values()
    ns.Distribution(text, [[1, 2]]).plot(Figure().subplots()).figure.draw_without_rendering()
    for table in (None, "speeds"):
        cell = pd.read_csv(io.StringIO(runs.to_frame(table).to_csv())).rule[0]
        assert cell.lstrip("'") == text and cell[0] not in "=+-@"
