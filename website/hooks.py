"""A Sphinx extension that finishes the pages: their links, pictures and scripts."""

import re
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

from docutils import nodes
from myst_parser.mdit_to_docutils.base import default_slugify
from PIL import Image
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx

from ns_lib.paper.findings import FAILS, HOLDS, IN_PART
from ns_lib.paper.notebook import CSS_DPI

from . import ROOT, slides
from .chapters import LIVE_ROAD, figure_anchor
from .pages import ORIGINALS

FRONT_PAGE = "index"
WIDE = 600  # pixels; a figure of one panel has 525

EQUATION_TAG = re.compile(r"\\tag\{(\d+)\}")
EQUATION_MENTION = re.compile(r"Eqs?\.\s(\d+)(?:[-–]\d+| and \d+)?")  # a range is linked to its first equation
NO_PLACE_FOR_A_LINK = (nodes.reference, nodes.title, nodes.literal, nodes.math, nodes.raw, nodes.FixedTextElement)

MOUNT = f"""
for (const place of document.querySelectorAll(".{LIVE_ROAD}")) {{
  mount(place, place.dataset.scene ? {{ scene: place.dataset.scene }} : {{}});
}}"""

Context = dict[str, Any]  # what the theme's template is filled with


def setup(app: Sphinx) -> None:
    """Sphinx calls this as it starts."""
    app.connect("doctree-read", follow_jupyterlab_anchors)
    app.connect("doctree-read", name_links_by_title)
    app.connect("doctree-read", anchor_equations)
    app.connect("doctree-read", colour_verdicts)
    app.connect("doctree-read", dash_parameters)
    app.connect("doctree-read", size_saved_figures, priority=600)  # once Sphinx has found the pictures' files
    app.connect("doctree-read", mark_wide_pictures, priority=700)

    app.connect("doctree-resolved", link_equations)
    app.connect("doctree-resolved", link_figures_to_their_places)

    app.connect("html-page-context", add_live_road)
    app.connect("html-page-context", add_explorers)
    app.connect("html-page-context", let_folds_speak)


# ---- Links ----


def follow_jupyterlab_anchors(app: Sphinx, page: nodes.document) -> None:
    """JupyterLab's anchor for a heading keeps the capitals and the punctuation. MyST's, like GitHub's, drops them."""
    for link in page.findall(pending_xref):
        if link.get("reftargetid"):
            link["reftargetid"] = default_slugify(link["reftargetid"])


def name_links_by_title(app: Sphinx, page: nodes.document) -> None:
    """A link that reads "docs/glossary.md" in the repository reads "Glossary" here."""
    for link in page.findall(pending_xref):
        target = app.srcdir / f"{link['reftarget']}.md"
        if link.astext().endswith(".md") and target.exists():
            heading = target.read_text(encoding="utf-8").partition("\n")[0]
            link[0][:] = [nodes.Text(heading.lstrip("# "))]


def anchor_equations(app: Sphinx, page: nodes.document) -> None:
    """Give an id to each of the paper's numbered equations."""
    for formula in page.findall(nodes.math_block):
        formula["ids"] += [f"equation-{number}" for number in EQUATION_TAG.findall(formula.astext())]


def link_equations(app: Sphinx, page: nodes.document, name: str) -> None:
    """Make each "Eq. n" of the prose a link to that equation."""
    chapters = _chapters_of_equations(Path(app.srcdir))

    for text in list(page.findall(nodes.Text)):
        mentions = [mention for mention in EQUATION_MENTION.finditer(text) if mention[1] in chapters]
        if not mentions or not _may_hold_a_link(text):
            continue

        pieces: list[nodes.Node] = []
        done = 0
        for mention in mentions:
            number = mention[1]
            address = f"{app.builder.get_relative_uri(name, chapters[number])}#equation-{number}"
            pieces.append(nodes.Text(text[done : mention.start()]))
            pieces.append(nodes.reference("", mention[0], refuri=address, internal=True))
            done = mention.end()

        text.parent.replace(text, [*pieces, nodes.Text(text[done:])])


