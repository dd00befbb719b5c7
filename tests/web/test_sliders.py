"""The explorers of the website, worked as a reader would."""

import re
import shutil
from functools import partial

import numpy as np
import pytest
from paper.browsing import CUT_OFF_LISTS, launch
from PIL import Image
from playwright.sync_api import expect
from support import ROOT
from web.visiting import CHAPTERS, MARKS, PATIENT, PHONE

from ns_lib.paper import explorers
from ns_lib.paper.explorers import SCAN
from website import slide_cache, slides
from website.grids import grid

pytestmark = MARKS
HINDRANCES, REAL_TRAFFIC, KINDS = CHAPTERS[4], CHAPTERS[5], CHAPTERS[8]


@pytest.fixture
def visit(visit):
    return partial(visit, typeset=False)


def through(name, *values):
    return [{name: value} for value in values]


# Each chapter's "Things to try", in order: a button's label, or controls and their values.
TASKS = [
    [*through("c", 0.08, 0.04), {"p": 0}, *through("c", 0.16, 0.2, 0.3)],
    [
        *through("c", 0.4, 0.5),
        {"p": 0.1},
        *through("c", 0.6, 0.7),
        "The exact case",
        {"log": True},
        {"v_max": 5, "c": 0.1},
        {"c": 0.05, "log": False},
        *through("c", 0.08, 0.1, 0.15, 0.2),
    ],
    [
        *through("c", 0.08, 0.11, 0.13, 0.16),
        *[{"p": 0.85}, SCAN, {"p": 0.7}, SCAN, {"p": 0.5}, SCAN],
        *[{"v_max": 3}, SCAN],
    ],
    [{"c": 0.8}, {"v_max": 2}, {"c": 0.2}, {"v_max": 5, "c": 0.1}, {"p": 0, "v_max": 1, "c": 0.5}],
    [
        *through("c", 0.1, 0.2, 0.3, 0.5),
        "Fig. 4b",
        {"detector": "just after", "log": True},
        "Fig. 4a",
        *through("l_hind", 3, 2, 1, 0),
    ],
    [
        *through("step", 0.8, 0.6, 0.5),
        "The paper's values",
        {"sample": "station 146, lane 1, 1600–2400 veh/h"},
        *through("p", 0.25, 0.1, 0.05),
        "A jam",
    ],
    [*through("c", 0.4, 0.5, 0.7, 0.2), *through("l_hind", 20, 100)],
    [
        {"p": 0.05, "c": 0.34},
        *through("v_max", 2, 3, 4, 5),
        *[{"p": 0.5}, SCAN, {"p": 0.1}, SCAN, {"p": 0.02}, SCAN],
    ],
    [
        {"detector": "just after"},
        {"detector": "opposite", "c": 0.5},
        "A speed limit of 1",
        "A slow bond",
        *through("c", 0.3, 0.5, 0.6),
        "Disorder",
        *["New seed"] * 3,
    ],
    ["A slow driver", *through("c", 0.3, 0.4, 0.5, 0.6), "A lorry", *through("limit", 2, 3, 4, 5)],
    [
        "Low-density phase",
        *through("outflow", 0.6, 0.2),
        "Maximum-current phase",
        {"inflow": 1},
        "Coexistence line",
        *["New seed"] * 3,
    ],
    [{"closed": 1}, {"closed": 0, "keep_right": True}, *through("c", 0.05, 0.5)],
    [
        {"theory": "independent vehicles"},
        "The exact case",
        {"theory": "pairs of vehicles"},
        "Fig. 4a's road",
        {"p": 0.7},
    ],
    ["Fig. 4a", {"detector": "just after"}, {"c": 0.5}, "Fig. 4a", *through("l_hind", 3, 2, 1)],
    [*through("c", 0.05, 0.06, 0.07), "A short incident", *["New seed"] * 3],
]

# The value of every control, by its name
CONTROLS = """controls => Object.fromEntries(controls.map(control => [
    control.name,
    control.type === "checkbox" ? control.checked : (control.ariaValueText ?? control.value),
]))"""

SHOWN_AFTER_BACK = """async () => {
    while (!document.querySelector(".explorer [aria-busy=false]")) await new Promise(requestAnimationFrame);
    return document.querySelector(".explorer .caption").innerText;
}"""

