"""The paper as a static website. `python -m website` builds it, and docs/website.md describes it.

===============  ===========================================================================
``pages``        Gathers the sources for Sphinx, and writes the sidebar.
``readme``       Cuts README.md into the front page and the page on installing.
``reference``    Writes the reference page from the docstrings.
``chapters``     Prepares a notebook to be read with no kernel.
``conf``         Sphinx's settings.
``hooks``        Finishes each page while Sphinx builds it: links, pictures and scripts.
``grids``        The settings at which each explorer is drawn.
``slides``       Draws the explorers at those settings.
``slide_cache``  Knows when they have to be drawn again.
===============  ===========================================================================
"""

from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
