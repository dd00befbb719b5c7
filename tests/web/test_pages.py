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
import yaml
from bs4 import BeautifulSoup
from paper.browsing import contrast
from playwright.sync_api import expect
from support import NOTEBOOKS, ROOT, markdown_outputs, notebook, run
from web.visiting import BUILD, CHAPTERS, FOLDER, MARKS, PATIENT, PHONE

import ns_lib as ns

pytestmark = MARKS
FRONT, VERDICTS = "index.html", "figures/README.html"
MANUAL = [f"docs/{path.stem}.html" for path in sorted((ROOT / "docs").glob("*.md"))]
PAGES = [FRONT, "README.html", "CHANGELOG.html", "search.html", VERDICTS, *CHAPTERS, *MANUAL]
PAGES += ["ns_lib/field_data/data/README.html"]
RECORDS = json.loads((ROOT / "figures" / "records.json").read_text(encoding="utf-8"))["notebooks"]

PROSE = """() => {
    const article = document.querySelector("article, .bd-search-container").cloneNode(true);
    article.querySelectorAll("pre, code, .sig, script, style, noscript, mjx-container").forEach(part => part.remove());
    return article.textContent;
}"""

NO_COLUMN_IS_HIDDEN = """() => [...document.querySelectorAll("article :is(td, th)")].every(
    cell => cell.getBoundingClientRect().right <= innerWidth
)"""


@cache
def parsed(path):
    return BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")


def book_of(chapter):
    return notebook(chapter.removeprefix("notebooks/")[:2])


def test_git_ignores_the_site():
    assert run("git", "check-ignore", "site/index.html", cwd=ROOT).returncode == 0


def test_the_site_has_every_page_and_no_stale_one(site):
    names = {path.relative_to(site).as_posix() for path in site.rglob("*.html")}
    assert {name for name in names if not name.startswith("_static/")} == set(PAGES)
    assert (site / ".git").exists() and (site / "CNAME").exists()
    assert (site / ".nojekyll").exists()  # or GitHub Pages leaves out _static and _images


def test_the_site_does_not_say_where_it_was_built(site):
    for name in [*PAGES, "searchindex.js"]:
        text = (site / name).read_text(encoding="utf-8")
        assert str(ROOT) not in text and str(site.parents[2]) not in text, name


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    (tmp_path / "thesis.tex").touch()
    result = run("make", "site", f"ARGS='{tmp_path}'", cwd=ROOT)
    assert result.returncode and "left alone" in result.stderr
    assert os.listdir(tmp_path) == ["thesis.tex"]


def test_a_dead_link_stops_the_build_and_the_old_site_stays(tmp_path):
    for name in ("website", "ns_lib", "notebooks", "figures", "docs"):
        shutil.copytree(ROOT / name, tmp_path / name)
    for name in ("README.md", "CHANGELOG.md", "CITATION.cff", "pyproject.toml"):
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

    formulas = page.locator(".math").count()  # a table that is shown as cards repeats those of its header
    assert page.locator(".math mjx-container").count() == formulas >= len(parsed(site / name).select(".math"))
    assert page.locator("mjx-container[tabindex='0']").count() == 0
    assert page.locator("mjx-merror, mjx-assistive-mml [mathcolor=red]").all_text_contents() == []
    prose = page.evaluate(PROSE).replace("**style", "")  # which is a parameter in the reference
    assert re.findall(r".{0,30}(?:\$|\\[a-zA-Z(\[]|\*\*|\| ---|\]\().{0,30}", prose) == []

    for picture in page.locator("article img").all():
        assert picture.evaluate("image => image.alt.length > 5 && !/[.]png$/.test(image.alt) && image.naturalWidth > 0")
        squeeze = picture.evaluate("image => image.width / image.height * image.naturalHeight / image.naturalWidth")
        assert squeeze == pytest.approx(1, abs=0.02)

    page.set_viewport_size(PHONE)
    page.eval_on_selector_all("article details", "folds => folds.forEach(fold => { fold.open = true })")
    page.wait_for_function("document.documentElement.scrollWidth <= innerWidth")
    page.wait_for_function(NO_COLUMN_IS_HIDDEN)
    for picture in page.locator(".cell_output .image-reference img").all():
        assert picture.evaluate("image => image.width / image.getAttribute('width')") > 0.5


