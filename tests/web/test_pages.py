"""The pages of the website: links, mathematics, folds, downloads and live roads, on a screen, a phone and paper."""

import json
import os
import re
import shutil
import sys
import zipfile
from functools import cache
from urllib.parse import unquote, urlsplit

import pytest
from bs4 import BeautifulSoup
from playwright.sync_api import expect
from support import NOTEBOOKS, ROOT, markdown_outputs, notebook, run
from web.visiting import BUILD, CHAPTERS, FOLDER, MARKS, PATIENT, PHONE

pytestmark = MARKS
FRONT, VERDICTS = "index.html", "figures/README.html"
MANUAL = [f"docs/{path.stem}.html" for path in sorted((ROOT / "docs").glob("*.md"))]
PAGES = [FRONT, "README.html", "search.html", VERDICTS, "ns_lib/field_data/data/README.html", *CHAPTERS, *MANUAL]
RECORDS = json.loads((ROOT / "figures" / "records.json").read_text(encoding="utf-8"))["notebooks"]

PROSE = """() => {
    const article = document.querySelector("article, .bd-search-container").cloneNode(true);
    article.querySelectorAll("pre, code, script, style, noscript, mjx-container").forEach(part => part.remove());
    return article.textContent;
}"""


@cache
def parsed(path):
    return BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")


def book_of(chapter):
    return notebook(chapter.removeprefix("notebooks/")[:2])


def test_make_site_is_this_build_and_git_ignores_it():
    assert re.search(r"^site:.*\n\t\S+python -m website ", (ROOT / "Makefile").read_text(), re.MULTILINE)
    assert run("git", "check-ignore", "site/index.html", cwd=ROOT).returncode == 0


def test_the_site_has_every_page_and_no_stale_one(site):
    names = {path.relative_to(site).as_posix() for path in site.rglob("*.html")}
    assert {name for name in names if not name.startswith("_static/")} == set(PAGES)
    assert (site / ".git").exists()
    assert (site / ".nojekyll").exists()  # or GitHub Pages leaves out _static and _images


def test_the_site_does_not_say_where_it_was_built(site):
    for name in [*PAGES, "searchindex.js"]:
        text = (site / name).read_text(encoding="utf-8")
        assert str(ROOT) not in text and str(site.parents[2]) not in text, name


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    (tmp_path / "thesis.tex").touch()
    result = run(*BUILD, tmp_path, cwd=ROOT)
    assert result.returncode and "left alone" in result.stderr
    assert os.listdir(tmp_path) == ["thesis.tex"]


def test_a_dead_link_stops_the_build_and_the_old_site_stays(tmp_path):
    for name in ("website", "ns_lib", "notebooks", "figures", "docs"):
        shutil.copytree(ROOT / name, tmp_path / name)
    for name in ("README.md", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "docs" / "new.md").write_text("# New\n\n[A](gone.md), [B](../notebooks/01_model.ipynb#Not-here)\n")
    (tmp_path / "site").mkdir()
    for name in (".ns_lib-site", "old.html"):
        (tmp_path / "site" / name).touch()
    result = run(*BUILD, cwd=tmp_path)
    assert result.returncode and "gone" in result.stderr and "not-here" in result.stderr
    assert sorted(os.listdir(tmp_path / "site")) == [".ns_lib-site", "old.html"]


@pytest.mark.parametrize("name", PAGES)
def test_a_page_is_whole(site, address, visit, name):
    page = visit(name)
    expect(page.locator(".explorer [aria-busy=true]")).to_have_count(0, timeout=PATIENT)

    links = page.eval_on_selector_all("a[href]", "links => links.map(link => link.href)")
    assert {address + chapter for chapter in CHAPTERS} <= {link.partition("#")[0] for link in links}
    for link in {link for link in links if not link.startswith("https://")}:
        assert link.startswith(address), link
        parts = urlsplit(link.removeprefix(address))
        target = site / unquote(parts.path)
        assert target.is_file() and target.suffix != ".md", link
        assert target.suffix != ".ipynb" or (name in CHAPTERS and target.stem in name), link
        assert not parts.fragment or parsed(target).find(id=unquote(parts.fragment)), link

    assert page.locator(".math mjx-container").count() == len(parsed(site / name).select(".math"))
    assert page.locator("mjx-merror, mjx-assistive-mml [mathcolor=red]").all_text_contents() == []
    assert re.findall(r".{0,30}(?:\$|\\[a-zA-Z(\[]|\*\*|\| ---|\]\().{0,30}", page.evaluate(PROSE)) == []

    for picture in page.locator("article img").all():
        assert picture.evaluate("image => image.alt.length > 5 && !/[.]png$/.test(image.alt) && image.naturalWidth > 0")
        squeeze = picture.evaluate("image => image.width / image.height * image.naturalHeight / image.naturalWidth")
        assert squeeze == pytest.approx(1, abs=0.02)

    page.set_viewport_size(PHONE)
    page.eval_on_selector_all("article details", "folds => folds.forEach(fold => { fold.open = true })")
    page.wait_for_function("document.documentElement.scrollWidth <= innerWidth")
    for picture in page.locator(".cell_output .image-reference img").all():
        assert picture.evaluate("image => image.width / image.getAttribute('width')") > 0.5


