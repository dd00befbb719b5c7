"""The site's sources: copies of the project's pages in their own places, so that the links between them hold."""

import re
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path

import nbformat
from hatchling.builders.wheel import WheelBuilder

from . import ROOT, chapters, reference
from .readme import Readme

VERDICTS = "figures/README.md"
CHANGELOG = "CHANGELOG.md"
DATA_CREDIT = "ns_lib/field_data/data/README.md"
ORIGINALS = "originals"  # the folder of the notebooks as they are downloaded
CORE = ["ns_lib/rules.py", "ns_lib/model.py", "ns_lib/exact.py"]
COPIED = [CHANGELOG, "CITATION.cff", *CORE, "docs/*.*", "figures/*.*", "ns_lib/field_data/data/*.*"]

Groups = dict[str, list[str]]  # the pages under each caption of the sidebar

INSTALL = """# Run it yourself

In JupyterLab the sliders take any value, and you can change the code and run it again. Download
[the package]({wheel}), which carries the notebooks. Then, in the folder where you saved it, and in a virtual
environment of Python 3.11 or later:

```
pip install {wheel}
ns-paper lab traffic
```

That copies the notebooks to the folder `traffic`, and opens them. One that you downloaded from its chapter runs
in any folder: open it with `jupyter lab`.

## From the repository"""


def gather(source: Path) -> list[str]:
    """Write everything that Sphinx reads.

    Parameters
    ----------
    source : pathlib.Path
        A folder that does not exist yet.

    Returns
    -------
    list of str
        The names of the explorers that the chapters use.
    """
    _copy_files(source)
    (source / reference.PAGE).write_text(reference.page(whole_docstrings=True), encoding="utf-8")
    titles, explorers = _write_chapters(source)
    [wheel] = WheelBuilder(str(ROOT)).build(directory=str(source), versions=["standard"])
    readme = Readme((ROOT / "README.md").read_text(encoding="utf-8"))

    front_page = [readme.front_page(first_chapter=min(titles)), _sidebar(readme, titles)]
    (source / "index.md").write_text("\n\n".join(front_page), encoding="utf-8")

    installing = [INSTALL.format(wheel=Path(wheel).name), readme.remainder()]
    (source / "README.md").write_text("\n\n".join(installing), encoding="utf-8")
    _install_from_the_wheel(source / "docs", Path(wheel).name)
    return explorers


def _install_from_the_wheel(manual: Path, wheel: str) -> None:
    """The manual installs from a copy of the repository, which a reader of the site does not have."""
    download = (
        f"Download [the package](../{wheel}), from which this site was built. Then, in the folder where you saved it:"
    )
    for page in manual.glob("*.md"):
        text = page.read_text(encoding="utf-8").replace("In a copy of the repository:", download)
        text = re.sub(r'(pip install "?)\.', rf"\g<1>{wheel}", text)
        page.write_text(text, encoding="utf-8")


def _copy_files(source: Path) -> None:
    for pattern in COPIED:
        for path in filter(Path.is_file, ROOT.glob(pattern)):
            copy = source / path.relative_to(ROOT)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, copy)


def _write_chapters(source: Path) -> tuple[dict[str, str], list[str]]:
    """Returns the short title of each chapter by its path, and the names of the explorers."""
    (source / "notebooks").mkdir()
    (source / ORIGINALS).mkdir()

    titles, explorers = {}, []
    for path in sorted(ROOT.glob("notebooks/[0-9][0-9]_*.ipynb")):
        name = f"notebooks/{path.name}"
        notebook = nbformat.read(path, as_version=4)
        titles[name] = chapters.short_title(notebook)
        explorers += chapters.explorers_in(notebook)

        shutil.copy(path, source / ORIGINALS)
        chapters.prepare(notebook, original=f"/{ORIGINALS}/{path.name}")
        nbformat.write(notebook, source / name)

    return titles, list(dict.fromkeys(explorers))  # two chapters may share an explorer


def _sidebar(readme: Readme, chapter_titles: Mapping[str, str]) -> str:
    """The chapters and the manual, grouped as in the README's tables, with the pages that only the site lists."""
    chapter_groups = _with_the_unlisted(readme.chapter_groups(), chapter_titles)
    the_paper, *_ = chapter_groups.values()
    the_paper.append(VERDICTS)

    manual_pages = [f"docs/{path.name}" for path in sorted(ROOT.glob("docs/*.md"))]
    manual_parts = _with_the_unlisted(readme.manual_parts(), manual_pages)
    first_steps, *_ = manual_parts.values()
    first_steps.insert(0, "README.md")
    manual_parts.setdefault("Reference", []).append(DATA_CREDIT)

    titles = {**chapter_titles, DATA_CREDIT: "The data and their source"}
    groups = chapter_groups | manual_parts
    return "\n\n".join(_toctree(caption, pages, titles) for caption, pages in groups.items())


def _with_the_unlisted(groups: Groups, pages: Iterable[str]) -> Groups:
    """Add to the last group any of the `pages` that is in none."""
    listed = {page for group in groups.values() for page in group}
    *_, last = groups.values()
    last += [page for page in pages if page not in listed]
    return groups


def _toctree(caption: str, pages: Iterable[str], titles: Mapping[str, str]) -> str:
    """One group of the sidebar. A page that is not among the `titles` is called by its own."""
    entries = [f"{titles[page]} <{page}>" if page in titles else page for page in pages]
    return "\n".join(["```{toctree}", ":hidden:", f":caption: {caption}", "", *entries, "```"])
