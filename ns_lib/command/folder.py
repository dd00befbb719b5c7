"""A folder that holds the paper: which notebooks it has, what they last recorded, and which of its files are ours.

Such a folder, called `out` throughout, has the subfolders ``notebooks`` and ``figures``. A notebook's *name* is that of
its file without the suffix, such as "01_model".
"""

import json
import re
from collections.abc import Collection, Mapping, Sequence
from os.path import lexists
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode

from .._version import __version__
from ..paper.records import RECORD, Record
from . import report
from .report import RebuildError

PACKAGE = Path(__file__).parent.parent
# The notebooks lie inside an installed package, and beside the package in a checkout.
PACKAGED = PACKAGE / "notebooks" if (PACKAGE / "notebooks").is_dir() else PACKAGE.parent / "notebooks"

PAGE = Path("figures", "README.md")
RECORDS = Path("figures", "records.json")  # what the page is made from, by notebook

# Every release has begun these two files so, and that is how we know them for ours.
_OUR_PAGE = re.compile(r"# Figures and verdicts\s+`ns-paper rebuild` writes this page")
_OUR_RECORDS = re.compile(r'\{\s*"format": ?1,\s*"notebooks"')

_PICTURE = re.compile(r"\]\(([^/\[\]]+?)\.png\)")  # on the page
_IMPORTS_THE_HELPER = re.compile(r"^from ns_lib(\.paper)?\.notebook import", re.MULTILINE)


def text_of(path: Path) -> str:
    """Return the text of a file, or "" if there is none."""
    return path.read_text(encoding="utf-8", errors="replace") if path.is_file() else ""


def create(path: Path, content: bytes) -> None:
    """Write a file that must not exist yet.

    If that fails, no half of the file is left, and the error names it, which the error of a full disk does not.
    """
    path.touch(exist_ok=False)
    try:
        path.write_bytes(content)
    except OSError as error:
        path.unlink()
        raise OSError(f"{path} could not be written: {error.strerror}") from error


# The notebooks


def series(folder: Path) -> dict[str, Path]:
    """Return the paths of the numbered notebooks in a `folder`, by name and in order."""
    return {path.stem: path for path in sorted(folder.glob("[0-9][0-9]_*.ipynb"))}


def sources(out: Path) -> dict[str, Path]:
    """Return each notebook's path: its copy in `out` if there is one, so that edits survive, or the packaged one."""
    paths = series(PACKAGED) | series(out / "notebooks")
    return dict(sorted(paths.items()))


def read(path: Path) -> NotebookNode:
    """Read the notebook at `path`, or raise a RebuildError that names it."""
    try:
        return nbformat.read(path, as_version=4)
    except (ValueError, AttributeError, nbformat.ValidationError) as error:
        raise RebuildError(f"{path} is not a readable notebook ({error}). Repair it or move it away.") from error


def is_of_the_paper(notebook: Mapping[str, Any]) -> bool:
    """Whether a notebook was written to be rebuilt: it names a release of ours, or imports our `Notebook`."""
    code = ["".join(cell["source"]) for cell in notebook["cells"] if cell["cell_type"] == "code"]
    return RECORD in notebook["metadata"] or any(map(_IMPORTS_THE_HELPER.search, code))


def select(out: Path, only: Sequence[str]) -> dict[str, NotebookNode]:
    """Read the notebooks that a rebuild is to run, and print a note on each of the reader's own that it leaves alone.

    Parameters
    ----------
    out : pathlib.Path
        The paper's folder.
    only : sequence of str
        Each is a number ("1" or "01"), a name with or without its number, or a path. If empty, all are chosen.

    Returns
    -------
    dict
        The notebooks, by name and in order.
    """
    paths = sources(out)
    matches = [_called(word, paths) for word in only]
    candidates = sorted(set().union(*matches) or paths)

    chosen = {}
    for name in candidates:
        notebook = read(paths[name])
        kernel = notebook.metadata.get("kernelspec", {}).get("name", "python3")
        if kernel != "python3" and not (name in series(PACKAGED) and is_of_the_paper(notebook)):
            print(f"Note: {name} is left alone. It has the kernel {kernel}, and a rebuild runs only python3.")
        elif is_of_the_paper(notebook) or [name] in matches:
            chosen[name] = notebook
        else:
            print(f"Note: {name} is left alone, since it is not part of the paper. To run it, give --only {name}")

    if not chosen:
        raise RebuildError(
            f"a rebuild runs only the paper's notebooks with the kernel python3, not {', '.join(candidates)}"
        )
    return chosen