@pytest.mark.parametrize("name", ["README.html", "docs/library.html", *CHAPTERS])
def test_a_printed_page_clips_no_code(visit, name):
    page = visit(name, viewport={"width": 680, "height": 1000})  # a sheet of A4, within its margins
    page.emulate_media(media="print")
    page.eval_on_selector_all("article details", "folds => folds.forEach(fold => { fold.open = true })")
    clipped = "code => code.scrollWidth > code.clientWidth || code.getBoundingClientRect().right > innerWidth"
    assert page.locator("article pre").count()
    assert page.eval_on_selector_all("article pre", f"all => all.filter({clipped}).map(code => code.innerText)") == []


@pytest.mark.parametrize("name", CHAPTERS)
def test_a_chapter_offers_its_notebook_unchanged(site, name):
    [link] = parsed(site / name).select("article a[download]")
    offered = site / "notebooks" / link["href"]
    assert offered.read_bytes() == (ROOT / name).with_suffix(".ipynb").read_bytes()


def test_a_downloaded_notebook_runs_by_itself(visit, tmp_path):
    page = visit("notebooks/10_your_own_rule.html")
    with page.expect_download() as arrival:
        page.get_by_role("link", name="Download this notebook").click()
    assert arrival.value.suggested_filename == "10_your_own_rule.ipynb"
    arrival.value.save_as(tmp_path / "mine.ipynb")
    result = run(sys.executable, "-m", "papermill", "mine.ipynb", "10_run.ipynb", "-p", "seed", "1", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert "Holds." in (tmp_path / "10_run.ipynb").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", CHAPTERS)
def test_a_chapter_has_its_folds_verdicts_and_pictures(visit, name):
    page, book = visit(name, viewport={"width": 1600, "height": 900}), book_of(name)
    folded = [cell for cell in book.cells if "hide-input" in cell.metadata.get("tags", [])]
    labels = [cell.source.splitlines()[0].removeprefix("# ") for cell in folded]
    parameters, *others = page.locator("details.hide > summary").all_inner_texts()
    assert "only in JupyterLab" in parameters and others == labels
    assert "JupyterLab" in page.locator("#exercises .aside").inner_text()
    assert page.locator("details.fold").count() == markdown_outputs(book).count("<details>")
    assert page.locator("article details[open]").count() == 0
    for kind in ("details.hide", "details.fold.holds", "details.fold.solution"):
        fold = page.locator(kind).first
        inside = fold.locator("> :not(summary)").first
        expect(inside).to_be_hidden()
        fold.locator("summary").click()
        expect(inside).to_be_visible(timeout=PATIENT)

    lines = [" ".join(line.split()) for line in page.locator("details.fold > summary").all_inner_texts()]
    claims = [record for record in RECORDS[name.removeprefix("notebooks/").removesuffix(".html")] if "claim" in record]
    assert claims
    for claim in claims:
        assert any(f"{claim['verdict'].capitalize()}. {claim['claim']}" in line for line in lines), claim

    outputs = [(cell, output) for cell in book.cells for output in cell.get("outputs", [])]
    drawn = [(cell, output) for cell, output in outputs if "image/png" in output.get("data", {})]
    fixed = [output for cell, output in drawn if "live_road" not in output.metadata and "explorers." not in cell.source]
    shown = page.eval_on_selector_all(".image-reference img", "images => images.map(image => [image.alt, image.width])")
    assert shown == [[output.metadata["image/png"][key] for key in ("alt", "width")] for output in fixed]


def test_every_verdict_is_listed_and_leads_to_its_evidence(visit):
    page = visit(VERDICTS)
    rows = page.eval_on_selector_all("tr", "rows => rows.map(row => [...row.cells].map(cell => cell.innerText))")
    claims = [record for records in RECORDS.values() for record in records if "claim" in record]
    for claim in claims:
        assert [claim["source"], claim["claim"], claim["verdict"]] in [row[:3] for row in rows]

    heading = "Less at high density, or more?"
    link = page.get_by_role("link", name=f"05: {heading}").first.evaluate("link => link.href")
    chapter = visit(link.partition(f"{FOLDER}/")[2])
    expect(chapter.locator("h2", has_text=heading)).to_be_in_viewport(timeout=PATIENT)


def test_the_front_page_has_the_findings_and_the_contents_and_leads_to_the_package(site, visit):
    page = visit(FRONT)
    findings = page.locator("#what-we-find li").all()
    assert len(findings) > 3 and all(finding.locator("a").count() for finding in findings)
    figures = page.locator("#what-we-find a:has(img)").evaluate_all("links => links.map(a => a.getAttribute('href'))")
    assert figures == [CHAPTERS[2], *[CHAPTERS[4]] * 3]
    assert "rule=lorry" in page.locator("article pre").inner_text()
    contents = page.locator("#the-notebooks table a").evaluate_all("links => links.map(a => a.getAttribute('href'))")
    assert contents == CHAPTERS
    install = page.locator("article").get_by_role("link", name="run the notebooks yourself").get_attribute("href")
    instructions = visit(install).locator("article")
    wheel = site / instructions.get_by_role("link", name="the package").first.get_attribute("href")
    assert f"pip install {wheel.name}" in instructions.inner_text()
    with zipfile.ZipFile(wheel) as package:
        assert {f"ns_lib/notebooks/{path.name}" for path in NOTEBOOKS} <= set(package.namelist())


def test_the_search_finds_a_chapter(visit):
    page = visit("search.html?q=lever")
    expect(page.locator("#search-results a[href*='07_bottleneck']").first).to_be_visible(timeout=PATIENT)


@pytest.mark.parametrize("name", [FRONT, CHAPTERS[1]])
def test_the_menu_opens_on_a_phone(visit, name):
    page = visit(name, viewport=PHONE)
    link = page.get_by_role("link", name="5. Hindrances", exact=True)
    expect(link).not_to_be_in_viewport()
    page.locator(".primary-toggle:visible").click()
    expect(link).to_be_in_viewport(timeout=PATIENT)


def assert_sliders_change_the_traffic(page):
    road = page.locator(".ns-live-road")
    road.scroll_into_view_if_needed()
    expect(road).not_to_have_attribute("data-step", "0", timeout=PATIENT)
    vehicles = int(road.get_attribute("data-vehicles"))
    road.locator("input[name=c]").fill("0.6")
    assert int(road.get_attribute("data-vehicles")) > vehicles
    expect(road).to_have_attribute("data-flow", re.compile(r"^0\.\d*[1-9]"), timeout=PATIENT)

    # At p = 1 and v_max = 1 nobody can move, whatever the random numbers.
    road.locator("input[name=v_max]").fill("1")
    road.locator("input[name=p]").fill("1")
    step = int(road.get_attribute("data-step"))
    page.wait_for_function("step => document.querySelector('.ns-live-road').dataset.step > step + 3", arg=step)
    assert float(road.get_attribute("data-flow")) == 0


@pytest.mark.parametrize(
    ("name", "scene"),
    [
        (FRONT, "A jam from nothing"),
        ("notebooks/01_model.html", "A jam from nothing"),
        ("notebooks/05_hindrances.html", "Fig. 3's bottleneck"),
    ],
)
def test_the_live_road_runs_and_is_a_still_without_javascript(visit, name, scene):
    page = visit(name)
    expect(page.locator(".ns-live-road [aria-current=true]")).to_have_text(scene)
    assert_sliders_change_the_traffic(page)
    expect(visit(name, java_script_enabled=False).locator(".live-road + noscript img")).to_be_visible()


def test_the_site_works_with_no_server(site, visit):
    page = visit("notebooks/01_model.html", base=f"{site.as_uri()}/", viewport=PHONE)
    assert page.locator("mjx-container").count() > 10
    assert_sliders_change_the_traffic(page)
