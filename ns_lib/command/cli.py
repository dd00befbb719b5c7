"""The `ns-paper` command."""

import argparse
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from .. import _checks
from ..paper.records import write_csv
from .report import RebuildError


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(prog="ns-paper", description="A paper on the Nagel-Schreckenberg model that runs.")
    commands = top.add_subparsers(dest="command", required=True)
    pairs: dict[str, Any] = {"action": "append", "nargs": 2, "default": [], "metavar": ("NAME", "VALUE")}
    build = commands.add_parser("rebuild", help="execute the notebooks and write the figures")
    build.add_argument("--out", type=Path, metavar="DIR", help="write DIR/notebooks and DIR/figures (default: here)")
    build.add_argument("--only", action="extend", nargs="+", default=[], metavar="NN", help="notebooks, such as 03")
    build.add_argument("--effort", metavar="X", help="multiply the sampling: 0.05 is a smoke run (default: 1)")
    build.add_argument("--seed", metavar="N", help="the random seed (default: 0)")
    build.add_argument("--scheduler", metavar="ADDRESS", help="send the sweeps to this Dask cluster")
    build.add_argument("--resume", action="store_true", help="has no effect: finished simulations are always reused")
    build.add_argument("-p", **pairs, help="such as p 0.3, densities 0.1,0.4")
    read = commands.add_parser(
        "lab", help="open the notebooks in JupyterLab", epilog="Any --NAME=VALUE goes to Jupyter."
    )
    read.add_argument("dir", type=Path, nargs="?", default=Path(), help="copy them here if need be (default: here)")
    tabulate = commands.add_parser("tabulate", help="count a detector file's headways by lane and flow class")
    tabulate.add_argument("file", type=Path)
    tabulate.add_argument("table", type=Path, help="the CSV file to write; it must not exist yet")
    tabulate.add_argument("--by", choices=["flow", "density"], default="flow", help="density needs speeds")
    tabulate.add_argument("-p", **pairs, help="for the reader, such as lane 2")
    return top


def parsed(text: str) -> Any:
    """A number or a truth value if `text` spells one, or else the text."""
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False}.get(text.lower(), text)


def notebook_parameters(arguments: argparse.Namespace) -> dict[str, Any]:
    given = dict(arguments.p) | {name: text for name in ("effort", "seed") if (text := getattr(arguments, name))}
    parameters = {name: parsed(text) for name, text in given.items()}
    _checks.positive("--effort", parameters.get("effort", 1))
    _checks.whole("--seed", parameters.get("seed", 0), 0)
    if given.get("detector_file"):
        if arguments.out is None:
            raise ValueError("-p detector_file needs --out DIR, so that the shipped results are not overwritten")
        path = Path(given["detector_file"]).expanduser()
        if not path.is_file():
            raise ValueError(f"-p detector_file: there is no file {path}")
        parameters["detector_file"] = str(path.resolve())  # the notebook runs in another folder
    return parameters


def check_cluster(address: str) -> None:
    try:
        from distributed import Client
    except ImportError as error:
        raise ValueError('--scheduler needs Dask: in the project folder, run pip install ".[dask]"') from error
    try:
        Client(address, timeout=10).close()
    except (OSError, ValueError) as error:
        raise ValueError(f"--scheduler: no Dask scheduler answers at {address} ({error})") from error


def tabulate(file: Path, table: Path, by: str = "flow", given: Sequence[Sequence[str]] = ()) -> None:
    from inspect import getfullargspec

    from ..field_data.counts import density_table, headway_table
    from ..field_data.files import read_passages
    from .folder import creating

    if table.exists():
        raise ValueError(f"{table} exists already: remove it, or choose another name")
    options = {name: parsed(text) for name, text in given}
    known = getfullargspec(read_passages).kwonlyargs
    if unknown := [name for name in options if name not in known]:
        raise ValueError(f"-p {unknown[0]}: the reader has no such option. It takes: {', '.join(known)}")
    passages = read_passages(file, **options)
    counts = headway_table(passages) if by == "flow" else density_table(passages)
    if counts.empty:
        raise ValueError("--by density needs speeds: give -p speed COLUMN and -p speed_unit UNIT")
    with creating(table):
        write_csv(counts, table)
    dropped = [f"Dropped {n:,} rows: {why}" for why, n in passages.dropped.items()]
    print(f"Wrote {table}", *dropped, *passages.notes, sep="\n")


def run(arguments: argparse.Namespace, for_jupyter: Sequence[str]) -> None:
    """Each command imports only what it needs, since Jupyter and pandas take seconds to load."""
    if arguments.command == "tabulate":
        tabulate(arguments.file, arguments.table, arguments.by, arguments.p)
    elif arguments.command == "lab":
        from .lab import lab

        lab(arguments.dir, for_jupyter)
    else:
        from .rebuild import rebuild

        parameters = notebook_parameters(arguments)
        if arguments.scheduler:
            check_cluster(arguments.scheduler)
        rebuild(arguments.out or Path(), arguments.only, parameters, arguments.scheduler, arguments.resume)


def hang_up(number: int, _: object) -> None:
    """Stop as on SIGTERM, which JupyterLab heeds too. A closing terminal may send a second signal meanwhile."""
    signal.signal(number, signal.SIG_IGN)
    signal.raise_signal(signal.SIGTERM)


def main(argv: Sequence[str] | None = None) -> int:
    arguments, unknown = parser().parse_known_args(argv)
    if unknown and arguments.command != "lab":
        parser().error(f"unrecognized arguments: {' '.join(unknown)}")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that being killed tidies up as Ctrl-C does
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
        signal.signal(signal.SIGHUP, hang_up)
    try:
        run(arguments, unknown)
    except (RebuildError, ValueError, TypeError, SyntaxError, OSError, KeyboardInterrupt) as error:
        print(f"ns-paper: {str(error) or 'interrupted'}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
