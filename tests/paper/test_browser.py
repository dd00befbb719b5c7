"""The notebooks as a reader meets them, in JupyterLab."""

import re
import shutil
from itertools import groupby

import nbformat
import pytest
from browsing import (
    CUT_OFF_LISTS,
    PATIENT,
    contrast,
    drag,
    explorer_of,
    finish,
    jupyterlab,
    live_road_of,
    start,
    wait_for_steps,
)
from playwright.sync_api import expect
from support import ROOT, notebook

pytestmark = [pytest.mark.slow, pytest.mark.browser]
ENDLESS = "import ns_lib as ns\nfor steps in (10**6, 10**6, 10**11):\n    ns.simulate(ns.Road(), steps)"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("a new folder")


@pytest.fixture(scope="module")
def server(folder):
    with jupyterlab(folder) as open_file:
        yield open_file


@pytest.fixture
def open_file(server):
    pages = []
    yield lambda *where, **window: pages.append(server(*where, **window)) or pages[-1]
    for page in pages:
        page.evaluate("async () => { await jupyterapp.serviceManager.sessions.shutdownAll() }")
        page.close()


def write_explorer(folder, name, number, *sources, containing="explorers."):
    """A notebook of just the cell of one explorer, or of the live road, and then the `sources`."""
    book = notebook(number)
    book.cells = [cell for cell in book.cells if containing in cell.source]
    book.cells += [nbformat.v4.new_code_cell(source) for source in sources]
    nbformat.write(book, folder / name)
    return name


def test_the_sliders_work_while_a_later_cell_runs_with_one_bar(folder, open_file):
    page = open_file(write_explorer(folder, "busy.ipynb", "01", ENDLESS, "print('never')"))
    start(page, "notebook:run-all-cells")
    explorer = explorer_of(page)
    expect(page.get_by_text("simulation 3 of this cell")).to_be_attached(timeout=PATIENT)
    expect(page.locator("progress")).to_have_count(1)

    picture, caption = explorer.locator("img").first, explorer.locator("code")
    for label, text in [("probability p", "p={:g}"), ("L_hind", "length={:g})")]:
        source = picture.get_attribute("src")
        expect(caption).to_contain_text(text.format(drag(page, explorer, label, 0.3)), timeout=PATIENT)
        expect(picture).not_to_have_attribute("src", source)

    # A fast drag across 60 values leaves no queue: only the picture under way, and the last, are still to come.
    explorer.locator(".widget-html-content").first.evaluate(
        """pictures => {
            window.drawn = 0;
            new MutationObserver(() => drawn++).observe(pictures, {childList: true});
        }"""
    )
    last = drag(page, explorer, "probability p", 0.9, steps=60)
    so_far = page.evaluate("drawn")
    expect(caption).to_contain_text(f"p={last:g},", timeout=PATIENT)
    assert 0 < page.evaluate("drawn") <= so_far + 3  # one more may be on its way to the browser

    start(page, "notebook:interrupt-kernel")
    expect(page.get_by_text("KeyboardInterrupt").first).to_be_attached(timeout=PATIENT)
    expect(page.locator("progress")).to_have_count(0)


def test_a_density_may_be_typed_or_dragged(folder, open_file):
    page = open_file(write_explorer(folder, "typed.ipynb", "01"))
    finish(page, "notebook:run-all-cells")
    explorer = explorer_of(page)
    box, caption = explorer.locator("input[type=number]"), explorer.locator("code")
    for typed, used in [("0.333", "0.333"), ("7", "1"), ("8", "1")]:
        box.select_text()
        box.press_sequentially(typed)
        box.press("Enter")
        expect(caption).to_contain_text(f"density={float(used)},", timeout=PATIENT)
        expect(box).to_have_value(used)
        expect(explorer.locator(".ns-result").first).to_have_css("opacity", "1")
    drag(page, explorer, "density c", 0)
    expect(caption).to_contain_text("density=0.005,", timeout=PATIENT)
    expect(box).to_have_value("0.005")


