"""Sphinx's settings, and the hooks that finish the pages."""

import re
from typing import Any

from docutils import nodes
from myst_parser.mdit_to_docutils.base import default_slugify
from PIL import Image
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx

from ns_lib import __version__
from ns_lib.paper.findings import FAILS, HOLDS, IN_PART
from ns_lib.paper.notebook import CSS_DPI
from website import ROOT, slides
from website.chapters import LIVE_ROAD
from website.pages import ORIGINALS

project = "ns_lib"
release = __version__
extensions = ["myst_nb", "sphinx.ext.githubpages", "sphinx.ext.mathjax", "sphinx-mathjax-offline"]

exclude_patterns = [ORIGINALS]
nb_execution_mode = "off"
nb_render_markdown_format = "myst"  # plain CommonMark has neither tables nor mathematics
myst_enable_extensions = ["dollarmath", "html_image"]
myst_dmath_double_inline = True
myst_heading_anchors = 6
smartquotes = False  # it would turn an option's two hyphens into a dash
highlight_language = "text"

html_theme = "sphinx_book_theme"
html_title = "A traffic paper that runs"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_favicon = "static/favicon.svg"
html_copy_source = False
html_use_index = False
html_context = {"default_mode": "auto"}
html_theme_options = {
    "use_download_button": False,
    "use_fullscreen_button": False,
    "navbar_persistent": [],
    "toc_title": "On this page",
    "footer_content_items": ["extra-footer.html"],
    "extra_footer": f"Made from the notebooks of ns_lib {release}.",
}

WIDE = 600  # pixels; a figure of one panel has 525
MOUNT = f"""
for (const place of document.querySelectorAll(".{LIVE_ROAD}")) {{
  mount(place, place.dataset.scene ? {{ scene: place.dataset.scene }} : {{}});
}}"""


def follow_jupyterlab_anchors(app: Sphinx, page: nodes.document) -> None:
    """JupyterLab's anchor for a heading keeps the capitals and the punctuation. MyST's, like GitHub's, drops them."""
    for link in page.findall(pending_xref):
        if link.get("reftargetid"):
            link["reftargetid"] = default_slugify(link["reftargetid"])


def name_links_by_title(app: Sphinx, page: nodes.document) -> None:
    """A link that reads "docs/method.md" in the repository reads "Method" here."""
    for link in page.findall(pending_xref):
        target = app.srcdir / f"{link['reftarget']}.md"
        if link.astext().endswith(".md") and target.exists():
            title = target.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
            link[0][:] = [nodes.Text(title)]


def match_the_chapters(app: Sphinx, page: nodes.document) -> None:
    """On the page of figures and verdicts, give each figure the size, and each verdict the colour, of its chapter."""
    if app.env.docname != "figures/README":
        return
    for picture in page.findall(nodes.image):
        with Image.open(app.srcdir / picture["uri"]) as file:
            picture["width"], picture["height"] = (str(round(CSS_DPI * n / file.info["dpi"][0])) for n in file.size)
    for bold in page.findall(nodes.strong):
        if bold.astext() in (HOLDS, IN_PART, FAILS):
            bold["classes"].append(bold.astext().replace(" ", "-"))


def mark_wide_pictures(app: Sphinx, page: nodes.document) -> None:
    """A figure of several panels would shrink to nothing on a phone, so there it scrolls instead."""
    for picture in page.findall(nodes.image):
        if int(picture.get("width", 0)) > WIDE:
            picture["classes"].append("wide")


def add_live_road(app: Sphinx, name: str, template: str, context: dict[str, Any], page: nodes.document | None) -> None:
    """The module goes into the page itself, because a browser refuses to import one from a file:// address."""
    if f'class="{LIVE_ROAD}"' in context.get("body", ""):
        module = (ROOT / "ns_lib" / "paper" / "live_road.js").read_text(encoding="utf-8")
        app.add_js_file(None, body=module + MOUNT, type="module")


def add_explorers(app: Sphinx, name: str, template: str, context: dict[str, Any], page: nodes.document | None) -> None:
    for explorer in re.findall(r'class="explorer" data-name="(\w+)"', context.get("body", "")):
        app.add_js_file("explorer.js", loading_method="defer")
        app.add_js_file(f"{slides.FOLDER}/{explorer}/{slides.SCRIPT}", loading_method="defer")


def let_folds_speak(
    app: Sphinx, name: str, template: str, context: dict[str, Any], page: nodes.document | None
) -> None:
    """MyST-NB's one label for all folded code would hide each fold's own from a screen reader."""
    if page is not None:
        context["body"] = context["body"].replace(' aria-label="Toggle hidden content"', "")


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", follow_jupyterlab_anchors)
    app.connect("doctree-read", name_links_by_title)
    app.connect("doctree-read", match_the_chapters, priority=600)  # once Sphinx has found the pictures' files
    app.connect("doctree-read", mark_wide_pictures, priority=700)
    app.connect("html-page-context", add_live_road)
    app.connect("html-page-context", add_explorers)
    app.connect("html-page-context", let_folds_speak)
