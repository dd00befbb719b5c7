"""Record docs/live_road.gif: the first seconds of "A jam from nothing". Needs playwright, and chromium on PATH.

    python docs/record_live_road.py

The page's clock is moved by hand, so the animation runs at the true pace however slow the machine is. The traffic is
not seeded: each recording shows another jam.
"""

import io
import shutil
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

from ns_lib.paper.live import SCRIPT

ANIMATION = Path(__file__).with_name("live_road.gif")
SECONDS = 12
FRAME = 50  # milliseconds
COLOURS = 48
PAGE = """<!doctype html>
<body style="margin: 12px; color: #222">
<script type="module">
let nextFrame = null;
window.requestAnimationFrame = (callback) => { nextFrame = callback };
window.isRunning = () => nextFrame !== null;
window.showTime = (milliseconds) => nextFrame(milliseconds);
{script}
mount(document.body);
</script>"""


def record() -> list[Image.Image]:
    frames = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 840, "height": 700})
        page.set_content(PAGE.replace("{script}", SCRIPT.read_text(encoding="utf-8")))
        page.wait_for_function("isRunning()", polling=FRAME)
        bottom_of_key = page.evaluate("document.querySelector('.ns-key').getBoundingClientRect().bottom")
        for time in range(0, 1000 * SECONDS, FRAME):
            page.evaluate("time => showTime(time)", time)
            shot = page.screenshot(clip={"x": 0, "y": 0, "width": 840, "height": bottom_of_key + 6})
            frames.append(Image.open(io.BytesIO(shot)).convert("RGB"))
    return frames


def save(frames: list[Image.Image]) -> None:
    """With one palette and no dithering, whatever stands still costs nothing after the first frame."""
    palette = frames[-1].quantize(COLOURS, Image.Quantize.FASTOCTREE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(ANIMATION, save_all=True, append_images=rest, duration=FRAME, loop=0, optimize=True)


if __name__ == "__main__":
    save(record())
    print(f"Wrote {ANIMATION.name}, {ANIMATION.stat().st_size / 1e6:.2f} MB")
