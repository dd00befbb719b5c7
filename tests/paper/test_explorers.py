import hashlib
import io
import re
from itertools import product

import numpy as np
import pytest
from ipywidgets import SelectionSlider
from PIL import Image
from support import assert_no_difference

import ns_lib as ns
from ns_lib.paper import explorers, plots
from ns_lib.paper.explorers import _measuring, panel, traffic_view
from ns_lib.paper.explorers._captions import NO_NUMBERS, caption
from ns_lib.paper.explorers._measuring import SAMPLING
from ns_lib.paper.explorers.panel import picture

MAKERS = ["model", "distance_headways", "coexistence", "time_headways"]
MAKERS += ["hindrances", "real_traffic", "bottleneck", "two_peak_map", "kinds"]
MAKERS += ["odd_driver", "open_road", "two_lanes", "mean_field", "incident"]
MEASURED = ["simulation", "this road", "this kind", "halving", "model", "without a hindrance"]


def digest(fig):
    """A few pixels that differ if the figure's data do. They take a hundredth of the time of its picture."""
    ax = fig.axes[0]
    data = [line.get_xydata() for line in ax.lines] + [image.get_array() for image in ax.images]
    data += [ax.get_xlim(), ax.get_ylim()]
    hashed = hashlib.sha256(b"".join(np.asarray(each).tobytes() for each in data))
    return Image.frombytes("L", (32, 1), hashed.digest())


@pytest.fixture(autouse=True)
def no_pixels(monkeypatch):
    monkeypatch.setattr(panel, "picture", digest)


@pytest.fixture
def pixels(monkeypatch, no_pixels):
    monkeypatch.setattr(panel, "picture", picture)


@pytest.fixture
def short_runs(monkeypatch):
    """For tests that need no precision. No other test may find these runs in a cache."""
    monkeypatch.setitem(_measuring.SAMPLING, "steps", 1000)
    monkeypatch.setattr(_measuring, "default_warmup", lambda road: 2000)
    yield
    for cached in (_measuring.short_run, _measuring.short_trajectory, _measuring.fundamental_diagram):
        cached.cache_clear()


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


def corners(explorer):
    """Every combination of the ends of the physical controls. The others take their two ends in turn."""
    physical = [name for name in explorer.controls if name not in ("log", "detector", "count", "kind", "limit")]
    for number, corner in enumerate(product(*(ends(explorer.controls[name]) for name in physical))):
        others = {name: ends(control)[number % 2] for name, control in explorer.controls.items()}
        yield others | dict(zip(physical, corner, strict=True))


def assert_is_the_road_of(setting, road):
    names = {"p": "p", "c": "density", "v_max": "v_max", "inflow": "inflow", "outflow": "outflow"}
    for name in names.keys() & setting.keys():
        assert getattr(road, names[name]) == pytest.approx(setting[name]), setting

    if "kind" not in setting:
        length = setting.get("l_hind", setting.get("closed", 0))
        expected = [length] * setting.get("count", 1) if length else []
        assert [hindrance.length for hindrance in road.hindrances] == expected, setting


def assert_the_flow_is_possible(view):
    """No vehicle moves further than v_max or than its gap, and at p = 1 none of the paper's ever starts."""
    road = view.road
    flow = float(re.match(r"Flow ([\d.e-]+)", view.note)[1])
    if road.is_open:
        assert flow <= road.inflow and flow <= road.outflow, road
        return

    density = road.most_vehicles / (road.length * road.lanes)
    highest = road.lanes * min(density * road.v_max, 1 - density)
    assert flow <= highest + 1e-4, road  # the caption rounds

    is_the_papers = road == ns.Road(road.length, road.density, road.v_max, road.p)
    if is_the_papers and road.p == 0:
        assert flow == pytest.approx(highest, abs=1e-4), road
    if is_the_papers and road.p == 1:
        assert flow == 0, road


def assert_the_curves_are_in_the_picture(ax):
    assert ax.get_xlabel() and ax.get_ylabel()
    assert ax.images or any(len(line.get_xydata()) for line in ax.lines)
    assert np.isfinite([ax.get_xlim(), ax.get_ylim()]).all()

    measured = [line for line in ax.lines if line.get_label() in MEASURED]
    for line in measured:
        heights = line.get_xydata()[:, 1]
        assert not np.isnan(heights).any() or ax.get_yscale() == "log"
        heights = heights[~np.isnan(heights)]
        assert (heights >= 0).all() and (heights <= ax.get_ylim()[1]).all(), line.get_label()


