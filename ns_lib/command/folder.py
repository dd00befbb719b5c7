"""A folder that holds the paper: which notebooks it has, what they last recorded, and writing files in it.

Such a folder, called `out` throughout, has the subfolders ``notebooks`` and ``figures``. A notebook's *name* is that of
its file without the suffix, such as "01_model".
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from .._version import __version__
from ..paper.records import RECORD, Record
from . import report
from .report import RebuildError

PACKAGE = Path(__file__).parent.parent
# The notebooks lie inside an installed package, and beside the package in a checkout.
PACKAGED = PACKAGE / "notebooks" if (PACKAGE / "notebooks").is_dir() else PACKAGE.parent / "notebooks"

RECORDS = Path("figures", "records.json")  # what README.md is made from, by notebook
RECORDS_FORMAT = 1


def series(folder: Path) -> dict[str, Path]:
    """Return the paths of the numbered notebooks in a `folder`, by name and in order."""
    return {path.stem: path for path in sorted(folder.glob("[0-9][0-9]_*.ipynb"))}


def sources(out: Path) -> dict[str, Path]:
    """Return each notebook's path: its copy in `out` if there is one, so that edits survive, or the packaged one."""
    paths = series(PACKAGED) | series(out / "notebooks")
    return dict(sorted(paths.items()))


def select(notebooks: dict[str, Path], only: Sequence[str]) -> dict[str, Path]:
    """Choose the notebooks that ``--only`` names.

    Parameters
    ----------
    notebooks : dict
        The paths to choose from, by name.
    only : sequence of str
        Each is a number ("1" or "01"), a name with or without its number, or a path. If empty, all are chosen.

    Returns
    -------
    dict

    Examples
    --------
    >>> list(select({"01_model": Path(), "02_distance_headway": Path()}, ["2"]))
    ['02_distance_headway']
    """
    if not only:
        return notebooks

    chosen = set()
    for word in only:
        matches = [name for name in notebooks if _is_called(name, word)]
        if not matches:
            raise RebuildError(f"--only {word} names no notebook. Choose from: {', '.join(notebooks)}")
        chosen.update(matches)

    return {name: notebooks[name] for name in sorted(chosen)}


def _is_called(name: str, word: str) -> bool:
    number, title = name[:2], name[3:]
    return Path(word).stem.zfill(2) in (number, title, name)


def read(path: Path) -> NotebookNode:
    """Read the notebook at `path`, or raise a RebuildError that names it."""
    try:
        return nbformat.read(path, as_version=4)
    except (ValueError, AttributeError, nbformat.ValidationError) as error:
        raise RebuildError(f"{path} is not a readable notebook ({error}). Repair it or move it away.") from error


def read_all(paths: Mapping[str, Path]) -> dict[str, NotebookNode]:
    """Read the notebook at each of the `paths`, which are given by name."""
    return {name: read(path) for name, path in paths.items()}


@contextmanager
def creating(path: Path) -> Iterator[None]:
    """Guard the writing of a new file at `path`.

    If that fails, no half of the file is left, and the error names it, which the error of a full disk does not.
    """
    try:
        yield
    except OSError as error:
        with suppress(OSError):
            path.unlink()
        raise OSError(f"{path} could not be written: {error.strerror or error}") from error


def write(path: Path, content: str | bytes) -> None:
    """Write the `content` to a new file at `path`. Text is written as UTF-8, with the same line ends everywhere."""
    if isinstance(content, str):
        content = content.encode()

    with creating(path):
        path.write_bytes(content)


def say_if_old(out: Path, notebooks: Mapping[str, NotebookNode]) -> None:
    """Tell the reader which of the `notebooks` in `out` are copies from another release."""
    packaged = [name for name in series(PACKAGED) if name in notebooks]
    old = [name for name in packaged if _release_of(notebooks[name]) != __version__]
    if old:
        print(
            f"Note: these notebooks in {out / 'notebooks'} are from another release than this one ({__version__}), and "
            f"are used as they are: {', '.join(old)}. To get the new ones, move them away, or name a new folder.",
            flush=True,
        )


def _release_of(notebook: NotebookNode) -> str | None:
    return notebook.metadata.get(RECORD, {}).get("version")


def earlier_records(out: Path, names: Sequence[str]) -> dict[str, list[Record]]:
    """Return what the notebooks with these `names` recorded when they were last rebuilt in `out`.

    records.json comes first, since a notebook's outputs may have changed since then.
    """
    stored = _stored_records(out)

    found = {}
    for name in names:
        found[name] = stored[name] if name in stored else _records_in_outputs(out, name)
    return found


def _stored_records(out: Path) -> dict[str, list[Record]]:
    """The records in records.json, or none if that is missing or damaged."""
    try:
        stored = json.loads((out / RECORDS).read_text(encoding="utf-8"))
        report.page(stored["notebooks"])  # raises if any record is malformed
        return stored["notebooks"] if stored["format"] == RECORDS_FORMAT else {}
    except (OSError, ValueError, LookupError, TypeError):
        return {}


def _records_in_outputs(out: Path, name: str) -> list[Record]:
    notebook = read(out / "notebooks" / f"{name}.ipynb")
    has_outputs = any(cell.get("outputs") for cell in notebook.cells)

    readme = out / "figures" / "README.md"
    is_in_readme = readme.is_file() and f"/{name}.ipynb" in readme.read_text(encoding="utf-8", errors="replace")

    if is_in_readme and not has_outputs:
        raise RebuildError(f"{name} has no outputs, so its verdicts would be lost from {readme}. Add it to --only.")
    return list(report.records(name, notebook))


def write_report(stage: Path, recorded: Mapping[str, Sequence[Record]]) -> None:
    """Write figures/records.json and figures/README.md in the folder `stage`, from what each notebook `recorded`."""
    stored = {"format": RECORDS_FORMAT, "notebooks": recorded}
    write(stage / RECORDS, json.dumps(stored, indent=1, sort_keys=True, ensure_ascii=False) + "\n")
    write(stage / "figures" / "README.md", report.page(recorded))