@pytest.mark.parametrize("name", ["README.html", "docs/quickstart.html", *CHAPTERS])
def test_a_printed_page_clips_no_code(visit, name):
    page = visit(name, typeset=False, viewport={"width": 680, "height": 1000})  # a sheet of A4, within its margins
    page.emulate_media(media="print")
    page.eval_on_selector_all("article details", "folds => folds.forEach(fold => { fold.open = true })")
    clipped = "code => code.scrollWidth > code.clientWidth || code.getBoundingClientRect().right > innerWidth"
    assert page.locator("article pre").count()
    assert page.eval_on_selector_all("article pre", f"all => all.filter({clipped}).map(code => code.innerText)") == []


@pytest.mark.parametrize("name", CHAPTERS)
def test_a_chapter_offers_its_notebook_unchanged(site, name):
    [link] = parsed(site / name).select("article .download a[download]")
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
    assert "**holds**" in (tmp_path / "10_run.ipynb").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", CHAPTERS)
def test_a_chapter_has_its_folds_verdicts_and_pictures(visit, name):
    page, book = visit(name, typeset=False, viewport={"width": 1600, "height": 900}), book_of(name)
    folded = [cell for cell in book.cells if "hide-input" in cell.metadata.get("tags", [])]
    labels = [cell.source.splitlines()[0].removeprefix("# ") for cell in folded]
    parameters, *others = page.locator("details.hide > summary").all_inner_texts()
    assert "only in JupyterLab" in parameters and others == labels
    assert "JupyterLab" in page.locator("#exercises .aside").inner_text()
    assert page.locator("article details:not(.hide)").count() == markdown_outputs(book).count("<details>")
    assert page.locator("article details[open]").count() == 0
    for kind in ("details.hide", ".claims details", "details.fold.solution"):
        fold = page.locator(kind).first
        inside = fold.locator("> :not(summary)").first
        expect(inside).to_be_hidden()
        fold.locator("summary").click()
        expect(inside).to_be_visible(timeout=PATIENT)

    lines = [" ".join(line.split()) for line in page.locator(".claims tbody tr").all_inner_texts()]
    claims = [record for record in RECORDS[name.removeprefix("notebooks/").removesuffix(".html")] if "claim" in record]
    assert claims
    for claim in claims:
        assert any(claim["claim"] in line and line.endswith(claim["verdict"]) for line in lines), claim
    assert page.locator(".claims strong:is(.holds, .holds-in-part, .fails)").count() == len(lines)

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

    heading = "Do the claims hold?"
    link = page.get_by_role("link", name=f"05: {heading}").first.evaluate("link => link.href")
    chapter = visit(link.partition(f"{FOLDER}/")[2])
    expect(chapter.locator("h2", has_text=heading)).to_be_in_viewport(timeout=PATIENT)


def test_the_front_page_has_the_findings_and_the_contents_and_leads_to_the_package(site, visit):
    page = visit(FRONT)
    findings = page.locator("#what-we-find li").all()
    assert len(findings) > 3 and all(finding.locator("a").count() for finding in findings)
    assert "rule=lorry" in page.locator("article pre").first.inner_text()
    contents = page.locator("#the-notebooks td:first-child a").all()
    assert sorted(link.get_attribute("href") for link in contents) == CHAPTERS
    install = page.locator("article").get_by_role("link", name="run the notebooks yourself").get_attribute("href")
    instructions = visit(install).locator("article")
    wheel = site / instructions.get_by_role("link", name="the package").first.get_attribute("href")
    assert f"pip install {wheel.name}" in instructions.inner_text()
    with zipfile.ZipFile(wheel) as package:
        assert {f"ns_lib/notebooks/{path.name}" for path in NOTEBOOKS} <= set(package.namelist())