# Tries every stop of every control from the present setting. Returns the moves that changed another control too.
STRAY_MOVES = f"""controls => {{
    const values = () => ({CONTROLS})(controls);
    const moveTo = (control, key, value) => {{
        control[key] = value;
        control.dispatchEvent(new Event("input"));
    }};

    const strays = [];
    for (const control of controls.filter(control => !control.disabled)) {{
        const before = values();
        const key = control.type === "checkbox" ? "checked" : "value";
        const home = control[key];
        const stops = control.options ? [...control.options].filter(stop => !stop.disabled).map(stop => stop.value)
            : key === "checked" ? [!home]
            : Array.from({{ length: Number(control.max) + 1 }}, (_, index) => String(index));

        for (const stop of stops.filter(stop => stop !== home)) {{
            moveTo(control, key, stop);
            const changed = Object.keys(before).filter(name => values()[name] !== before[name]);
            if (changed.join() !== control.name) strays.push([control.name, stop, changed]);
        }}
        moveTo(control, key, home);
    }}
    return strays;
}}"""


def settled(page):
    """The caption, the pictures' addresses, and the number of dots on the map if there is one."""
    expect(page.locator(".explorer .pictures")).to_have_attribute("aria-busy", "false", timeout=PATIENT)
    pictures = page.eval_on_selector_all(".explorer img", "images => images.map(image => image.src)")
    return page.locator(".explorer .caption").inner_text(), pictures, page.locator(".explorer .dot").count()


def values_of(page):
    return page.eval_on_selector_all(".explorer [name]", CONTROLS)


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
        else:
            for control, value in step.items():
                move(page, control, value)

        after = settled(page)
        may_be_there_already = isinstance(step, str) and step not in (SCAN, "New seed")
        assert after[1:] != before[1:] or may_be_there_already, step
        before = after


@pytest.mark.parametrize("name", CHAPTERS)
def test_a_control_changes_only_its_own_value(visit, site, name):
    page = visit(name, base=f"{site.as_uri()}/")
    settled(page)
    for button in [None, *page.locator(".explorer .buttons button:visible").all()]:
        if button and button.is_enabled():
            button.click()
        assert page.eval_on_selector_all(".explorer [name]", STRAY_MOVES) == []
        settled(page)


@pytest.mark.parametrize("name", CHAPTERS)
def test_every_button_that_a_chapter_names_is_on_its_page(visit, name):
    page = visit(name)
    settled(page)
    named = re.findall(r"(?:[Pp]ress|button)\s<em>(.+?)</em>", page.locator("#play").inner_html(), re.DOTALL)
    buttons = page.locator("#play button:visible").all_inner_texts()
    assert {" ".join(label.split()) for label in named} <= set(buttons)


@pytest.mark.parametrize("page_cache", [False, True])
def test_after_back_the_controls_and_the_pictures_are_as_the_reader_left_them(browser, address, page_cache):
    with launch(browser.browser_type, page_cache) as own_browser:
        page = own_browser.new_page()
        page.goto(address + REAL_TRAFFIC)
        opening = settled(page)
        press(page, "A jam")
        move(page, "p", 0.25)
        chosen, values = settled(page), values_of(page)
        page.evaluate("window.isTheSamePage = true")

        page.get_by_role("link", name="5. Hindrances", exact=True).first.click()
        page.wait_for_url("**/05_hindrances.html")
        page.evaluate("history.back()")
        page.wait_for_url("**/06_real_traffic.html", wait_until="commit")

        caption = page.evaluate(SHOWN_AFTER_BACK)
        assert page.evaluate("window.isTheSamePage ?? false") == page_cache
        assert caption == chosen[0] != opening[0]
        assert page.evaluate(f"({CONTROLS})([...document.querySelectorAll('.explorer [name]')])") == values


@pytest.mark.parametrize("name", [CHAPTERS[2], CHAPTERS[7]])
def test_after_back_the_map_has_the_dots_that_the_reader_left(visit, name):
    page = visit(name)
    opening = settled(page)
    move(page, "p", 0.5)
    press(page, SCAN)
    scanned = settled(page)

    page.get_by_role("link", name="5. Hindrances", exact=True).first.click()
    page.wait_for_url("**/05_hindrances.html")
    settled(page)
    page.go_back()
    assert settled(page) == scanned and scanned[2] > opening[2] + 10


def test_the_densities_of_chapter_2_reach_beyond_the_answer_to_its_first_task(visit):
    page = visit(CHAPTERS[1])
    move(page, "p", 0.1)
    for density, mode in [(0.5, 1), (0.7, 0)]:
        move(page, "c", density)
        assert f"mode {mode}." in settled(page)[0]