def _called(word: str, names: Collection[str]) -> list[str]:
    """Those of the `names` that a `word` of ``--only`` stands for."""
    wanted = Path(word).name.removesuffix(".ipynb").zfill(2)
    matches = [name for name in names if wanted in (name[:2], name[3:], name)]
    if not matches:
        raise RebuildError(f"--only {word} names no notebook. Choose from: {', '.join(names)}")
    return matches


def note_on_other_releases(out: Path, notebooks: Mapping[str, NotebookNode]) -> str:
    """Return lines that say which of the paper's `notebooks` are from another release and what to do, or ""."""
    old = []
    for name, notebook in notebooks.items():
        unstated = "0.1" if name in series(PACKAGED) else __version__  # the first release named no version
        release = notebook.metadata.get(RECORD, {}).get("version", unstated)
        if release != __version__ and is_of_the_paper(notebook):
            old.append(f"{name} ({release})")

    if not old:
        return ""
    return (
        f"Note: these notebooks are from another release than this one ({__version__}), and may not run with it: "
        f"{', '.join(old)}. To get the new ones, move them out of {out / 'notebooks'} and run the command again, or "
        "name a new folder. Then copy any edits of yours into the new notebooks.\n"
    )


# The figures, and what is recorded of them


def earlier_records(out: Path, names: Sequence[str]) -> dict[str, list[Record]]:
    """Return what the notebooks with these `names` have on the page of verdicts in `out`.

    records.json comes first, since a notebook's outputs may have changed since it was rebuilt.
    """
    stored = _stored(out)["notebooks"]
    page = _our_page(out)

    found = {}
    for name in names:
        if name in stored:
            found[name] = stored[name]
        elif f"/{name}.ipynb" in page:
            notebook = read(out / "notebooks" / f"{name}.ipynb")
            if not any(cell.get("outputs") for cell in notebook.cells):
                raise RebuildError(f"{name} has no outputs, so {out / PAGE} would lose its verdicts. Add it to --only.")
            found[name] = report.records_with_files(name, notebook, _our_figures(out))
    return found


def _our_page(out: Path) -> str:
    """The text of figures/README.md, or "" unless we wrote it."""
    text = text_of(out / PAGE)
    return text if _OUR_PAGE.match(text) else ""


def _stored(out: Path) -> dict[str, Any]:
    """What records.json holds. That is nothing if it is missing or damaged."""
    text = text_of(out / RECORDS)
    if text and not _OUR_RECORDS.match(text):
        raise RebuildError(f"{out / RECORDS} is not a file that this release can tell for its own. Move it away.")

    try:
        stored = json.loads(text)
        report.page(stored["notebooks"])  # raises if any record is malformed
    except (ValueError, LookupError, TypeError):
        return {"notebooks": {}}
    return stored


def _our_figures(out: Path) -> set[str]:
    """The names of the pictures and tables in `out` that a rebuild wrote.

    records.json lists them. Where it has no list, as in a folder of version 0.4, the page shows which they are.
    """
    stored = _stored(out)
    shown = _PICTURE.findall(_our_page(out) + report.page(stored["notebooks"]))
    names = stored.get("written", [name + suffix for name in shown for suffix in (".png", ".pdf", ".csv")])
    return {name for name in names if (out / "figures" / name).is_file()}


def write_report(stage: Path, out: Path, recorded: Mapping[str, Sequence[Record]]) -> None:
    """Add records.json and the page to the figures in `stage`, unless one of those would replace a reader's file.

    `recorded` holds the records of each notebook, by name. A README.md that is the reader's own is not replaced.
    """
    ours = _our_figures(out)
    new = {path.name for path in stage.glob("figures/*")}
    in_the_way = [name for name in sorted(new - ours) if lexists(out / "figures" / name)]
    if in_the_way:
        raise RebuildError(
            f"{out / 'figures'} has files that no rebuild is known to have written, and they would be replaced: "
            f"{', '.join(in_the_way)}. Move them away, or name another folder with --out."
        )

    stored = {"format": 1, "notebooks": recorded, "written": sorted(ours | new)}
    text = json.dumps(stored, indent=1, sort_keys=True, ensure_ascii=False) + "\n"
    create(stage / RECORDS, text.encode())

    if _our_page(out) or not lexists(out / PAGE):
        create(stage / PAGE, report.page(recorded).encode())
    else:
        print(f"Note: {out / PAGE} is your own, and is kept. To get the page of verdicts there, rename yours.")