def test_the_pictures_are_dim_for_as_long_as_they_are_not_those_of_the_controls(folder, open_file):
    deaf = "import os, time\nprint('waiting', flush=True)\nwhile not os.path.exists('go'):\n    time.sleep(0.1)"
    page = open_file(write_explorer(folder, "dim.ipynb", "03", deaf))
    start(page, "notebook:run-all-cells")
    expect(page.locator(".jp-OutputArea").get_by_text("waiting")).to_be_attached(timeout=PATIENT)
    explorer = explorer_of(page)
    picture, caption = explorer.locator(".ns-result").all()
    expect(picture).to_have_css("opacity", "1")

    p = drag(page, explorer, "probability p", 0.3)  # of which the kernel does not hear yet
    for part in (picture, caption):
        expect(part).to_have_css("opacity", "0.3")
    (folder / "go").touch()
    expect(caption).to_contain_text(f"p={p:g})", timeout=PATIENT)
    expect(picture).to_have_css("opacity", "1")

    # A button that moves no control
    explorer.evaluate(
        """explorer => {
            const watch = () => (window.wasDim ||= !!explorer.querySelector(".ns-outdated"));
            new MutationObserver(watch).observe(explorer, {subtree: true, attributes: true});
        }"""
    )
    explorer.get_by_role("button", name="New seed").click()
    expect(caption).to_contain_text("seed 1", timeout=PATIENT)
    expect(picture).to_have_css("opacity", "1")
    assert page.evaluate("wasDim")


def test_the_live_road_runs_and_takes_the_keys_while_the_kernel_is_busy(folder, open_file):
    deaf = "print('spinning', flush=True)\nimport time\ntime.sleep(3600)"  # serves no widget meanwhile
    page = open_file(write_explorer(folder, "live.ipynb", "01", deaf, containing="LiveRoad("))
    start(page, "notebook:run-all-cells")
    expect(page.locator(".jp-OutputArea").get_by_text("spinning")).to_be_attached(timeout=PATIENT)
    panel = live_road_of(page)
    wait_for_steps(panel, 10)

    panel.locator("[name=c]").click()
    for key in ("Home", "ArrowUp", "ArrowUp", "ArrowRight", "ArrowUp", "ArrowDown"):  # up and down also change cell
        page.keyboard.press(key)
    expect(panel).to_have_attribute("data-vehicles", "6")
    for key in ("Shift+Tab", "Shift+Tab", "Shift+Tab", "Enter"):  # back to Step; Enter also opens a cell's code
        page.keyboard.press(key)
    expect(panel.locator("[name=pause]")).to_have_text("Play")
    for key in ("Shift+Tab", "Space"):
        page.keyboard.press(key)
    wait_for_steps(panel, 10)
    assert page.evaluate("jupyterapp.shell.currentWidget.sessionContext.session.kernel.status") == "busy"
    start(page, "notebook:interrupt-kernel")


def test_the_live_road_fits_a_laptop_and_follows_the_theme(folder, open_file):
    page = open_file(write_explorer(folder, "dark.ipynb", "05", containing="LiveRoad("), scale=2)
    finish(page, "notebook:run-all-cells")
    panel = live_road_of(page)
    expect(panel).to_have_attribute("data-vehicles", "50")
    expect(panel).to_be_in_viewport(ratio=1)
    for theme, light in [("JupyterLab Dark", "false"), ("JupyterLab Light", "true")]:
        page.evaluate("theme => { jupyterapp.commands.execute('apputils:change-theme', {theme}) }", theme)
        expect(page.locator("body")).to_have_attribute("data-jp-theme-light", light, timeout=PATIENT)
        expect(page.locator("#jupyterlab-splash")).to_have_count(0, timeout=PATIENT)
        assert contrast(page, panel.locator(".ns-caveat")) > 4.5