@pytest.mark.slow
def test_every_corner_shows_its_road(explorer, short_runs):
    for setting in corners(explorer):
        explorer.set(**setting)
        view = explorer.view

        assert not re.search(r"\b(nan|inf|None)\b", view.note), setting
        assert explorer.picture.value.count('alt="Plot of') == len(view.figures)
        assert_is_the_road_of(setting, view.road)
        if "sample" not in setting and not view.note.startswith(NO_NUMBERS):  # or else the caption has no flow
            assert_the_flow_is_possible(view)
        for fig in view.figures:
            assert_the_curves_are_in_the_picture(fig.axes[0])

    # Some faults show only as pixels are made, so that is done for the last corner, which is the most extreme.
    for fig in view.figures:
        assert picture(fig).getextrema()[0][0] < 100


@pytest.mark.slow
def test_every_control_changes_the_picture(explorer, short_runs):
    for name, control in explorer.controls.items():
        start, before = control.value, explorer.picture.value
        low, high = ends(control)
        control.value = low if start == high else high
        assert explorer.picture.value != before, name
        assert f"v_max={explorer.view.road.v_max}, p={explorer.view.road.p}" in explorer.caption.value
        control.value = start

    assert not any(isinstance(control, SelectionSlider) for control in explorer.controls.values())  # see `Stops`


@pytest.mark.slow
def test_every_button_changes_the_picture_to_a_road_that_has_settled(explorer):
    for label, button in explorer.buttons.items():
        if label == explorers.SCAN:
            explorer.set(p=0.33)  # a row that is not on the map yet
        elif label == next(iter(explorer.scenes)):
            explorer.set(p=0.4)  # since the first button may give the road on which the explorer opens

        before = explorer.picture.value
        button.click()
        assert explorer.picture.value != before, label
        assert NO_NUMBERS not in explorer.view.note, label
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
def test_the_highest_peak_is_in_the_picture_and_can_be_seen(maker, values, figure, label):
    explorer = getattr(explorers, maker)()
    explorer.set(**values)
    ax, points = drawn(explorer, figure, label)
    assert 0.15 * ax.get_ylim()[1] < points[:, 1].max() < ax.get_ylim()[1]
    assert points[:, 1].sum() > 0.5


@pytest.mark.parametrize(("maker", "sites"), [("time_headways", [50]), ("distance_headways", [])])
def test_the_diagram_marks_a_detector_only_where_one_is_counting(maker, sites):
    diagram = getattr(explorers, maker)().view.figures[1].axes[0]
    assert [line.get_xdata()[0] for line in diagram.lines if line.get_linestyle() == "--"] == sites


def test_an_earlier_picture_leaves_no_trace(pixels):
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


def limits(explorer, **values):
    explorer.set(**values)
    return tuple((fig.axes[0].get_xlim(), fig.axes[0].get_ylim()) for fig in explorer.view.figures)


@pytest.mark.slow
def test_an_axis_has_few_limits_which_do_not_depend_on_the_way(explorer, short_runs):
    name = next(name for name in ("c", "step", "inflow") if name in explorer.controls)
    values = np.linspace(*ends(explorer.controls[name]), 9)[1:-1].round(2).tolist()
    upwards = [limits(explorer, **{name: value}) for value in values]
    downwards = [limits(explorer, **{name: value}) for value in reversed(values)]

    assert upwards == downwards[::-1]
    for picture_limits in zip(*upwards, strict=True):
        assert len(set(picture_limits)) <= 3


@pytest.mark.parametrize(
    ("maker", "start", "name", "values"),
    [
        ("distance_headways", {}, "c", [0.05, 0.2, 0.5]),
        ("distance_headways", {"v_max": 5}, "c", [0.05, 0.1, 0.2]),
        ("coexistence", {}, "c", [0.08, 0.12, 0.16]),
        ("time_headways", {}, "c", [0.1, 0.2, 0.5, 0.8]),
        ("real_traffic", {}, "step", [1, 0.7, 0.5]),
        ("real_traffic", {}, "p", [0.5, 0.25, 0.1]),
        ("mean_field", {}, "theory", ["pairs of vehicles", "independent vehicles"]),
    ],
)
@pytest.mark.slow
def test_the_axes_stay_still_during_a_task(maker, start, name, values):
    explorer = getattr(explorers, maker)()
    assert len({limits(explorer, **start, **{name: value}) for value in values}) == 1


