"""The explorers of notebooks 07, 11 and 13 give the answers that their "things to try" lead a reader to."""

import re

import numpy as np
import pytest

from ns_lib.paper import explorers

pytestmark = pytest.mark.slow


def flow(explorer):
    return float(re.search(r"0\.\d+", explorer.view.note)[0])


def profile(explorer):
    """The simulated density along the road, which is the first curve of the second picture."""
    return explorer.view.figures[1].axes[0].lines[0].get_ydata()


def distance_headways(explorer):
    """The simulated and the calculated probabilities."""
    simulated, calculated = explorer.view.figures[0].axes[0].lines
    return simulated.get_ydata(), calculated.get_ydata()


def test_the_queue_of_a_bottleneck_grows_but_gets_no_denser():
    explorer = explorers.bottleneck()
    short, capacity = profile(explorer), flow(explorer)

    explorer.set(c=0.4)
    assert (profile(explorer) > 0.3).sum() > 2 * (short > 0.3).sum()
    assert profile(explorer)[300:490].mean() == pytest.approx(short[300:490].mean(), abs=0.02)
    assert flow(explorer) == pytest.approx(capacity, abs=0.005)

    explorer.set(c=0.7)
    assert profile(explorer).min() > 0.4  # no free stretch is left

    explorer.set(c=0.2, l_hind=100)
    assert flow(explorer) == pytest.approx((1 - 0.5**0.5) / 2, abs=0.005)


def test_only_the_slowest_part_of_an_open_road_sets_its_flow():
    explorer = explorers.open_road()
    low_density, maximum_current, *_ = explorer.scenes.values()

    explorer.set(**low_density)
    before = flow(explorer)
    explorer.set(outflow=0.6)
    assert flow(explorer) == pytest.approx(before, abs=0.008)
    assert profile(explorer).mean() < 0.35
    explorer.set(outflow=0.2)
    assert profile(explorer).mean() > 0.7

    explorer.set(**maximum_current)
    before = flow(explorer)
    explorer.set(inflow=1)
    assert flow(explorer) == pytest.approx(before, abs=0.003)


def test_independent_vehicles_lose_the_jam_peak_except_at_v_max_1():
    explorer = explorers.mean_field()
    simulated, calculated = distance_headways(explorer)
    assert simulated[0] > simulated[1] and calculated[0] > calculated[1]

    explorer.set(theory="independent vehicles")
    _, calculated = distance_headways(explorer)
    assert calculated[0] < calculated[1] < calculated[2]

    explorer.buttons["The exact case"].click()
    simulated, calculated = distance_headways(explorer)
    assert calculated == pytest.approx(simulated, abs=0.01)


def test_pairs_are_worst_at_a_gap_of_0():
    explorer = explorers.mean_field()
    explorer.set(**explorer.scenes["Fig. 4a's road"] | {"p": 0.7})
    simulated, calculated = distance_headways(explorer)
    assert np.abs(simulated - calculated).argmax() == 0
