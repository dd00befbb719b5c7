"""Sphinx's settings."""

from ns_lib import __version__
from website import ROOT
from website.pages import ORIGINALS

project = "ns_lib"
release = __version__
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx.ext.githubpages",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",
    "website.hooks",
]

exclude_patterns = [ORIGINALS]
nb_execution_mode = "off"
nb_render_markdown_format = "myst"  # plain CommonMark has neither tables nor mathematics
myst_enable_extensions = ["dollarmath", "html_image"]
myst_dmath_double_inline = True
myst_heading_anchors = 6
smartquotes = False  # it would turn an option's two hyphens into a dash
highlight_language = "text"
mathjax3_config = {"options": {"menuOptions": {"settings": {"inTabOrder": False}}}}  # or Tab stops at every formula

# The reference, from the docstrings
default_role = "py:obj"  # `name` is code, and a link if the reference has that name
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give the types, in a reader's words
autodoc_preserve_defaults = True
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "sphinx_book_theme"
html_title = "A traffic paper that runs"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_js_files = [("site.js", {"defer": "defer"})]
html_search_scorer = str(ROOT / "website" / "search.js")
html_favicon = "static/favicon.svg"
html_copy_source = False
html_use_index = False
html_domain_indices = False
html_context = {"default_mode": "auto"}
html_theme_options = {
    "use_download_button": False,
    "use_fullscreen_button": False,
    "navbar_persistent": [],
    "toc_title": "On this page",
    "footer_content_items": ["extra-footer.html"],
    "extra_footer": f"Made from the notebooks of ns_lib {release}.",
}