@pytest.mark.parametrize("c", [0.2, 0.8])
def test_mirrored_densities_have_the_same_exact_mode(c):
    explorer = explorers.time_headways()
    explorer.set(c=c)
    assert "By Eq. 17 the mode is 5." in explorer.view.note


def test_the_buttons_and_the_detector_give_the_roads_of_the_figures():
    explorer = explorers.hindrances()
    explorer.buttons["Fig. 4b"].click()
    assert explorer.view.road == ns.Road(1000, 0.5, hindrances=[ns.Hindrance(500, 5)])
    for place, site in [("just before", 494), ("just after", 506), ("opposite", 0)]:
        explorer.controls["detector"].value = place
        assert f"at site {site} " in explorer.view.note


@pytest.mark.parametrize("l_hind", [5, 100])
def test_the_lever_rule_is_drawn_over_the_queue(l_hind):
    explorer = explorers.bottleneck()
    explorer.set(l_hind=l_hind)
    predicted, measured = (drawn(explorer, 1, label)[1][:, 1] for label in ("lever rule", "simulation"))
    assert np.abs(predicted - measured).mean() < 0.03 < measured.std()

    queue = int(re.search(r"queue of about (\d+) sites", explorer.view.note)[1])
    assert queue == pytest.approx((measured[:500] > 0.3).sum(), rel=0.05)


def test_the_bottlenecks_fundamental_diagram_is_that_of_its_own_ring():
    _, points = drawn(explorers.bottleneck(), 0, "without a hindrance")
    flow = dict(points)[0.09]  # where a ring of 300 sites still flows freely, at 0.35
    assert flow == pytest.approx(ns.simulate(ns.Road(1000, 0.09)).flow.value, abs=0.01)


@pytest.mark.slow
def test_an_open_road_is_random_at_p_0_and_says_when_it_is_empty():
    explorer = explorers.open_road()
    explorer.set(p=0)
    assert "no randomness" not in explorer.view.note
    assert not explorer.view.figures[0].axes[0].texts

    explorer.set(p=0.5, inflow=0)
    assert [text.get_text() for text in explorer.view.figures[0].axes[0].texts] == ["The road is empty."]


@pytest.mark.slow
def test_the_densities_of_two_lanes_are_named():
    explorer = explorers.two_lanes()
    explorer.set(closed=0, keep_right=True, c=0.05)
    found = {side: float(value) for value, side in re.findall(r"([\d.]+) ± \S+ in lane . .(\w+)", explorer.view.note)}
    assert found["right"] > found["left"]


def test_a_still_says_on_its_picture_that_the_cell_must_be_run(pixels):
    explorer = explorers.model()
    data, metadata = explorer._repr_mimebundle_()
    still, height = np.asarray(Image.open(io.BytesIO(data["image/png"]))), metadata[panel.NOTICE]

    assert "Run this cell" in data["text/plain"]
    assert (still[:height] == 0).any() and (still[:height, -20:] > 200).all()  # black words, which end in time
    assert np.array_equal(still[height:], np.hstack(explorer.images))


def test_the_map_marks_only_what_was_measured():
    explorer = explorers.coexistence()
    explorer.set(v_max=1)
    assert len(drawn(explorer, 1, "two peaks")[1]) == 0
    assert drawn(explorer, 1, "no dip seen")[1] == pytest.approx(np.array([[0.12, 0.2]]))


def test_the_caption_reproduces_the_numbers():
    explorer = explorers.time_headways()
    assert f"Flow {ns.simulate(explorer.view.road, **SAMPLING).flow}" in explorer.caption.value


def numbers(explorer):
    """The value and the error of each estimate in the caption."""
    return np.float64(re.findall(r"([\d.]+) ± (\d[\d.]*\d)", explorer.view.note))


@pytest.mark.slow
def test_an_open_road_gets_longer_to_settle_at_a_large_p_and_is_given_no_second_density():
    explorer = explorers.open_road()
    explorer.set(**explorer.scenes["Maximum-current phase"] | {"p": 0.96})
    density, error = numbers(explorer)[-1]
    assert abs(density - 0.5) < 5 * error < 0.1

    recipe = re.search("<code>(.*)</code>", explorer.caption.value)[1]
    assert "density" not in recipe and eval(recipe, vars(ns)) == explorer.view.road


