import re
from itertools import product

import numpy as np
import pytest
from ipywidgets import SelectionSlider
from support import assert_no_difference

import ns_lib as ns
from ns_lib.paper import explorers, plots
from ns_lib.paper.explorers import views
from ns_lib.paper.explorers.panel import Scales

MAKERS = ["model", "distance_headways", "coexistence", "time_headways"]
MAKERS += ["hindrances", "real_traffic", "bottleneck", "two_peak_map", "kinds"]
MAKERS += ["odd_driver", "open_road", "two_lanes", "mean_field"]


@pytest.fixture(params=MAKERS)
def explorer(request):
    return getattr(explorers, request.param)()


def ends(control):
    if hasattr(control, "min"):
        return control.min, control.max
    if not hasattr(control, "options"):
        return False, True
    first, *_, last = (option[1] if isinstance(option, tuple) else option for option in control.options)
    return first, last


def drawn(explorer, figure, label):
    ax = explorer.view.figures[figure].axes[0]
    [line] = [line for line in ax.lines if line.get_label() == label]
    return ax, line.get_xydata()


@pytest.mark.slow
def test_every_corner_draws(explorer):
    physical = [name for name in explorer.controls if name not in ("log", "detector", "count", "kind", "limit")]
    for number, corner in enumerate(product(*(ends(explorer.controls[name]) for name in physical))):
        others = {name: ends(control)[number % 2] for name, control in explorer.controls.items()}
        explorer.set(**others | dict(zip(physical, corner, strict=True)))
        assert "nan" not in explorer.view.note
        assert explorer.picture.value.count('alt="Plot of') == len(explorer.view.figures)


@pytest.mark.slow
def test_every_control_and_button_changes_the_picture(explorer):
    for control in explorer.controls.values():
        start, before = control.value, explorer.picture.value
        control.value = ends(control)[start != ends(control)[1]]
        assert explorer.picture.value != before
        assert f"<code>{explorer.view.road}</code>" in explorer.caption.value
        control.value = start
    for label, button in explorer.buttons.items():
        explorer.controls["p"].value = 0.33 + 0.01 * explorer.seed
        before = explorer.picture.value
        button.click()
        assert explorer.picture.value != before, label
    assert "seed 1" in explorer.caption.value


@pytest.mark.parametrize(
    ("maker", "values", "figure", "label"),
    [
        ("hindrances", {"c": 0.3}, 1, "this road"),
        ("hindrances", {"c": 0.05}, 1, "this road"),
        ("time_headways", {"p": 0.95}, 0, "simulation"),
    ],
)
@pytest.mark.slow
def test_the_highest_peak_is_in_the_picture_and_fills_it(maker, values, figure, label):
    explorer = getattr(explorers, maker)()
    explorer.set(**values)
    ax, points = drawn(explorer, figure, label)
    assert 0.35 * ax.get_ylim()[1] < points[:, 1].max() < ax.get_ylim()[1]
    assert points[:, 1].sum() > 0.85


@pytest.mark.parametrize(("maker", "sites"), [("time_headways", [50]), ("distance_headways", [])])
def test_the_diagram_marks_a_detector_only_where_one_is_counting(maker, sites):
    diagram = getattr(explorers, maker)().view.figures[1].axes[0]
    assert [line.get_xdata()[0] for line in diagram.lines if line.get_linestyle() == "--"] == sites


def test_an_earlier_picture_leaves_no_trace():
    explorer = explorers.bottleneck()
    first = explorer.picture.value
    explorer.set(c=0.3, l_hind=0)
    explorer.set(c=0.2, l_hind=5)
    assert explorer.picture.value == first == explorers.bottleneck().picture.value


def test_a_number_between_the_stops_is_used_as_typed():
    explorer = explorers.bottleneck()
    for name, typed, nearest in [("c", 0.333, 0.34), ("l_hind", 17, 15)]:
        slider, box = explorer.controls[name].children
        box.value = typed
        assert slider.value == nearest
    assert explorer.view.road == ns.Road(1000, 0.333, hindrances=[ns.Hindrance(500, 17)])
    slider.value = 20
    assert box.value == explorer.view.road.hindrances[0].length == 20


@pytest.mark.slow
def test_no_slider_has_a_readout_that_ignores_what_is_typed(explorer):
    assert not any(isinstance(control, SelectionSlider) for control in explorer.controls.values())


def test_an_axis_moves_only_when_it_must():
    scales = Scales()
    assert [scales.fit("y", top) for top in (0.17, 0.19, 0.18, 0.12, 0.1, 0.6)] == pytest.approx(
        [0.2, 0.3, 0.3, 0.3, 0.15, 0.7]
    )