@pytest.mark.parametrize("name", CHAPTERS)
def test_on_a_phone_every_control_is_on_the_screen_with_all_the_pictures(visit, name):
    page = visit(name, viewport={"width": 360, "height": 640})
    settled(page)
    is_uncovered = """control => {
        const {x, y, width, height} = control.getBoundingClientRect();
        return document.elementFromPoint(x + width / 2, y + height / 2) === control;
    }"""
    for control in page.locator(".explorer [name]").all():
        control.evaluate("control => control.scrollIntoView({block: 'end', behavior: 'instant'})")
        assert control.evaluate(is_uncovered)
        expect(page.locator(".explorer .pictures")).to_be_in_viewport(ratio=0.99)
    for picture in page.locator(".explorer img").all():
        assert picture.evaluate("image => image.width / image.getAttribute('width')") > 0.55


@pytest.mark.parametrize("name", [HINDRANCES, REAL_TRAFFIC, KINDS, CHAPTERS[12]])
def test_a_list_shows_its_whole_choices_and_is_grey_only_if_it_cannot_be_used(visit, name):
    page = visit(name)
    settled(page)
    lists = page.locator(".explorer select")
    for width in (360, 700, 1000, 1280, 1600):
        page.set_viewport_size({"width": width, "height": 800})
        assert lists.evaluate_all(CUT_OFF_LISTS) == [], width

    assert lists.count()
    for each in lists.all():
        expect(each).to_be_enabled()
        expect(each.locator("..")).to_have_css("opacity", "1")


def test_a_scan_puts_the_dots_of_the_explorer_itself_on_the_map(visit):
    page = visit(CHAPTERS[2])
    move(page, "p", 0.7)
    press(page, SCAN)
    settled(page)
    titles = page.locator(".explorer .dot.two-peaks[title*='p = 0.7:']").evaluate_all("dots => dots.map(d => d.title)")
    shown = {float(re.match(r"c = ([\d.]+)", title)[1]) for title in titles}

    explorer = explorers.coexistence()
    explorer.set(p=0.7)
    explorer.buttons[SCAN].click()
    [filled] = [line for line in explorer.view.figures[-1].axes[0].lines if line.get_label() == "two peaks"]
    assert shown == {density for density, height in filled.get_xydata() if height == 1 - 0.7}
    assert shown


@pytest.mark.parametrize("name", CHAPTERS)
def test_a_chapter_keeps_its_still_without_javascript(visit, name):
    expect(visit(name, java_script_enabled=False).locator(".explorer + noscript img")).to_be_visible()


def test_a_slide_is_what_the_explorer_itself_shows(site, address, visit):
    page, values = visit(HINDRANCES), {"c": 0.3, "l_hind": 2}
    for name, value in values.items():
        move(page, name, value)
    caption, pictures, _ = settled(page)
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


def test_a_control_is_grey_where_no_other_value_of_it_is_drawn(visit):
    page = visit(HINDRANCES)
    expect(page.locator(".explorer [name=v_max]")).to_be_enabled()
    move(page, "p", 0.25)
    expect(page.locator(".explorer [name=v_max]")).to_be_disabled()


def test_a_new_seed_is_offered_only_where_one_is_drawn(visit):
    page = visit(KINDS)
    expect(page.get_by_role("button", name="New seed")).to_be_disabled()
    press(page, "Disorder")
    press(page, "New seed")
    assert settled(page)[0].endswith("seed 1")


def test_pictures_load_only_as_they_are_needed_and_a_finger_can_move_a_slider(visit):
    page = visit(HINDRANCES, viewport=PHONE, has_touch=True, is_mobile=True)
    caption, pictures, _ = settled(page)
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


def test_slides_are_drawn_again_when_their_code_or_their_grid_changes_and_not_for_a_comment(tmp_path, monkeypatch):
    for folder in ("ns_lib", "website"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    first = slide_cache.key("model")
    monkeypatch.setattr(slide_cache, "ROOT", tmp_path)

    def key_after_adding(line):
        with (tmp_path / "ns_lib" / "rules.py").open("a") as file:
            file.write(f"{line}\n")
        return slide_cache.key("model")

    assert key_after_adding("# A remark") == first
    edited = key_after_adding("EDITED = True")
    monkeypatch.setitem(slides.GRIDS, "model", [grid(c=[0.1])])
    assert len({first, edited, slide_cache.key("model")}) == 3


def test_a_stop_that_a_control_does_not_take_stops_the_build(tmp_path, monkeypatch):
    monkeypatch.setitem(slides.GRIDS, "model", [grid(v_max=[20])])
    with pytest.raises(ValueError, match="v_max that its control does not take"):
        slides.draw("model", tmp_path / "model")
    assert list(tmp_path.iterdir()) == []
