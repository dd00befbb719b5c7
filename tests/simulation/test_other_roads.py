"""Rules, open roads and two lanes against exact results, Rickert et al.'s flows, and a separate simulator's."""

import numpy as np
import pytest
from support import assert_no_difference

import ns_lib as ns
from ns_lib import Estimate, Hindrance, Road

slow = pytest.mark.slow


def lorries(me, leader, chance, spacing=10):
    speed = min(me.speed + 1, me.gap, 3 if me.number % spacing == 0 else me.v_max)
    return max(speed - (chance < me.p), 0)


def closed(start):
    return [Hindrance(start, 50, lane=1, closed=True)]


@slow
@pytest.mark.parametrize(
    ("road", "expected"),
    [
        (Road(1000, 0.06, rule=lorries), {"flow": (0.14979, 3e-5)}),
        (Road(4000, 0.075, 20, rule=ns.rules.brake_light), {"flow": (0.2970, 2e-4)}),
        (Road(10, v_max=1, inflow=0.5), {"flow": (0.1639064, 0)}),
        (Road(500, inflow=0.15), {"flow": (0.13018, 2.8e-4), "density": (0.02909, 6e-5)}),
        (Road(500, inflow=1), {"flow": (0.32525, 3.7e-4), "density": (0.1006, 6e-4)}),
        (Road(500, inflow=1, outflow=0.5), {"flow": (0.20336, 3.8e-4), "density": (0.4953, 0.0011)}),
        (
            Road(500, inflow=0.3, hindrances=[Hindrance(300, 5)]),
            {"flow": (0.17892, 1.2e-4), "density": (0.35746, 2.1e-4)},
        ),
        (Road(1000, 0.2, lanes=2), {"flow": (0.30740, 2.3e-4), "lane_changes": (0.00492, 5e-5)}),
        (Road(1000, 0.2, lanes=2, keep_right=True), {"flow": (0.30849, 2.1e-4), "lane_changes": (0.01368, 1.3e-4)}),
        (Road(1000, 0.1, lanes=2, hindrances=closed(500)), {"flow": (0.1657, 2e-4)}),
        (
            Road(500, inflow=0.3, lanes=2, hindrances=closed(300)),
            {"flow": (0.16602, 2.1e-4), "density": (0.37706, 3.4e-4)},
        ),
    ],
    ids=str,
)
def test_a_separate_simulator_agrees(road, expected):
    run = ns.simulate(road, 20_000, 12, start="even", warmup=15_000)
    for name, (value, error) in expected.items():
        assert_no_difference(name, getattr(run, name), Estimate(value, error))


@slow
@pytest.mark.parametrize(
    ("keep_right", "published"), [(False, [0.3079, 0.2752, 0.2041]), (True, [0.3095, 0.2760, 0.2043])]
)
def test_rickert_et_al_s_flows(keep_right, published):
    """They were read from the plots of arXiv:cond-mat/9512119, for a far longer ring; that allows 0.001."""
    roads = [Road(2000, c, lanes=2, keep_right=keep_right) for c in (0.2, 0.3, 0.5)]
    flows = [run.flow for run in ns.sweep(roads, 3000, 12, warmup=2000, detectors=[])]
    assert_no_difference("flow", flows, published, slack=0.001, precision=0.0007)


def test_the_exact_flow_of_an_open_road():
    assert ns.exact.open_flow([0.2, 0.9, 0.9], [1, 0.4, 1], 0.5) == pytest.approx([3 / 23, 3 / 23, (1 - 0.5**0.5) / 2])
    assert ns.exact.open_flow([0, 0.5, 1, 1], 1, [0.5, 0, 0, 1]) == pytest.approx([0, 1 / 3, 1 / 2, 0])
    with pytest.raises(ValueError, match="outflow must be"):
        ns.exact.open_flow(1, 2, 0.5)


@slow
def test_a_long_open_road_has_the_exact_flow():
    ends = np.array([(0.1, 1, 0.5), (0.2, 0.9, 0.2), (0.9, 0.3, 0.25), (0.9, 0.9, 0.25)])
    runs = ns.sweep([Road(300, 0.3, 1, p, inflow=a, outflow=b) for a, b, p in ends], 20_000, warmup=10_000)
    assert_no_difference("flow", [run.flow for run in runs], ns.exact.open_flow(*ends.T), slack=0.25 / 300)


def test_a_road_that_is_still_filling_is_not_steady():
    with pytest.warns(ns.NotSteadyWarning, match="not steady"):
        run = ns.simulate(Road(1000, 0, 1, inflow=0.16, outflow=0.25), 4000, warmup=4000)
    assert not run.steady


def test_an_open_road_that_never_forgets_its_start_is_refused():
    with pytest.raises(ValueError, match="still remembers whether it began empty or full"):
        ns.simulate(Road(20, 0.5, inflow=0, outflow=0), 100, 2)