@cache
def _chapters_of_equations(source: Path) -> dict[str, str]:
    """For the number of each equation, the page on which it stands."""
    chapters: dict[str, str] = {}
    for path in sorted((source / ORIGINALS).glob("*.ipynb")):
        for number in EQUATION_TAG.findall(path.read_text(encoding="utf-8")):
            chapters.setdefault(number, f"notebooks/{path.stem}")
    return chapters


def _may_hold_a_link(text: nodes.Text) -> bool:
    """Not in code, headings or other links, and not in a claim of the table, on which a click opens the evidence."""
    for previous, sibling in pairwise(text.parent.children):
        if sibling is text and previous.astext().endswith("<summary>"):
            return False

    ancestor = text.parent
    while ancestor is not None:
        if isinstance(ancestor, NO_PLACE_FOR_A_LINK):
            return False
        ancestor = ancestor.parent
    return True


def link_figures_to_their_places(app: Sphinx, page: nodes.document, name: str) -> None:
    """A figure on the front page leads to the same figure in its chapter, and not to the chapter's top."""
    if name != FRONT_PAGE:
        return

    for link in page.findall(nodes.reference):
        for picture in filter(_is_saved_figure, link.findall(nodes.image)):
            chapter = link["refuri"].partition("#")[0]
            link["refuri"] = f"{chapter}#{figure_anchor(Path(picture['uri']).stem)}"
            picture["classes"].append("no-scaled-link")  # or Sphinx would link it to its own file as well


# ---- Pictures and verdicts ----


def _is_saved_figure(picture: nodes.image) -> bool:
    return picture["uri"].startswith("figures/")


def size_saved_figures(app: Sphinx, page: nodes.document) -> None:
    """Wherever a file of figures/ is shown, give it the size that it has in its chapter."""
    for picture in filter(_is_saved_figure, page.findall(nodes.image)):
        with Image.open(app.srcdir / picture["uri"]) as file:
            scale = CSS_DPI / file.info["dpi"][0]
            picture["width"] = str(round(scale * file.width))
            picture["height"] = str(round(scale * file.height))


def mark_wide_pictures(app: Sphinx, page: nodes.document) -> None:
    """A figure of several panels would shrink to nothing on a phone, so there it scrolls instead."""
    for picture in page.findall(nodes.image):
        if int(picture.get("width", 0)) > WIDE:
            picture["classes"].append("wide")


def colour_verdicts(app: Sphinx, page: nodes.document) -> None:
    """Give each verdict in a table a class, which site.css colours."""
    for table in page.findall(nodes.table):
        for bold in table.findall(nodes.strong):
            if bold.astext() in (HOLDS, IN_PART, FAILS):
                bold["classes"].append(bold.astext().replace(" ", "-"))


# ---- The reference ----


def dash_parameters(app: Sphinx, page: nodes.document) -> None:
    """Sphinx puts two hyphens before a description. Only smart quotes, which are off, would make them a dash."""
    for field in page.findall(nodes.field_body):
        for text in list(field.findall(nodes.Text)):
            if " -- " in text:
                text.parent.replace(text, nodes.Text(text.replace(" -- ", " \N{EN DASH} ")))


# ---- Scripts ----


def add_live_road(app: Sphinx, name: str, template: str, context: Context, page: nodes.document | None) -> None:
    """The module goes into the page itself, because a browser refuses to import one from a file:// address."""
    if f'class="{LIVE_ROAD}"' in context.get("body", ""):
        module = (ROOT / "ns_lib" / "paper" / "live_road.js").read_text(encoding="utf-8")
        app.add_js_file(None, body=module + MOUNT, type="module")


def add_explorers(app: Sphinx, name: str, template: str, context: Context, page: nodes.document | None) -> None:
    """Load the slides of each explorer on the page, after the script that shows them."""
    for explorer in re.findall(r'class="explorer" data-name="(\w+)"', context.get("body", "")):
        app.add_js_file("explorer.js", loading_method="defer")
        app.add_js_file(f"{slides.FOLDER}/{explorer}/{slides.SCRIPT}", loading_method="defer")


def let_folds_speak(app: Sphinx, name: str, template: str, context: Context, page: nodes.document | None) -> None:
    """MyST-NB's one label for all folded code would hide each fold's own from a screen reader."""
    if page is not None:
        context["body"] = context["body"].replace(' aria-label="Toggle hidden content"', "")
