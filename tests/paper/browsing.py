"""The browser of the tests, and a real `ns-paper lab` on loopback. It is Chromium, unless TEST_BROWSER is firefox."""

import io
import os
import secrets
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager

import numpy as np
from PIL import Image
from playwright.sync_api import expect, sync_playwright
from support import COMMAND

PROGRAMS = {"chromium": ["chromium", "chromium-browser"], "firefox": ["firefox-esr", "firefox"]}
IN_FIREFOX = os.environ.get("TEST_BROWSER") == "firefox"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
PATIENT = 300_000  # milliseconds
KERNEL_IS_IDLE = "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status == 'idle'"

# The lists that are too narrow for their longest choice, which is the width that a list has if it is left to itself
CUT_OFF_LISTS = """lists => lists.filter(list => {
    const copy = list.parentElement.appendChild(list.cloneNode(true));
    copy.style.cssText = "position: fixed; width: auto; max-width: none";
    const needed = copy.offsetWidth;
    copy.remove();
    return needed > list.offsetWidth + 1;
}).map(list => list.value)"""


@contextmanager
def open_browser():
    with sync_playwright() as playwright:
        yield launch(playwright.firefox if IN_FIREFOX else playwright.chromium)


def launch(browser_type, page_cache=False):
    """With `page_cache`, Back returns to the living page, as it usually does for a reader."""
    programs = PROGRAMS[browser_type.name]
    path = next(filter(None, map(shutil.which, programs)), None)
    assert path, f"{programs[0]} is required, and is not on PATH"

    if browser_type.name == "firefox":  # this channel drives an ordinary Firefox, through WebDriver BiDi
        preferences = {"browser.sessionhistory.max_total_viewers": 5 if page_cache else 0}
        return browser_type.launch(channel="moz-firefox", executable_path=path, firefox_user_prefs=preferences)

    dropped = ["--disable-back-forward-cache"] if page_cache else []
    return browser_type.launch(executable_path=path, args=QUIET, ignore_default_args=dropped)


@contextmanager
def jupyterlab(folder, command=COMMAND):
    """Yields a function that opens a file below `folder`, by default in a laptop-sized window."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port, token = probe.getsockname()[1], secrets.token_hex()
    private = {f"JUPYTER{name}_DIR": str(folder / ".jupyter" / name) for name in ("_CONFIG", "_DATA", "_RUNTIME")}
    options = ["--no-browser", "--allow-root", "--ip=127.0.0.1", f"--port={port}"]
    options += ["--LabApp.expose_app_in_browser=True", "--LabApp.extension_manager=readonly", "--LabApp.news_url="]
    options += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    server = subprocess.Popen([*command, "lab", folder, *options], env=os.environ | private | {"JUPYTER_TOKEN": token})
    try:
        for _ in range(600):
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0 or server.poll() is not None:
                    break
            time.sleep(0.1)
        with open_browser() as browser:

            def open_file(path, width=1366, height=768, scale=1):
                page = browser.new_page(viewport={"width": width, "height": height}, device_scale_factor=scale)
                page.goto(f"http://127.0.0.1:{port}/lab/tree/{path}?token={token}&reset")
                page.wait_for_function(KERNEL_IS_IDLE, timeout=PATIENT)
                return page

            yield open_file
    finally:
        server.terminate()
        server.wait(timeout=60)


def start(page, command):
    page.evaluate("name => { jupyterapp.commands.execute(name) }", command)


def finish(page, command):
    page.evaluate("async name => { await jupyterapp.commands.execute(name) }", command)


def scroll_to_cell(page, words):
    page.evaluate(
        """async words => {
            const book = jupyterapp.shell.currentWidget.content;
            const index = book.widgets.findIndex(cell => cell.model.sharedModel.source.includes(words));
            await book.scrollToItem(index, 'start');
        }""",
        words,
    )


def live_road_of(page):
    scroll_to_cell(page, "LiveRoad(")
    panel = page.locator(".ns-live-road")
    expect(panel).to_be_visible(timeout=PATIENT)
    return panel


def wait_for_steps(panel, steps):
    """Until the live road has made so many more."""
    goal = int(panel.get_attribute("data-step")) + steps
    arrived = "([panel, goal]) => panel.dataset.step >= goal"
    panel.page.wait_for_function(arrived, arg=[panel.element_handle(), goal], polling=50, timeout=60_000)


def contrast(page, part):
    """The WCAG contrast ratio between the lightest and the darkest pixel of a part of the page."""
    pixels = np.asarray(Image.open(io.BytesIO(page.screenshot(clip=part.bounding_box()))).convert("RGB")) / 255
    linear = np.where(pixels <= 0.04045, pixels / 12.92, ((pixels + 0.055) / 1.055) ** 2.4)
    luminance = linear @ [0.2126, 0.7152, 0.0722]
    return (luminance.max() + 0.05) / (luminance.min() + 0.05)


def explorer_of(page):
    scroll_to_cell(page, "explorers.")
    explorer = page.locator(".jp-OutputArea-output > .widget-vbox")
    expect(explorer.locator("img").first).to_be_visible(timeout=PATIENT)
    return explorer


def drag(page, explorer, label, share, steps=1):
    """Move a slider to a `share` of its track, and return its value."""
    slider = explorer.locator(".widget-slider", has_text=label)
    slider.locator(".noUi-handle").hover()
    track = slider.locator(".noUi-base").bounding_box()
    page.mouse.down()
    page.mouse.move(track["x"] + share * track["width"], track["y"], steps=steps)
    page.mouse.up()
    readout = slider.locator(".widget-readout")
    return float(readout.inner_text()) if readout.is_visible() else None  # the kernel fills in a box of `Stops`