def test_run_all_and_save_changes_nothing_and_reopens_with_no_error(folder, open_file):
    path = folder / "notebooks" / "01_model.ipynb"
    assert path.read_bytes() == (ROOT / "notebooks" / path.name).read_bytes()  # the command copied it there
    stamp = path.stat().st_mtime_ns
    page = open_file("notebooks/01_model.ipynb")
    finish(page, "notebook:run-all-cells")
    live_road_of(page).locator("[name=p]").fill("0.2")
    explorer = explorer_of(page)
    p = drag(page, explorer, "probability p", 0.3)
    expect(explorer.locator("code")).to_contain_text(f"p={p:g}", timeout=PATIENT)
    finish(page, "docmanager:save")
    assert path.stat().st_mtime_ns > stamp

    def without_pixels(text):  # which differ between versions of matplotlib and between processors
        return re.sub(r'"image/png": "[^"]+"', "", text).splitlines()

    committed = (ROOT / "notebooks" / path.name).read_text(encoding="utf-8")
    assert without_pixels(path.read_text(encoding="utf-8")) == without_pixels(committed)

    finish(page, "notebook:shutdown-kernel")
    again = open_file("notebooks/01_model.ipynb", height=2000)
    expect(again.locator(".jp-RenderedImage img").first).to_be_visible(timeout=PATIENT)
    expect(again.get_by_text("Error displaying widget")).to_have_count(0)


@pytest.mark.parametrize(("width", "height"), [(1366, 768), (700, 2000)])
@pytest.mark.parametrize("number", ["05", "09"])
def test_the_largest_explorers_fit_their_window(folder, open_file, width, height, number):
    page = open_file(write_explorer(folder, f"wide{width}_{number}.ipynb", number), width=width, height=height, scale=2)
    finish(page, "notebook:run-all-cells")
    explorer = explorer_of(page)
    window = page.locator(".jp-Notebook").bounding_box()
    assert explorer.bounding_box()["height"] < window["height"]
    for part in explorer.locator("img, .widget-slider, button").all():
        box = part.bounding_box()
        assert box["x"] + box["width"] <= window["x"] + window["width"]
    for picture in explorer.locator("img").all():
        assert picture.evaluate("image => image.naturalWidth >= 2 * image.width && image.width > 200")
    assert explorer.locator("select").evaluate_all(CUT_OFF_LISTS) == []


def test_on_a_phone_every_slider_can_be_on_the_screen_with_all_the_pictures(folder, open_file):
    page = open_file(write_explorer(folder, "phone.ipynb", "09"), width=390, height=780)
    page.evaluate("jupyterapp.shell.collapseLeft()")
    finish(page, "notebook:run-all-cells")
    explorer = explorer_of(page)

    controls, pictures = (
        explorer.locator(".ns-controls").bounding_box(),
        explorer.locator(".ns-result").first.bounding_box(),
    )
    assert controls["height"] + pictures["height"] < page.locator(".jp-Notebook").bounding_box()["height"]
    assert all(track.bounding_box()["width"] > 100 for track in explorer.locator(".noUi-base").all())
    assert explorer.locator("select").evaluate_all(CUT_OFF_LISTS) == []


def test_the_links_of_the_report_land_on_their_headings(folder, open_file):
    """test_project.py shows that every heading exists. Here JupyterLab finds one with each sign of punctuation."""
    text = (ROOT / "figures" / "README.md").read_text(encoding="utf-8")
    every_link = re.findall(r"\[\d\d: [^]]+\]\([^)]+\)", text)
    by_sign = {sign: link for link in every_link for sign in re.findall(r"\W", link.partition("#")[2])}
    links = sorted(set(by_sign.values()))
    (folder / "figures" / "links.md").write_text("\n\n".join(links), encoding="utf-8")
    shutil.copy(ROOT / "notebooks" / "01_model.ipynb", folder / "first.ipynb")
    page = open_file("first.ipynb")
    labels = [link[1 : link.index("]")] for link in links]
    for number, its_labels in groupby(labels, key=lambda label: label[:2]):
        for label in its_labels:
            page.evaluate("path => { jupyterapp.commands.execute('markdownviewer:open', {path}) }", "figures/links.md")
            page.get_by_role("link", name=label, exact=True).click()
            page.wait_for_function("n => jupyterapp.shell.currentWidget.title.label.startsWith(n)", arg=number)
            panel = page.locator("#" + page.evaluate("jupyterapp.shell.currentWidget.id"))
            expect(panel.locator("h2, h3", has_text=label[4:]).first).to_be_in_viewport(timeout=60_000)
        page.evaluate("jupyterapp.shell.currentWidget.dispose()")  # each open notebook slows the page down
    assert {"?", "-"} <= by_sign.keys()
