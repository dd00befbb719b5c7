"""The explorers of notebooks 05, 06, 09, 10, 12 and 15 give the answers that their "things to try" lead to."""

import re

import numpy as np
import pytest

from ns_lib.paper import explorers

pytestmark = pytest.mark.slow


def red_curve(explorer, figure):
    """The heights of the last curve in one of the explorer's figures."""
    return explorer.view.figures[figure].axes[0].get_lines()[-1].get_ydata()


def numbers(explorer):
    """The values that the caption gives with an error, in order."""
    return [float(value) for value in re.findall(r"([\d.]+) ±", explorer.view.note)]


def test_a_lorry_makes_a_second_peak_at_a_limit_of_4_and_not_below():
    explorer = explorers.odd_driver()
    explorer.buttons["A lorry"].click()
    depths = []
    for limit in (1, 2, 3, 4):
        explorer.set(limit=limit)
        gaps = red_curve(explorer, 1)[:10]
        depths.append(np.max(gaps - np.minimum.accumulate(gaps)))
        assert gaps[0] > gaps[2]
    assert max(depths[:3]) < 0.005 and depths[3] > 0.02


def test_a_slow_driver_matters_only_below_half_filling():
    explorer = explorers.odd_driver()
    explorer.buttons["A slow driver"].click()
    losses = []
    for density in (0.4, 0.6):
        explorer.set(c=density)
        flow, without = numbers(explorer)[:2]
        losses.append(without - flow)
    assert losses[0] > 0.03 and abs(losses[1]) < 0.003


def test_the_flow_past_a_hindrance_stays_the_same_and_the_two_widths_disagree_just_after_it():
    explorer = explorers.hindrances()
    flows = []
    for density in (0.05, 0.2, 0.5):
        explorer.set(c=density)
        flows.append(numbers(explorer)[0])
    assert np.ptp(flows) < 0.005

    explorer.set(detector="just after")
    spread, spread_without, middle, middle_without = numbers(explorer)[-4:]
    assert spread < 0.8 * spread_without and middle > 0.95 * middle_without


def test_an_intermittent_hindrance_shows_in_free_flow_and_hardly_in_the_queue():
    explorer = explorers.kinds()
    ratios = []
    for values in ({"detector": "just after"}, {"detector": "opposite", "c": 0.5}):
        explorer.set(**values)
        spread, with_halving = numbers(explorer)[-4:-2]
        ratios.append(spread / with_halving)
    assert ratios[0] > 1.2 and abs(ratios[1] - 1) < 0.1


def test_the_slow_bonds_time_headways_do_not_depend_on_the_density():
    explorer = explorers.kinds()
    explorer.buttons["A slow bond"].click()
    gaps, times = [], []
    for density in (0.3, 0.6):
        explorer.set(c=density)
        gaps.append(red_curve(explorer, 1)[0])
        times.append(red_curve(explorer, 2)[1:6])
    assert np.ptp(gaps) > 0.3 and np.ptp(times, axis=0).max() < 0.03


def test_one_closed_site_costs_much_of_the_flow_and_keeping_right_shows_at_low_density():
    explorer = explorers.two_lanes()
    explorer.set(closed=1)
    flow, both_open = numbers(explorer)[:2]
    assert flow < 0.65 * both_open

    ratios = []
    for density in (0.05, 0.5):
        explorer.set(closed=0, keep_right=True, c=density)
        right, left = numbers(explorer)[-2:]
        ratios.append(right / left)
    assert ratios[0] > 1.3 and abs(ratios[1] - 1) < 0.1


def test_at_a_low_density_the_closure_makes_the_jam_peak():
    explorer = explorers.two_lanes()
    explorer.set(c=0.05)
    both_open, closed = (line.get_ydata() for line in explorer.view.figures[1].axes[0].get_lines())
    assert both_open[0] < 0.005
    assert min(closed[0], closed[6:15].max()) > closed[3:6].min() + 0.005


def test_a_shorter_step_beats_poisson_and_a_lower_p_carries_the_busiest_sample():
    explorer = explorers.real_traffic()
    for step, is_nearer in [(1, False), (0.6, True)]:
        explorer.set(step=step)
        model, poisson = numbers(explorer)[:2]
        assert (model < poisson) == is_nearer

    busiest = min((sample for _, sample in explorer.controls["sample"].options), key=lambda sample: sample.mean.value)
    for p, is_overloaded in [(0.3, True), (0.1, False)]:
        explorer.set(step=1, sample=busiest, p=p)
        assert ("cannot carry this flow" in explorer.view.note) == is_overloaded


def queue_of(explorer):
    """The caption's speed of the tail, and the steps by which the queue outlasts the incident."""
    return map(float, re.search(r"at about ([\d.]+) sites.*meet about (\d+) steps", explorer.view.note).groups())


def test_a_tail_that_is_twice_as_fast_makes_a_queue_that_lasts_over_three_times_as_long():
    explorer = explorers.incident()
    speed, time = queue_of(explorer)
    explorer.set(c=0.05)
    lower_speed, shorter_time = queue_of(explorer)
    assert (speed, lower_speed) == (0.18, 0.09) and time > 3 * shorter_time

    explorer.buttons["Light traffic"].click()
    assert "no queue is predicted" in explorer.view.note
    assert [line.get_label() for line in explorer.view.figures[0].axes[0].lines] == ["hindrance"]


def test_the_vehicles_at_rest_lie_between_the_predicted_ends_of_the_queue():
    explorer = explorers.incident()
    explorer.set(c=0.07, duration=1000)
    [ax] = explorer.view.figures[0].axes
    rows, sites = np.nonzero(ax.images[0].get_array()[:, :, :3].sum(axis=2) == 0)
    times = rows * ax.get_ylim()[0] / len(ax.images[0].get_array())

    _, tail, head = (np.interp(times, line.get_ydata(), line.get_xdata()) for line in ax.lines)
    is_inside = (tail - 40 < sites) & (sites < head + 40)
    assert is_inside.mean() > 0.8 and len(sites) > 5000