def test_the_front_pages_findings_and_figures_lead_to_their_subjects(site, visit):
    page = visit(FRONT)
    links = page.locator("#what-we-find a[href^='notebooks/']")
    assert links.count() > 10
    assert all("#" in link.get_attribute("href") for link in links.all())

    for figure in page.locator("#what-we-find a:has(img)").all():
        chapter = visit(figure.get_attribute("href"))
        name = chapter.url.partition("#figure-")[2]
        assert name in figure.locator("img").get_attribute("src")
        expect(chapter.locator(f"#figure-{name} + .image-reference img")).to_be_in_viewport(timeout=PATIENT)


def test_every_saved_figure_has_its_pdf_and_table_beside_it(site):
    saved = [(name, record["figure"]) for name in RECORDS for record in RECORDS[name] if "figure" in record]
    assert len(saved) > 8
    for name, figure in saved:
        offer = parsed(site / "notebooks" / f"{name}.html").find(id=f"figure-{figure}").find_next(class_="figure-files")
        offered = [(site / "notebooks" / link["href"]).read_bytes() for link in offer.select("a")]
        assert offered == [(ROOT / "figures" / f"{figure}.{suffix}").read_bytes() for suffix in ("pdf", "csv")]
    assert len(parsed(site / FRONT).select(".figure-files a")) == 8


def test_the_mention_of_an_equation_leads_to_it(visit):
    page = visit(CHAPTERS[10])
    page.get_by_role("link", name="Eq. 7", exact=True).first.click()
    page.wait_for_url("**/02_distance_headway.html#equation-7")
    expect(page.locator("#equation-7")).to_be_in_viewport(timeout=PATIENT)
    expect(page.locator("#equation-7")).to_contain_text("(7)")


def test_the_front_page_says_how_to_cite_and_the_bibtex_is_whole_on_a_phone(visit):
    page = visit(FRONT, viewport=PHONE)
    page.get_by_role("link", name="cite the paper and the project").click()
    bibtex = page.locator(".highlight-bibtex pre")
    expect(bibtex).to_contain_text("chowdhury1998")
    assert bibtex.evaluate("code => code.scrollWidth <= code.clientWidth")


def test_the_front_pages_figures_can_be_read_on_a_phone(visit):
    pictures = visit(FRONT, viewport=PHONE).locator(".figure-cards img").all()
    assert len(pictures) == 4
    for picture in pictures:
        assert picture.evaluate("image => image.width / image.getAttribute('width')") > 0.55


def test_the_sidebar_groups_the_chapters_as_the_readme_does(site):
    groups = {}
    for caption in parsed(site / FRONT).select(".bd-sidebar-primary .caption"):
        groups[caption.get_text(strip=True)] = [link["href"] for link in caption.find_next("ul").select("a")]

    assert groups["The paper"] == [*CHAPTERS[:5], VERDICTS]
    assert groups["Its explanation"] == [CHAPTERS[number - 1] for number in (7, 8, 13, 14)]
    assert groups["Beyond it"] == [CHAPTERS[number - 1] for number in (6, 9, 10, 11, 12, 15)]
    assert "docs/own_rule.html" in groups["How to"]


def test_the_reference_has_every_public_name(site):
    reference = parsed(site / "docs" / "reference.html")
    documented = [entry["id"] for entry in reference.select("dt[id]")]
    for name in ns.__all__:
        assert any(f"{entry}.".startswith(f"ns_lib.{name}.") for entry in documented), name