def test_the_buttons_and_the_detector_give_the_roads_of_the_figures():
    explorer = explorers.hindrances()
    explorer.buttons["Fig. 4b"].click()
    assert explorer.view.road == ns.Road(1000, 0.5, hindrances=[ns.Hindrance(500, 5)])
    for place, site in [("just before", 494), ("just after", 506), ("opposite", 0)]:
        explorer.controls["detector"].value = place
        assert f"at site {site} " in explorer.view.note


def test_the_lever_rule_is_drawn_over_the_queue():
    explorer = explorers.bottleneck()
    (_, predicted), (_, measured) = (drawn(explorer, 1, label) for label in ("lever rule", "simulation"))
    assert np.abs(predicted - measured)[:, 1].mean() < 0.03 < measured[:, 1].std()


def test_the_map_marks_only_what_was_measured():
    explorer = explorers.coexistence()
    explorer.set(v_max=1)
    assert len(drawn(explorer, 1, "two peaks")[1]) == 0
    assert drawn(explorer, 1, "no dip seen")[1] == pytest.approx(np.array([[0.12, 0.2]]))


def test_the_caption_reproduces_the_numbers():
    explorer = explorers.time_headways()
    assert f"Flow {ns.simulate(explorer.view.road, **views.SAMPLING).flow}" in explorer.caption.value


def test_a_run_that_was_given_too_little_time_says_so():
    explorer = explorers.distance_headways()
    assert "settled" not in explorer.view.note
    explorer.set(p=0.99, c=0.05)
    assert "may not have settled" in explorer.view.note


@pytest.mark.slow
@pytest.mark.parametrize("maker", [maker for maker in MAKERS if maker != "real_traffic"])
def test_every_button_gives_a_road_that_has_settled(maker):
    explorer = getattr(explorers, maker)()
    for label, button in explorer.buttons.items():
        button.click()
        assert "settled" not in explorer.view.note, label


@pytest.mark.parametrize("density", [0.3, 0.7])
def test_the_slow_bond_reaches_its_exact_gaps_in_its_short_warmup(density):
    run = views._run(ns.Road(1000, density, 1, 0, [ns.Hindrance(500, 1, p=0.7)]), 0)
    assert run.warmup == 10_000 and run.steady
    assert_no_difference("P(0)", run.distance_headways.at(0), 1 - 0.3 / 1.3 / density, slack=0.003, precision=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("maker", "c", "longer"), [("hindrances", 0.5, "plain road"), ("kinds", 0.1, "this kind")])
def test_the_tail_is_drawn_and_the_caption_has_both_breadths(maker, c, longer):
    explorer = getattr(explorers, maker)()
    explorer.set(c=c, detector="just after", log=True)
    tails = {line.get_label(): np.nansum(line.get_ydata()[16:]) for line in explorer.view.figures[2].axes[0].lines}
    assert tails[longer] > 2 * min(tails.values())
    spreads, middles = np.float64(re.findall(r"([\d.]+) ± [\d.]+ against ([\d.]+)", explorer.view.note))
    assert np.diff(spreads) * np.diff(middles) < 0


def test_an_exception_is_shown_and_raised():
    explorer = explorers.distance_headways()
    explorer.draw = lambda **_: 1 / 0
    with pytest.raises(ZeroDivisionError):
        explorer.controls["p"].value = 0.1
    assert "ZeroDivisionError" in explorer.caption.value


@pytest.mark.slow
def test_each_kind_makes_its_road_and_offers_only_its_sliders():
    explorer = explorers.kinds()
    expected = {"halving": (None, None), "speed limit": (2, None), "own p": (None, 0.81), "limit and own p": (2, 0.81)}
    for kind, (v_max, p) in expected.items():
        explorer.controls["kind"].value = kind
        assert explorer.view.road.hindrances == (ns.Hindrance(500, 5, v_max, p),)
        assert [explorer.controls[name].disabled for name in ("limit", "own_p")] == [v_max is None, p is None]
    explorer.buttons["A slow bond"].click()
    assert "no randomness" not in explorer.view.note
    explorer.buttons["Disorder"].click()
    assert len({hindrance.p for hindrance in explorer.view.road.hindrances}) == 1000
    assert len(explorer.caption.value) < 1000


def test_a_space_time_diagram_tells_the_kinds_apart():
    kinds = [{}, {"v_max": 2}, {"p": 0.2}, {"p": 0.9}]
    road = ns.Road(5, 0, hindrances=[ns.Hindrance(site, 1, **kind) for site, kind in enumerate(kinds)])
    _, ax = plots.figure()
    plots.space_time(ax, ns.trajectory(road, 1))
    assert len(np.unique(ax.images[0].get_array()[0], axis=0)) == 5
