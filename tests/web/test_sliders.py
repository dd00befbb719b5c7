"""The explorers of the website, worked as a reader would."""

import shutil

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect
from support import ROOT
from web.visiting import CHAPTERS, MARKS, PATIENT, PHONE

from ns_lib.paper import explorers
from website import slides
from website.grids import grid

pytestmark = MARKS
HINDRANCES, KINDS = CHAPTERS[4], CHAPTERS[8]


def through(name, *values):
    return [{name: value} for value in values]


# Each chapter's "Things to try", in order: a button's label, or controls and their values.
TASKS = [
    [*through("c", 0.08, 0.05), "No random slowdowns", *through("c", 0.16, 0.2, 0.3)],
    [
        *through("c", 0.4, 0.5),
        {"p": 0.1, "c": 0.4},
        {"log": True, "v_max": 5},
        "Fig. 3 without a hindrance",
        *through("c", 0.08, 0.1, 0.15, 0.2),
    ],
    [*through("c", 0.08, 0.1, 0.14, 0.16), *through("p", 0.85, 0.7, 0.5), {"v_max": 3}],
    [{"c": 0.8}, {"v_max": 2}, {"c": 0.2}, "Fig. 4a without a hindrance", {"p": 0, "v_max": 1, "c": 0.5}],
    [
        *through("c", 0.1, 0.2, 0.3, 0.5),
        "Fig. 4b",
        {"detector": "just after", "log": True},
        "Fig. 4a",
        *through("l_hind", 3, 2, 1, 0),
        *through("p", 0.25, 0.75),
        "Fig. 2",
    ],
    [
        *through("step", 0.8, 0.6, 0.5),
        "The paper's values",
        {"sample": "station 146, lane 1, 1600–2400 veh/h"},
        *through("p", 0.25, 0.1, 0.05),
        "A jam",
    ],
    [*through("c", 0.3, 0.5, 0.6, 0.8, 0.2), *through("l_hind", 20, 100)],
    [{"p": 0.1, "c": 0.25}, *through("v_max", 2, 3, 4, 5), *through("p", 0.5, 0.1, 0.02)],
    [
        {"detector": "just after"},
        {"detector": "opposite", "c": 0.5},
        "A speed limit of 1",
        "A slow bond",
        *through("c", 0.3, 0.5, 0.6),
        "Disorder",
        *["New seed"] * 3,
    ],
    [*through("c", 0.1, 0.2, 0.3, 0.5), "A lorry", *through("limit", 2, 3, 4, 5)],
    [
        "Low-density phase",
        *through("outflow", 0.8, 0.4, 0.2),
        "Maximum-current phase",
        {"inflow": 1},
        "Coexistence line",
        *["New seed"] * 3,
    ],
    [{"closed": 1}, {"closed": 0, "keep_right": True}, *through("c", 0.05, 0.5)],
]


def settled(page):
    """The caption, and the pictures' addresses."""
    expect(page.locator(".explorer .pictures")).to_have_attribute("aria-busy", "false", timeout=PATIENT)
    pictures = page.eval_on_selector_all(".explorer img", "images => images.map(image => image.src)")
    return page.locator(".explorer .caption").inner_text(), pictures


def press(page, label):
    page.locator(".explorer").get_by_role("button", name=label, exact=True).click()


def move(page, name, value):
    """A slider is stepped there with the arrow keys."""
    control = page.locator(f".explorer [name={name}]")
    if isinstance(value, bool):
        control.set_checked(value)
    elif isinstance(value, str):
        control.select_option(value)
    else:
        for _ in range(20):
            if (now := float(control.get_attribute("aria-valuetext"))) != value:
                control.press("ArrowRight" if now < value else "ArrowLeft")
        assert float(control.get_attribute("aria-valuetext")) == value


@pytest.mark.parametrize(("name", "tasks"), list(zip(CHAPTERS, TASKS, strict=True)), ids=CHAPTERS)
def test_every_task_can_be_done_with_no_server(site, visit, name, tasks):
    page = visit(name, base=f"{site.as_uri()}/")
    before = settled(page)
    for step in tasks:
        if isinstance(step, str):
            press(page, step)
        for control, value in step.items() if isinstance(step, dict) else ():
            move(page, control, value)
            assert page.locator(".explorer .notice").inner_text() == "", step
        after = settled(page)
        assert after[1] != before[1] or (isinstance(step, str) and step != "New seed"), step
        before = after