@pytest.mark.slow
def test_a_driver_who_is_only_a_little_slower_gets_the_time_to_be_caught_up():
    explorer = explorers.odd_driver()
    explorer.set(c=0.02, limit=5, own_p=0.52)
    flow, error = numbers(explorer)[0]
    steady = ns.simulate(explorer.view.road, seed=1, warmup=500_000, progress=False).flow
    assert abs(flow - steady.value) < 5 * np.hypot(error, steady.error)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("maker", "values"),
    [("open_road", {"inflow": 0, "outflow": 0}), ("hindrances", {"count": 10, "p": 0.99})],
)
def test_a_road_that_would_take_too_long_has_the_reason_and_no_numbers(maker, values):
    explorer = getattr(explorers, maker)()
    explorer.set(**values)
    assert "to forget its start" in explorer.view.note and "Flow" not in explorer.view.note
    assert "<img" in explorer.picture.value


@pytest.mark.slow
@pytest.mark.parametrize("maker", [maker for maker in MAKERS if maker != "real_traffic"])
def test_no_explorer_gives_a_number_from_a_run_that_has_not_settled(maker, short_runs, monkeypatch):
    explorer = getattr(explorers, maker)()
    monkeypatch.setattr(_measuring, "default_warmup", lambda road: 10**9)
    monkeypatch.setattr(_measuring, "TOKEN_WARMUP", 2000)
    explorer.set(p=0.37)
    assert explorer.view.note.startswith(NO_NUMBERS) and "±" not in explorer.view.note


@pytest.mark.slow
@pytest.mark.parametrize(("v_max", "p"), [(5, 0.01), (5, 0.85), (8, 0.57)])
def test_the_model_of_a_real_road_is_made_of_steady_runs(v_max, p):
    runs = traffic_view._runs(v_max, p, 0)
    assert len(runs) > 12 and all(map(_measuring.has_settled, runs))


def test_a_road_that_is_only_compared_with_must_have_settled_too():
    settled = _measuring.short_run(ns.Road(), 0)
    with pytest.warns(ns.NotSteadyWarning):
        changing = ns.simulate(ns.Road(2000, 0.2), steps=500, start="jam", warmup=0)
    assert caption(settled).startswith("Flow") and caption(settled, others=[changing]).startswith(NO_NUMBERS)


def test_every_fundamental_diagram_gets_its_whole_warmup():
    """The captions do not check these runs. The slowest are at the ends of the slider of p."""
    roads = product([_measuring.LENGTH], _measuring.CURVE_DENSITIES, [1, 8], [0.01, 0.99], [0, 20])
    assert max(_measuring.needed_warmup(_measuring.road_of(*road)) for road in roads) <= _measuring.LONGEST_WARMUP


@pytest.mark.parametrize("density", [0.3, 0.7])
def test_the_slow_bond_reaches_its_exact_gaps_in_its_short_warmup(density):
    run = _measuring.short_run(ns.Road(1000, density, 1, 0, [ns.Hindrance(500, 1, p=0.7)]), 0)
    assert run.warmup == 10_000 and run.steady
    assert_no_difference("P(0)", run.distance_headways.at(0), 1 - 0.3 / 1.3 / density, slack=0.003, precision=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("maker", "c", "longer"), [("hindrances", 0.5, "without a hindrance"), ("kinds", 0.1, "this kind")]
)
def test_the_tail_is_drawn_and_the_caption_has_both_widths(maker, c, longer):
    explorer = getattr(explorers, maker)()
    explorer.set(c=c, detector="just after", log=True)
    tails = {line.get_label(): np.nansum(line.get_ydata()[16:]) for line in explorer.view.figures[2].axes[0].lines}
    assert tails[longer] > 2 * min(tails.values())
    spreads, middles = np.float64(re.findall(r"([\d.]+) ± [\d.]+ against ([\d.]+)", explorer.view.note))
    assert np.diff(spreads) * np.diff(middles) < 0


@pytest.mark.parametrize(("error", "words"), [(ZeroDivisionError, "ZeroDivision"), (KeyboardInterrupt, "interrupted")])
def test_a_redraw_that_fails_says_so_and_leaves_no_old_picture(error, words):
    def fail(**_):
        raise error

    explorer = explorers.distance_headways()
    draw, explorer.draw = explorer.draw, fail
    with pytest.raises(error):
        explorer.controls["p"].value = 0.1
    assert words in explorer.caption.value and explorer.picture.value == ""

    explorer.draw = draw
    explorer.controls["p"].value = 0.2
    assert "p=0.2" in explorer.caption.value and "<img" in explorer.picture.value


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
