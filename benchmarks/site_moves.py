"""How long the website's sliders take to show a picture. Run `make site` first; it needs chromium on PATH."""

import shutil
import statistics
from pathlib import Path

from playwright.sync_api import sync_playwright

SITE = Path(__file__).resolve().parent.parent / "site"
# Milliseconds from each move of each slider to the frame after the one that has its pictures.
MOVES = """async () => {
    const frame = () => new Promise(requestAnimationFrame);
    const times = [];
    for (const slider of document.querySelectorAll(".explorer input[type=range]:enabled")) {
        for (let stop = 0; stop <= slider.max; stop++) {
            const began = performance.now();
            slider.value = stop;
            slider.dispatchEvent(new Event("input"));
            do await frame(); while (document.querySelector(".explorer [aria-busy=true]"));
            await frame();
            times.push(performance.now() - began);
        }
    }
    return times;
}"""


def main() -> None:
    times: dict[str, list[float]] = {"The first time": [], "Once loaded": []}
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for chapter in sorted(SITE.glob("notebooks/*.html")):
            page = browser.new_page()
            page.goto(chapter.as_uri())
            page.evaluate("window.MathJax.startup.promise")
            page.locator(".explorer .caption").scroll_into_view_if_needed()
            page.wait_for_timeout(1000)  # for the scrolling to end
            for found in times.values():
                found += page.evaluate(MOVES)
            page.close()
    for when, found in times.items():
        print(f"{when}: median {statistics.median(found):.0f} ms, slowest {max(found):.0f} ms, of {len(found)} moves")


if __name__ == "__main__":
    main()