@pytest.mark.parametrize("name", CHAPTERS)
def test_a_chapter_keeps_its_still_without_javascript(visit, name):
    expect(visit(name, java_script_enabled=False).locator(".explorer + noscript img")).to_be_visible()


def test_a_slide_is_what_the_explorer_itself_shows(site, address, visit):
    page, values = visit(HINDRANCES), {"p": 0.25, "c": 0.3, "l_hind": 2}
    for name, value in values.items():
        move(page, name, value)
    caption, pictures = settled(page)
    explorer = explorers.hindrances()
    explorer.set(**values)
    assert caption == f"{explorer.view.note}\n{explorer.view.road}, seed 0"
    shown = Image.open(site / pictures[0].removeprefix(address)).convert("RGB")
    assert shown.getpixel((0, 0)) == (255, 255, 255)

    def difference():
        return np.abs(np.asarray(shown, int) - np.asarray(explorer.images[0], int)).mean()

    assert difference() < 3
    explorer.reseed()
    assert difference() > 10


def test_a_setting_that_is_not_drawn_says_what_else_it_moved(visit):
    page = visit(HINDRANCES)
    move(page, "p", 0.25)
    move(page, "v_max", 2)
    assert "v_max=2, p=0.5" in settled(page)[0]
    expect(page.locator(".explorer .notice")).to_contain_text("also set slowdown probability p to 0.5")
    expect(page.locator(".explorer [name=p]")).to_have_attribute("aria-valuetext", "0.5")
    move(page, "v_max", 5)
    assert "v_max=5, p=0.25" in settled(page)[0]
    expect(page.locator(".explorer .notice")).to_be_empty()


def test_a_new_seed_is_offered_only_where_one_is_drawn(visit):
    page = visit(KINDS)
    expect(page.get_by_role("button", name="New seed")).to_be_disabled()
    press(page, "Disorder")
    press(page, "New seed")
    assert settled(page)[0].endswith("seed 1")


def test_pictures_load_only_as_they_are_needed_and_a_finger_can_move_a_slider(visit):
    page = visit(HINDRANCES, viewport=PHONE, has_touch=True, is_mobile=True)
    caption, pictures = settled(page)
    fetched = page.evaluate("performance.getEntriesByType('resource').map(entry => entry.name)")
    assert sorted(name for name in fetched if name.endswith(".webp")) == sorted(pictures)
    slider = page.locator(".explorer [name=c]")
    slider.tap(position={"x": slider.bounding_box()["width"] - 4, "y": 16})
    assert "density=0.05" in caption and "density=0.5" in settled(page)[0]
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_a_late_picture_does_not_replace_a_newer_one_and_a_lost_one_is_named(browser, address):
    page, waiting = browser.new_page(), []
    page.goto(address + HINDRANCES)
    first = settled(page)
    page.route("**/*.webp", lambda route: waiting.append(route))
    press(page, "Fig. 4b")
    press(page, "Fig. 3")
    page.wait_for_timeout(300)
    assert waiting
    for route in waiting:
        route.continue_()
    page.wait_for_timeout(300)
    assert settled(page) == first

    page.route("**/*.webp", lambda route: route.abort())
    press(page, "Fig. 2")
    expect(page.locator(".explorer .notice")).to_contain_text("did not load")
    page.unroute("**/*.webp")
    press(page, "Fig. 2")
    assert settled(page) != first
    page.close()


def test_the_site_is_under_100_megabytes(site):
    assert sum(path.stat().st_size for path in site.rglob("*")) < 100e6


def test_slides_are_drawn_again_when_the_library_or_their_grid_changes(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "ns_lib", tmp_path / "ns_lib")
    keys = [slides._key("model")]
    monkeypatch.setattr(slides, "ROOT", tmp_path)
    assert slides._key("model") == keys[0]
    with (tmp_path / "ns_lib" / "rules.py").open("a") as file:
        file.write("EDITED = True\n")
    keys.append(slides._key("model"))
    monkeypatch.setitem(slides.GRIDS, "model", [grid(c=[0.1])])
    assert len({*keys, slides._key("model")}) == 3


def test_a_stop_that_a_control_does_not_take_stops_the_build(tmp_path, monkeypatch):
    monkeypatch.setitem(slides.GRIDS, "model", [grid(v_max=[20])])
    with pytest.raises(ValueError, match="v_max that its control does not take"):
        slides.draw("model", tmp_path / "model")
    assert list(tmp_path.iterdir()) == []
