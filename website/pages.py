"""The site's sources: copies of the project's pages in their own places, so that the links between them hold."""

import re
import shutil
from collections.abc import Iterable
from pathlib import Path

import nbformat
from hatchling.builders.wheel import WheelBuilder

from . import ROOT, chapters

VERDICTS = "figures/README.md"
DATA_CREDIT = "ns_lib/field_data/data/README.md"
ORIGINALS = "originals"  # the folder of the notebooks as they are downloaded
COPIED = ["docs/*.*", "figures/*.*", "ns_lib/field_data/data/*.*"]
FRONT = ["What we find", "A question of your own", "The notebooks"]  # the sections of README.md for the front page
PICTURE = r"<img |<p\b[^>]*>\s*<img |\[?!\["  # how a paragraph that is a picture begins

INVITATION = """When you have played with the road, [start reading]({first}), go straight to
[the verdicts]({verdicts}), or [run the notebooks yourself](README.md)."""
INSTALL = """# Run it yourself

In JupyterLab the sliders take any value, and you can change the code and run it again. Download
[the package]({wheel}), which carries the notebooks. Then, in a virtual environment of Python 3.11 or later:

```
pip install {wheel}
ns-paper lab traffic
```

That copies the notebooks to the folder `traffic`, and opens them. One that you downloaded from its chapter runs
in any folder: open it with `jupyter lab`.

## From the repository"""


def gather(source: Path) -> list[str]:
    """Returns the explorers that the chapters use."""
    for path in (path for pattern in COPIED for path in ROOT.glob(pattern) if path.is_file()):
        copy = source / path.relative_to(ROOT)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, copy)

    (source / "notebooks").mkdir()
    (source / ORIGINALS).mkdir()
    titles, explorers = {}, []
    for path in sorted(ROOT.glob("notebooks/[0-9][0-9]_*.ipynb")):
        name, notebook = f"notebooks/{path.name}", nbformat.read(path, as_version=4)
        titles[name] = chapters.short_title(notebook)
        explorers += chapters.explorers_in(notebook)
        shutil.copy(path, source / ORIGINALS)
        nbformat.write(chapters.for_the_web(notebook, f"/{ORIGINALS}/{path.name}"), source / name)

    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    front, rest = split_readme(readme, first=min(titles))
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(source), versions=["standard"])
    manual = sorted(f"docs/{path.name}" for path in ROOT.glob("docs/*.md"))
    manual.sort(key=lambda name: (name not in readme, readme.rfind(name)))  # as in the table that ends the README
    contents = [
        _toctree("Chapters", [*(f"{title} <{name}>" for name, title in titles.items()), VERDICTS]),
        _toctree("Manual", ["README.md", *manual, f"The data and their source <{DATA_CREDIT}>"]),
    ]
    (source / "index.md").write_text("\n\n".join([front, *contents]), encoding="utf-8")
    (source / "README.md").write_text(f"{INSTALL.format(wheel=Path(wheel).name)}\n\n{rest}", encoding="utf-8")
    return explorers


def split_readme(readme: str, first: str) -> tuple[str, str]:
    """The front page, and what it leaves: how to install, the limits and so on.

    The first paragraph is the introduction. The live road stands in for the pictures above the first section.
    """
    opening, *parts = re.split(r"^## (.+)\n", readme, flags=re.MULTILINE)
    sections = {heading: f"## {heading}\n{text}" for heading, text in zip(parts[::2], parts[1::2], strict=True)}
    if missing := [heading for heading in FRONT if heading not in sections]:
        raise SystemExit(f"The front page needs these sections of README.md: {', '.join(missing)}")
    title, *paragraphs = opening.strip().split("\n\n")
    pictures = [paragraph for paragraph in paragraphs if re.match(PICTURE, paragraph)]
    introduction, *installing = (paragraph for paragraph in paragraphs if paragraph not in pictures)

    before, after = chapters.around_still(scene="")
    front = [
        "---\nhtml_theme.sidebar_secondary.remove: true\n---",
        title,
        introduction,
        before,
        *pictures,
        after,
        INVITATION.format(first=first, verdicts=VERDICTS),
        *map(sections.pop, FRONT),
    ]
    return "\n\n".join(front), "\n\n".join([*installing, *sections.values()])


def _toctree(caption: str, entries: Iterable[str]) -> str:
    return "\n".join(["```{toctree}", ":hidden:", f":caption: {caption}", "", *entries, "```"])
