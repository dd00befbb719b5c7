"""The live road in a browser, on a page with no server: its rules against Python's, and its controls."""

import json
from collections import Counter

import numpy as np
import pytest
from browsing import contrast, open_browser, wait_for_steps
from playwright.sync_api import Error, expect
from support import plain_step

import ns_lib as ns
from ns_lib.command.tidy import WIDGET
from ns_lib.paper import live

pytestmark = [pytest.mark.slow, pytest.mark.browser]
JAM, BOTTLENECK, SOLVED = "A jam from nothing", "Fig. 3's bottleneck", "v_max = 1"
BARS = 21
SEEDED = """
    let state = 0;
    Math.random = () => (state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32;
"""
COUNT_FRAMES = """
    window.plainFrame = requestAnimationFrame.bind(window);
    window.framesAskedFor = 0;
    window.requestAnimationFrame = (callback) => (framesAskedFor++, plainFrame(callback));
"""


@pytest.fixture(scope="module")
def browser():
    with open_browser() as opened:
        yield opened


@pytest.fixture
def show(browser):
    """Opens a page with the script pasted in once for each scene, as the website has it."""
    pages, complaints = [], []

    def open_page(*scenes, width=1000, **options):
        page = browser.new_page(viewport={"width": width, "height": 1300}, **options)
        pages.append(page)
        page.on("pageerror", lambda error: complaints.append(error))
        page.on("console", lambda message: complaints.append(message.text))
        page.on("request", lambda request: complaints.append(request.url))
        roads = [
            f"""<div id="place{index}"></div><script type="module">{live.SCRIPT.read_text(encoding="utf-8")}
            window.live = {{ SCENES, Run, step, mount, distanceHeadway, timeHeadway }};
            window.remove = mount(place{index}, {json.dumps({"scene": scene})});</script>"""
            for index, scene in enumerate(scenes or [JAM])
        ]
        page.set_content(f"<!doctype html><script>{SEEDED}{COUNT_FRAMES}</script>{''.join(roads)}")
        expect(page.locator(".ns-live-road")).to_have_count(len(roads))
        return page, page.locator(".ns-live-road").first

    yield open_page
    for page in pages:
        page.close()
    assert not complaints


