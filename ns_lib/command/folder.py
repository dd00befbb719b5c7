"""A folder that holds the paper: which notebooks it has, what they last recorded, and putting new files in it."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import nbformat

from .._version import __version__
from ..paper.records import RECORD
from . import report
from .report import RebuildError

PACKAGE = Path(__file__).parent.parent
PACKAGED = PACKAGE / "notebooks" if (PACKAGE / "notebooks").is_dir() else PACKAGE.parent / "notebooks"
RECORDS = Path("figures", "records.json")  # what README.md is made from, by notebook
RECORDS_FORMAT = 1


def series(folder: Path) -> dict[str, Path]:
    return {path.stem: path for path in sorted(folder.glob("[0-9][0-9]_*.ipynb"))}


def sources(out: Path) -> dict[str, Path]:
    """Each notebook by name: the copy in `out` if there is one, so that edits survive, or else the packaged one."""
    return dict(sorted((series(PACKAGED) | series(out / "notebooks")).items()))


def select(notebooks: dict[str, Path], only: Sequence[str]) -> dict[str, Path]:
    """The notebooks named in `only`, by number or by name; all of them if it is empty."""
    chosen = {}
    for word in only:
        stem = Path(word).stem
        matches = {name: path for name, path in notebooks.items() if stem.zfill(2) in (name[:2], name, name[3:])}
        if not matches:
            raise RebuildError(f"--only {word} names no notebook. Choose from: {', '.join(notebooks)}")
        chosen.update(matches)
    return dict(sorted(chosen.items())) or notebooks


def read(path: Path) -> Any:
    try:
        return nbformat.read(path, as_version=4)
    except (ValueError, AttributeError, nbformat.ValidationError) as error:
        raise RebuildError(f"{path} is not a readable notebook ({error}). Repair it or move it away.") from error


@contextmanager
def creating(path: Path) -> Iterator[None]:
    """Leave no half of a new file, and name it in the error, as a full disk does not."""
    try:
        yield
    except OSError as error:
        with suppress(OSError):
            path.unlink()
        raise OSError(f"{path} could not be written: {error.strerror or error}") from error


def write(path: Path, content: str | bytes) -> None:
    with creating(path):
        path.write_bytes(content.encode() if isinstance(content, str) else content)


def say_if_old(out: Path, notebooks: Mapping[str, Any]) -> None:
    """Tell the reader which of the `notebooks` are copies from another release."""
    releases = {name: notebook.metadata.get(RECORD, {}).get("version") for name, notebook in notebooks.items()}
    if old := [name for name in series(PACKAGED) if releases.get(name, __version__) != __version__]:
        print(
            f"Note: these notebooks in {out / 'notebooks'} are from another release than this one ({__version__}), and "
            f"are used as they are: {', '.join(old)}. To get the new ones, move them away, or name a new folder.",
            flush=True,
        )


def earlier_records(out: Path, names: Sequence[str]) -> dict[str, list[report.Record]]:
    """What these notebooks recorded when they were last rebuilt. Their outputs may have changed since."""
    stored = _stored_records(out)
    readme = out / "figures" / "README.md"
    listed = readme.read_text(encoding="utf-8", errors="replace") if readme.is_file() else ""
    found = {}
    for name in names:
        if name in stored:
            found[name] = stored[name]
            continue
        notebook = read(out / "notebooks" / f"{name}.ipynb")
        if f"/{name}.ipynb" in listed and not any(cell.get("outputs") for cell in notebook.cells):
            raise RebuildError(f"{name} has no outputs, so its verdicts would be lost from {readme}. Add it to --only.")
        found[name] = list(report.records(name, notebook))
    return found


def _stored_records(out: Path) -> dict[str, list[report.Record]]:
    """Nothing, if the file is missing or damaged: the notebooks' own outputs serve then."""
    try:
        stored = json.loads((out / RECORDS).read_text(encoding="utf-8"))
        report.page(stored["notebooks"])
        return stored["notebooks"] if stored["format"] == RECORDS_FORMAT else {}
    except (OSError, ValueError, LookupError, TypeError):
        return {}


def write_report(stage: Path, recorded: Mapping[str, Sequence[report.Record]]) -> None:
    stored = {"format": RECORDS_FORMAT, "notebooks": recorded}
    write(stage / RECORDS, json.dumps(stored, indent=1, sort_keys=True, ensure_ascii=False) + "\n")
    write(stage / "figures" / "README.md", report.page(recorded))


def put_in_place(stage: Path, out: Path) -> None:
    """Copy each file to its own disk first. Only the renames, which cannot run out of room, replace anything."""
    files = [*stage.glob("figures/*"), *stage.glob("notebooks/*")]
    targets = [out / path.relative_to(stage) for path in files]
    spares = [target.with_name(f".{target.name}.new") for target in targets]
    try:
        for path, spare in zip(files, spares, strict=True):
            write(spare, path.read_bytes())
        for spare, target in zip(spares, targets, strict=True):
            spare.replace(target)
    finally:
        for spare in spares:
            spare.unlink(missing_ok=True)