@pytest.mark.parametrize(
    ("query", "first"),
    [
        ("time headway", "notebooks/04_time_headway.html"),
        ("distance headway", "notebooks/02_distance_headway.html"),
        ("simulate", "docs/reference.html#ns_lib.simulate"),
        ("lever rule", "notebooks/07_bottleneck.html#the-lever-rule"),
        ("capacity", "notebooks/07_bottleneck.html#a-hindrance-has-a-capacity"),
        ("capacity drop", "notebooks/15_queue_in_time.html#is-there-a-capacity-drop"),
        ("cite", "docs/model.html#how-to-cite"),
    ],
)
def test_the_search_puts_the_right_page_first_and_quotes_only_prose(visit, query, first):
    page = visit(f"search.html?q={query}")
    expect(page.locator(".search-summary")).to_contain_text("finished", timeout=PATIENT)
    page.wait_for_load_state("networkidle")
    assert page.locator("#search-results li a").first.get_attribute("href") == first

    snippets = page.locator("#search-results .context").all_inner_texts()
    assert len(snippets) > 1
    assert [text for text in snippets if re.search(r"\\|\$|On this page|Skip to", text)] == []


def test_a_result_of_the_search_that_names_no_section_leads_to_the_word(visit):
    page = visit("search.html?q=capacity")
    expect(page.locator(".search-summary")).to_contain_text("finished", timeout=PATIENT)
    page.wait_for_load_state("networkidle")
    page.locator("#search-results a[href^='docs/theory.html']").click()
    expect(page.locator("article .highlighted").first).to_be_in_viewport(timeout=PATIENT)
    assert page.evaluate("scrollY") > 0


def test_the_sidebar_shows_the_present_page_and_if_it_can_its_own_top(visit):
    page = visit(FRONT, typeset=False, viewport={"width": 1280, "height": 640})
    sidebar = page.locator(".bd-sidebar-primary")
    sidebar.get_by_role("link", name="Glossary").click()
    expect(sidebar.locator("a.current", has_text="Glossary")).to_be_in_viewport(timeout=PATIENT)

    page.goto(page.url.replace("docs/glossary.html", CHAPTERS[0]))
    expect(sidebar.locator("a.current")).to_be_in_viewport(timeout=PATIENT)
    expect(sidebar).to_have_js_property("scrollTop", 0)


@pytest.mark.parametrize("theme", ["dark", "light"])
def test_the_signature_that_a_link_leads_to_can_be_read(visit, theme):
    page = visit("docs/reference.html#ns_lib.simulate")
    page.evaluate("theme => { document.documentElement.dataset.theme = theme }", theme)
    default = page.locator("dt:target .default_value").first
    expect(default).to_be_in_viewport(timeout=PATIENT)
    default.hover()  # which waits for the scrolling to end
    assert contrast(page, default) > 7


def test_the_reference_has_dashes_and_no_double_hyphens(site):
    text = parsed(site / "docs" / "reference.html").article.get_text()
    assert " -- " not in text and ") \N{EN DASH} The number of sites" in text


def test_the_manual_installs_from_the_wheel_that_the_site_offers(site):
    install = parsed(site / "docs" / "quickstart.html").find(id="install")
    wheel = site / "docs" / install.select_one("a[download]")["href"]
    assert zipfile.is_zipfile(wheel) and f"pip install {wheel.name}\n" in install.get_text()
    for name in MANUAL:
        assert not re.search(r'pip install "?\.', parsed(site / name).article.get_text()), name


def test_the_citation_has_the_year_and_the_version_of_the_file_that_it_offers(site):
    section = parsed(site / "docs" / "model.html").find(id="how-to-cite")
    offered = yaml.safe_load((site / "docs" / section.select_one("a[download]")["href"]).read_text(encoding="utf-8"))
    entry = section.pre.get_text().partition("@software")[2]
    assert f"year = {offered['date-released'].year}," in entry
    assert f"version = {{{offered['version']}}}" in entry and offered["version"] == ns.__version__


def test_the_contents_close_on_a_phone_when_a_section_is_chosen(visit):
    page = visit(CHAPTERS[1], viewport=PHONE)
    page.locator(".secondary-toggle:visible").click()
    page.locator("dialog[open]").get_by_role("link", name="Finite rings").click()
    expect(page.locator("dialog[open]")).to_have_count(0)
    expect(page.locator("h2", has_text="Finite rings")).to_be_in_viewport(timeout=PATIENT)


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