def as_road(length, c, v_max, p, l_hind):
    return ns.Road(length, c, v_max, p, [ns.Hindrance(length // 2, l_hind)] if l_hind else [])


def state(panel):
    return panel.evaluate("({run}) => ({...run.traffic, steps: run.steps, road: run.road})")


def slide(panel, **values):
    for name, value in values.items():
        panel.locator(f"input[name={name}]").fill(str(value))


def press(panel, name):
    panel.get_by_role("button", name=name, exact=True).click()


def fast_forward(panel, steps):
    panel.evaluate("({run}, steps) => { while (--steps) run.advance() }", steps)
    press(panel, "Step")


def assert_rests(page):
    """Wait until it asks for no frames during 20 of the browser's own."""
    quiet = """async () => {
        for (let attempt = 0; attempt < 15; attempt++) {
            const before = framesAskedFor;
            for (let frame = 0; frame < 20; frame++) await new Promise(plainFrame);
            if (framesAskedFor === before) return true;
        }
    }"""
    assert page.evaluate(quiet)


def drawn(panel, selector):
    """The pieces of an SVG path."""
    return (panel.locator(selector).get_attribute("d") or "").split("M")[1:]


def off_the_axis(panel, chart, heights):
    """The probabilities that a reader would take from the labels for these heights."""
    top = float(panel.locator(f".ns-{chart} .ns-y-ticks span").first.inner_text())
    _, highest, width, height = map(float, panel.locator(f".ns-{chart} svg").get_attribute("viewBox").split())
    assert 0.2 < height / width < 5  # or the bars may be blurred
    return [top * float(each) / highest for each in heights]


def bar_heights(panel, chart):
    bars = drawn(panel, f".ns-{chart} .ns-bars")
    return off_the_axis(panel, chart, [bar.partition("v")[2].partition("h")[0] for bar in bars])


def dot_heights(panel, chart):
    dots = drawn(panel, f".ns-{chart} .ns-exact")
    return off_the_axis(panel, chart, [dot.split()[1].partition("h")[0] for dot in dots])


def cases():
    """Edge cases and random roads, each with a random start and the random words of 120 steps."""
    rng = np.random.default_rng(0)
    edges = [(1, 1, 5, 0), (2, 1, 5, 1), (4, 1, 8, 0), (30, 1, 5, 30), (30, 30, 5, 3), (30, 29, 2, 20), (30, 0, 5, 5)]
    edges += [(200, 26, 5, 0), (1000, 50, 5, 5), (200, 40, 1, 10)]
    shapes = [(*edge, p) for edge in edges for p in (0, 0.5, 1)]
    for length in rng.integers(5, 120, 120).tolist():
        vehicles = int(rng.integers(1, length // rng.choice([1, 4]) + 1))
        shapes.append((length, vehicles, int(rng.integers(1, 9)), int(rng.integers(0, 6)), rng.random()))
    for length, vehicles, v_max, l_hind, p in shapes:
        sites = np.roll(np.sort(rng.choice(length, vehicles, replace=False)), rng.integers(length))
        words = rng.integers(0, 2**32, (120, vehicles))
        words[:2] = [[0], [2**32 - 1]]
        yield {
            "road": {"length": length, "c": vehicles / length, "v_max": v_max, "p": p, "l_hind": l_hind},
            "start": {"x": sites.tolist(), "v": rng.integers(0, v_max + 1, vehicles).tolist()},
            "words": words.tolist(),
        }


def plain_rows(case):
    rows, road = [(case["start"]["x"], case["start"]["v"])], as_road(**case["road"])
    for words in case["words"]:
        rows.append(plain_step(*rows[-1], words, road))
    return rows


def in_browser(page, function, argument):
    """As text, which crosses to the browser and back far faster than nested lists do."""
    wrapper = f"text => JSON.stringify(({function})(JSON.parse(text)))"
    return json.loads(page.evaluate(wrapper, json.dumps(argument)))


def test_every_step_equals_the_plain_version(show):
    page, _ = show(reduced_motion="reduce")
    drive = """({road, start: traffic, words}) => words.map((row) => {
        Object.values(traffic).forEach(Object.freeze);
        return (traffic = live.step(traffic, row.map((word) => word / 2 ** 32), road));
    })"""
    for case in cases():
        rows = [(row["x"], row["v"]) for row in in_browser(page, drive, case)]
        assert rows == plain_rows(case)[1:], case["road"]


def test_every_count_equals_the_plain_version(show):
    page, _ = show(reduced_motion="reduce")
    count = """({road, start, words}) => {
        const run = Object.assign(new live.Run(road), {traffic: start});
        for (const row of words) run.advance(row.map((word) => word / 2 ** 32));
        return {distance: run.distanceHeadways, time: run.timeHeadways, flow: run.flow};
    }"""
    for case in cases():
        found, length = in_browser(page, count, case), case["road"]["length"]
        x, v = np.array(plain_rows(case), int).transpose(1, 0, 2)
        gaps = (np.roll(x[1:], -1, axis=1) - x[1:] - 1) % length
        passages = np.flatnonzero(((0 - x[:-1]) % length < v[1:]).any(axis=1))
        for name, headways in (("distance", gaps.ravel()), ("time", np.diff(passages))):
            counts = Counter(headways.tolist())
            assert found[name] == {"counts": [counts[n] for n in range(BARS)], "total": len(headways)}, case["road"]
        assert found["flow"] == pytest.approx(v[1:].sum() / length / len(case["words"]))


@pytest.mark.parametrize(
    ("name", "formula"), [("distanceHeadway", ns.exact.distance_headway), ("timeHeadway", ns.exact.time_headway)]
)
def test_the_formulas_equal_the_librarys(show, name, formula):
    page, _ = show(reduced_motion="reduce")
    fractions = [0, 1e-9, 0.01, 0.13, 0.49, 0.5, 0.51, 0.8, 0.99, 1 - 1e-9, 1]
    grid = [(value, c, p) for value in [*range(BARS), 100] for c in fractions for p in fractions]
    found = in_browser(page, f"grid => grid.map((point) => live.{name}(...point))", grid)
    np.testing.assert_allclose(np.array(found, float), formula(*np.transpose(grid)), rtol=1e-9, atol=1e-300)


def test_the_scenes_are_those_of_the_stills_and_start_as_the_library_does(show):
    page, panel = show(reduced_motion="reduce")
    assert page.evaluate("Object.keys(live.SCENES)") == list(live.SCENES) == [JAM, BOTTLENECK, SOLVED]
    assert live.SCENES[BOTTLENECK] == ns.Road(1000, 0.05, 5, 0.5, [ns.Hindrance(500, 5)])
    for name, road in live.SCENES.items():
        press(panel, "Step")
        press(panel, name)
        found, start = state(panel), ns.trajectory(road, 1, warmup=0, start="even")
        assert as_road(**found["road"]) == road
        assert (found["steps"], found["x"], found["v"]) == (0, start.positions[0].tolist(), start.speeds[0].tolist())
        for slider in ("p", "c", "l_hind", "v_max"):
            expect(panel.locator(f"input[name={slider}]")).to_have_value(str(found["road"][slider]))
    with pytest.raises(Error, match='scene must be one of "A jam from nothing"'):
        page.evaluate("live.mount(document.body, {scene: 'Fig. 5'})")


@pytest.mark.parametrize("scene", live.SCENES)
def test_the_widget_saves_the_same_still_every_time_and_names_its_scene(scene):
    (data, metadata), (again, _) = (live.LiveRoad(scene)._repr_mimebundle_() for _ in range(2))
    assert data.pop(WIDGET) != again.pop(WIDGET)
    assert data == again and data["image/png"].startswith(b"\x89PNG")
    assert metadata["live_road"] == {"scene": scene} and scene in metadata["image/png"]["alt"]
    with pytest.raises(ValueError, match="scene must be one of 'A jam from nothing'"):
        live.LiveRoad(scene.upper())


def test_a_jam_is_born_after_a_moment_and_within_seconds(show):
    page, _ = show(reduced_motion="reduce")
    seconds_to_three_at_rest = """({road, pace}) => Array.from({length: 1000}, () => {
        const run = new live.Run(road);
        while (run.traffic.v.filter((speed) => speed === 0).length < 3 && run.steps < 1000) run.advance();
        return run.steps / pace;
    })"""
    seconds = page.evaluate(seconds_to_three_at_rest, page.evaluate("name => live.SCENES[name]", JAM))
    assert np.percentile(seconds, 1) > 1.5
    assert np.percentile(seconds, 99) < 10


def test_the_pictures_show_the_run(show):
    _, panel = show(reduced_motion="reduce")
    fast_forward(panel, 300)
    found = state(panel)
    at_rest = [site for site, speed in zip(found["x"], found["v"], strict=True) if speed == 0]
    expect(panel.locator(".ns-headline")).to_have_text(f"{len(at_rest)} of 26 at rest")
    for look, sites in (("stopped", at_rest), ("moving", set(found["x"]) - set(at_rest))):
        ends = [map(float, bar.partition("L")[0].split()) for bar in drawn(panel, f".ns-vehicles .ns-{look}")]
        assert {round(np.arctan2(-right, down) / (2 * np.pi) * 200) % 200 for right, down in ends} == set(sites)
    last_row = "canvas => [...canvas.getContext('2d').getImageData(0, 99, 200, 1).data]"
    red, _, blue, opacity = np.reshape(panel.locator("canvas").evaluate(last_row), (200, 4)).T
    assert set(np.flatnonzero(opacity)) == set(found["x"])
    assert set(np.flatnonzero(red > blue)) == set(at_rest)
    for chart in ("distance", "time"):
        tally = panel.evaluate(f"({{run}}) => ({{...run.{chart}Headways}})")
        assert bar_heights(panel, chart) == pytest.approx(np.divide(tally["counts"], tally["total"]))
        assert not dot_heights(panel, chart)


def test_the_bars_close_in_on_the_formulas_with_or_without_a_hindrance(show):
    _, panel = show(SOLVED, reduced_motion="reduce")
    for c, p, l_hind in [(0.2, 0.5, 0), (0.6, 0.25, 10)]:
        slide(panel, c=c, p=p, l_hind=l_hind)
        fast_forward(panel, 100_000)
        for chart, formula in (("distance", ns.exact.distance_headway), ("time", ns.exact.time_headway)):
            assert dot_heights(panel, chart) == pytest.approx(formula(np.arange(BARS), c, p))
            assert bar_heights(panel, chart) == pytest.approx(dot_heights(panel, chart), abs=0.02)
    expect(panel.locator(".ns-note")).to_contain_text("They still hold")
    expect(panel.locator(".ns-caveat")).to_contain_text("one short run on a small ring of 200 sites")


def test_the_ends_of_the_sliders_are_drawn_and_explained(show):
    _, panel = show(SOLVED, reduced_motion="reduce")
    for c, p, words in [(0, 0, "empty"), (1, 1, "full"), (0.5, 0, "limit of small p"), (0.5, 1, "limit of rare moves")]:
        slide(panel, c=c, p=p)
        fast_forward(panel, 10)
        expect(panel.locator(".ns-note")).to_contain_text(words)
        assert dot_heights(panel, "distance") == pytest.approx(ns.exact.distance_headway(np.arange(BARS), c, p))
        assert not any(word in panel.inner_html() for word in ("NaN", "undefined", "Infinity"))


def test_a_slider_keeps_the_traffic_and_restarts_the_counts(show):
    _, panel = show(reduced_motion="reduce")
    changes = [("p", 0.2), ("l_hind", 7), ("v_max", 2), *(("c", c) for c in (0.4, 0.1, 0.99, 1, 0.01, 0, 0.3))]
    for name, value in changes:
        fast_forward(panel, 50)
        before = state(panel)
        slide(panel, **{name: value})
        after = state(panel)
        assert after["road"] == before["road"] | {name: value}
        assert after["steps"] == before["steps"]
        fewer, more = sorted((set(zip(each["x"], each["v"], strict=True)) for each in (before, after)), key=len)
        assert fewer <= more
        assert not fewer or after["x"][0] == before["x"][0]  # the tracked vehicle stays
        assert len(after["x"]) == round(200 * after["road"]["c"])
        assert not after["x"] or ((np.roll(after["x"], -1) - after["x"] - 1) % 200 + 1).sum() == 200  # in order
        assert not any(bar_heights(panel, "distance") + bar_heights(panel, "time"))
        expect(panel).to_have_attribute("data-flow", "0")


def test_a_restart_keeps_the_sliders(show):
    _, panel = show(reduced_motion="reduce")
    slide(panel, p=0.2, c=0.25, pace=7)
    fast_forward(panel, 50)
    before = state(panel)

    press(panel, "Restart")
    after = state(panel)
    assert after["road"] == before["road"] and after["road"]["p"] == 0.2
    assert (after["steps"], after["x"]) == (0, list(range(0, 200, 4)))
    expect(panel.locator("[name=pace]")).to_have_value("7")


def test_sliders_act_on_running_traffic(show):
    page, panel = show()
    slide(panel, pace=8, p=1, v_max=1)
    wait_for_steps(panel, 20)
    assert set(state(panel)["v"]) == {0}
    slide(panel, p=0, v_max=3, c=0.05)
    page.wait_for_function("({run}) => run.traffic.v.join('') === '3'.repeat(10)", arg=panel.element_handle())


def test_the_pace_is_kept_and_vehicles_glide_between_steps(show):
    page, panel = show(reduced_motion="reduce")
    page.emulate_media(reduced_motion="no-preference")
    one_second = """(panel) => {
        let next;
        window.requestAnimationFrame = (callback) => { next = callback };
        const [before, pictures] = [panel.run.steps, new Set()];
        panel.querySelector("[name=pause]").click();
        for (let frame = 0; frame <= 50; frame++) {
            next(20 * frame);
            pictures.add(panel.querySelector(".ns-vehicles").innerHTML);
        }
        panel.querySelector("[name=pause]").click();
        return [panel.run.steps - before, pictures.size];
    }"""
    assert_rests(page)  # by now it knows that it is on screen
    assert panel.evaluate(one_second) == [pytest.approx(8, abs=1), pytest.approx(51, abs=1)]
    panel.locator("[name=pace]").press("End")
    assert panel.evaluate(one_second)[0] == pytest.approx(5000, abs=1)


def test_pause_and_step(show):
    page, panel = show()
    wait_for_steps(panel, 2)
    press(panel, "Pause")
    steps = state(panel)["steps"]
    assert_rests(page)
    press(panel, "Step")
    assert_rests(page)
    expect(panel).to_have_attribute("data-step", str(steps + 1))
    press(panel, "Play")
    wait_for_steps(panel, 2)
    press(panel, "Step")  # which pauses too
    assert_rests(page)


def test_it_rests_off_screen_in_a_hidden_tab_and_once_removed(show):
    page, panel = show()
    page.evaluate("document.body.style.height = '9000px'; scrollTo(0, 5000)")
    assert_rests(page)
    page.evaluate("scrollTo(0, 0)")
    wait_for_steps(panel, 2)

    hide = """value => {
        Object.defineProperty(document, "hidden", {value, configurable: true});
        document.dispatchEvent(new Event("visibilitychange"));
    }"""
    page.evaluate(hide, True)  # a headless browser has no hidden tabs
    assert_rests(page)
    page.evaluate(hide, False)
    wait_for_steps(panel, 2)

    page.evaluate("remove()")
    page.evaluate(hide, False)
    assert_rests(page)
    expect(panel).to_have_count(0)


def test_with_reduced_motion_it_waits_to_be_asked(show):
    page, panel = show(reduced_motion="reduce")
    press(panel, BOTTLENECK)
    assert_rests(page)
    expect(panel).to_have_attribute("data-step", "0")
    press(panel, "Play")
    wait_for_steps(panel, 2)


def test_two_roads_on_a_page_are_independent(show):
    page, first = show(JAM, SOLVED)
    second = page.locator(".ns-live-road").last
    press(first, "Pause")
    before = state(first)
    slide(second, c=0.5)
    wait_for_steps(second, 5)
    assert state(first) == before
    assert len(state(second)["x"]) == 100


def test_every_control_has_a_name_and_works_by_keyboard(show):
    page, panel = show(reduced_motion="reduce")
    page.keyboard.press("Tab")
    for role, name, key in [
        ("button", JAM, "Enter"),
        ("button", BOTTLENECK, "Space"),
        ("button", SOLVED, "Shift"),
        ("button", "Restart", "Shift"),
        ("button", "Play", "Shift"),
        ("button", "Step", "Enter"),
        ("slider", "steps a second", "ArrowRight"),
        ("slider", "slowdown probability p", "ArrowLeft"),
        ("slider", "density c", "ArrowRight"),
        ("slider", "hindrance L_hind", "Home"),
        ("slider", "speed limit v_max", "End"),
    ]:
        expect(panel.get_by_role(role, name=name, exact=True)).to_be_focused()
        page.keyboard.press(key)
        page.keyboard.press("Tab")
    assert state(panel)["road"] == {"length": 1000, "p": 0.49, "c": 0.06, "l_hind": 0, "v_max": 8}
    expect(panel).to_have_attribute("data-step", "1")
    expect(panel.locator("[name=pace]")).to_have_attribute("aria-valuetext", "30")


def test_it_fits_a_phone(show):
    page, panel = show(BOTTLENECK, width=360, reduced_motion="reduce", has_touch=True)
    panel.get_by_role("button", name=SOLVED).tap()
    fast_forward(panel, 2000)
    assert state(panel)["road"]["v_max"] == 1
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert panel.locator(".ns-ring").bounding_box()["width"] > 320
    for part in panel.locator("button, input, .ns-chart svg").all():
        box = part.bounding_box()
        assert 0 <= box["x"] <= 360 - box["width"]
        assert box["height"] >= 24 and box["width"] >= 44


def test_it_follows_a_switch_of_theme_even_when_paused(show):
    page, panel = show(SOLVED, reduced_motion="reduce", device_scale_factor=2)
    fast_forward(panel, 100)
    words = [".ns-headline", ".ns-faint >> nth=0", ".ns-x-label >> nth=0", ".ns-caveat", "button >> nth=0"]
    marks = [f".ns-key svg:has(.ns-{name})" for name in ("stopped", "moving", "tracked", "exact")]
    for ink, paper in [("#222", "white"), ("#ced6dd", "#14181e")]:
        page.evaluate("style => { document.body.style = style }", f"color: {ink}; background: {paper}")
        for selectors, least in ((words, 4.5), (marks, 3)):
            for selector in selectors:
                assert contrast(page, panel.locator(selector)) > least, (selector, paper)
