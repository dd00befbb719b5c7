"""What the site takes from README.md: the front page, the page on installing, and the groups of the sidebar."""

import re

from . import chapters

FRONT = ["What we find", "A question of your own", "The notebooks"]  # the sections for the front page
PICTURE = r"<img |<p\b[^>]*>\s*<img |\[?!\["  # how a paragraph that is a picture begins
TABLE = re.compile(r"(?:^\|.*\n?)+", re.MULTILINE)
LINK_TARGET = re.compile(r"\]\(([^)#]+)")
FIGURE = re.compile(r"\]\(figures/(\w+)\.png\)")

NO_PAGE_CONTENTS = "---\nhtml_theme.sidebar_secondary.remove: true\n---"
INVITATION = """When you have played with the road, [start reading]({first}), go straight to
[the verdicts](figures/README.md), or [run the notebooks yourself](README.md)."""


class Readme:
    """README.md, cut at its headings.

    Parameters
    ----------
    text : str
        The file's Markdown.

    Attributes
    ----------
    title, introduction : str
        The first line, and the first paragraph.
    pictures, installing : list of str
        The other paragraphs above the first section: those that are pictures, and the rest.
    sections : dict
        Each section with its heading, by the words of that heading.
    """

    def __init__(self, text: str) -> None:
        opening, *parts = re.split(r"^## (.+)\n", text, flags=re.MULTILINE)
        headings, bodies = parts[::2], parts[1::2]
        self.sections = {heading: f"## {heading}\n{body}" for heading, body in zip(headings, bodies, strict=True)}

        missing = [heading for heading in [*FRONT, "Manual"] if heading not in self.sections]
        if missing:
            raise SystemExit(f"The site needs these sections of README.md: {', '.join(missing)}")

        title, *paragraphs = opening.strip().split("\n\n")
        self.title: str = title
        self.pictures = [paragraph for paragraph in paragraphs if re.match(PICTURE, paragraph)]
        self.introduction, *self.installing = [paragraph for paragraph in paragraphs if paragraph not in self.pictures]

    def front_page(self, first_chapter: str) -> str:
        """The introduction, the live road in place of the pictures, and the `FRONT` sections."""
        before, after = chapters.around_still(scene="")
        live_road = [before, *self.pictures, after]
        invitation = INVITATION.format(first=first_chapter)
        sections = [TABLE.sub(_figures_as_cards, self.sections[heading]) for heading in FRONT]

        return "\n\n".join([NO_PAGE_CONTENTS, self.title, self.introduction, *live_road, invitation, *sections])

    def remainder(self) -> str:
        """What the front page leaves: how to install, the limits and so on."""
        sections = [text for heading, text in self.sections.items() if heading not in FRONT]
        return "\n\n".join([*self.installing, *sections])

    def chapter_groups(self) -> dict[str, list[str]]:
        """The notebooks in each table of "The notebooks", by the title of its first column."""
        groups = {}
        for table in TABLE.findall(self.sections["The notebooks"]):
            header, *rows = _cells(table)
            groups[header[0]] = [path for row in rows for path in LINK_TARGET.findall(row[0])]
        return groups

    def manual_parts(self) -> dict[str, list[str]]:
        """The pages in each row of the table of "Manual", by the name of its part."""
        [table] = TABLE.findall(self.sections["Manual"])
        _, *rows = _cells(table)
        return {part: LINK_TARGET.findall(pages) for part, pages in rows}


def _cells(table: str) -> list[list[str]]:
    """The cells of each row of a Markdown table, beginning with its header."""
    header, _, *body = table.strip().splitlines()
    return [[cell.strip() for cell in line[1:-1].split("|")] for line in [header, *body]]


def _figures_as_cards(table: re.Match[str]) -> str:
    """A table of figures cannot rearrange itself for a phone, so each figure becomes a block of its own.

    In such a table, rows of titles and rows of pictures take turns. Any other table is left as it is.
    """
    if not FIGURE.search(table[0]):
        return table[0]

    rows = _cells(table[0])
    cards = []
    for titles, pictures in zip(rows[::2], rows[1::2], strict=True):
        for title, picture in zip(titles, pictures, strict=True):
            files = " ".join(map(chapters.figure_files, FIGURE.findall(picture)))
            cards += ["<div>", f"**{title.strip('*')}**", picture, files, "</div>"]

    return "\n\n".join(['<div class="figure-cards">', *cards, "</div>\n"])
