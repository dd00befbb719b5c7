"""The arguments of the ``ns-paper`` command, and its entry point `main`.

Each task imports what it needs only when it runs, since Jupyter and pandas take seconds to load.
"""

import argparse
import inspect
import io
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from .. import _checks
from ..paper.records import write_csv
from .report import RebuildError

# These end the command with a message in place of a traceback.
_EXPECTED_ERRORS = (RebuildError, ValueError, TypeError, SyntaxError, OSError, KeyboardInterrupt)


def main(argv: Sequence[str] | None = None) -> int:
    """Run ``ns-paper``.

    Parameters
    ----------
    argv : sequence of str, optional
        The arguments, such as ``["rebuild", "--only", "03"]``. By default they are those of the process.

    Returns
    -------
    int
        The exit status: 0 on success, or 1 after a message on standard error.
    """
    arguments, unknown = parser().parse_known_args(argv)
    if unknown and arguments.command != "lab":
        parser().error(f"unrecognized arguments: {' '.join(unknown)}")

    _treat_signals_as_ctrl_c()
    try:
        run(arguments, unknown)
    except _EXPECTED_ERRORS as error:
        print(f"ns-paper: {str(error) or 'interrupted'}", file=sys.stderr)
        return 1
    return 0


def run(arguments: argparse.Namespace, for_jupyter: Sequence[str]) -> None:
    """Carry out the task that the parsed `arguments` name. ``lab`` passes the options `for_jupyter` on."""
    if arguments.command == "tabulate":
        tabulate(arguments.file, arguments.table, arguments.by, arguments.p)

    elif arguments.command == "lab":
        from .lab import lab

        lab(arguments.dir, for_jupyter)

    else:
        from .rebuild import rebuild

        parameters = notebook_parameters(arguments)
        if arguments.workers is not None:
            _checks.whole("--workers", arguments.workers, 1)
        if arguments.scheduler:
            check_cluster(arguments.scheduler)
        rebuild(arguments.out or Path(), arguments.only, parameters, arguments.scheduler, arguments.workers)


def parser() -> argparse.ArgumentParser:
    """Build the parser of the command line.

    Examples
    --------
    >>> parser().parse_args(["rebuild", "--only", "03", "05"]).only
    ['03', '05']
    """
    top = argparse.ArgumentParser(prog="ns-paper", description="A paper on the Nagel-Schreckenberg model that runs.")
    tasks = top.add_subparsers(dest="command", required=True)

    _describe_rebuild(tasks.add_parser("rebuild", help="execute the notebooks and write the figures"))
    _describe_lab(tasks.add_parser("lab", help="open the notebooks in JupyterLab"))
    _describe_tabulate(tasks.add_parser("tabulate", help="count a detector file's headways by lane and flow class"))
    return top


def _describe_rebuild(task: argparse.ArgumentParser) -> None:
    task.add_argument("--out", type=Path, metavar="DIR", help="write DIR/notebooks and DIR/figures (default: here)")
    task.add_argument("--only", action="extend", nargs="+", default=[], metavar="NN", help="notebooks, such as 03")
    task.add_argument("--effort", metavar="X", help="multiply the sampling; 4 halves the errors (default: 1)")
    task.add_argument("--seed", metavar="N", help="the random seed (default: 0)")
    task.add_argument("--workers", type=int, metavar="N", help="use at most N cores (default: all)")
    task.add_argument("--scheduler", metavar="ADDRESS", help="send the sweeps to this Dask cluster")
    _add_pairs(task, "such as p 0.3, densities 0.1,0.4")


def _describe_lab(task: argparse.ArgumentParser) -> None:
    task.epilog = "Any --NAME=VALUE goes to Jupyter."
    task.add_argument("dir", type=Path, nargs="?", default=Path(), help="copy them here if need be (default: here)")


def _describe_tabulate(task: argparse.ArgumentParser) -> None:
    task.add_argument("file", type=Path)
    task.add_argument("table", type=Path, help="the CSV file to write; it must not exist yet")
    task.add_argument("--by", choices=["flow", "density"], default="flow", help="density needs speeds")
    _add_pairs(task, "for the reader, such as lane 2")


def _add_pairs(task: argparse.ArgumentParser, help_text: str) -> None:
    """Let the task take ``-p NAME VALUE`` any number of times."""
    task.add_argument("-p", action="append", nargs=2, default=[], metavar=("NAME", "VALUE"), help=help_text)


def parsed(text: str) -> int | float | bool | str:
    """Return the number or truth value that `text` spells, or else the text itself.

    Examples
    --------
    >>> [parsed(text) for text in ["3", "0.5", "False", "lane"]]
    [3, 0.5, False, 'lane']
    """
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False}.get(text.lower(), text)


def notebook_parameters(arguments: argparse.Namespace) -> dict[str, Any]:
    """Collect and check what ``-p``, ``--effort`` and ``--seed`` give to the notebooks.

    Examples
    --------
    >>> notebook_parameters(parser().parse_args(["rebuild", "-p", "p", "0.3", "--seed", "2"]))
    {'p': 0.3, 'seed': 2}
    """
    texts = dict(arguments.p)
    if arguments.effort:
        texts["effort"] = arguments.effort
    if arguments.seed:
        texts["seed"] = arguments.seed

    parameters: dict[str, Any] = {name: parsed(text) for name, text in texts.items()}
    _checks.positive("--effort", parameters.get("effort", 1))
    _checks.whole("--seed", parameters.get("seed", 0), 0)

    if "figures" in texts:
        raise ValueError("-p figures is for plain papermill. A rebuild writes to DIR/figures: choose DIR with --out")
    if texts.get("detector_file"):
        if arguments.out is None:
            raise ValueError("-p detector_file needs --out DIR, so that the shipped results are not overwritten")
        if not Path(texts["detector_file"]).expanduser().is_file():
            raise ValueError(f"-p detector_file: there is no file {texts['detector_file']}")
        parameters["detector_file"] = texts["detector_file"]  # even if its name is a number
    return parameters


def check_cluster(address: str) -> None:
    """Raise a ValueError unless a Dask scheduler answers at this `address` within ten seconds."""
    try:
        from distributed import Client
    except ImportError as error:
        raise ValueError('--scheduler needs Dask: in the project folder, run pip install ".[dask]"') from error

    try:
        Client(address, timeout=10).close()
    except (OSError, ValueError) as error:
        raise ValueError(f"--scheduler: no Dask scheduler answers at {address} ({error})") from error


def tabulate(file: Path, table: Path, by: str = "flow", given: Sequence[Sequence[str]] = ()) -> None:
    """Count the headways of a detector file, and write the counts as CSV. This is ``ns-paper tabulate``.

    Parameters
    ----------
    file : pathlib.Path
        The detector file.
    table : pathlib.Path
        The file to write, which must not exist yet.
    by : {"flow", "density"}, default "flow"
        Whether to write `counts.headway_table` or `counts.density_table`.
    given : sequence of (name, text)
        Options for `ns.read_headways`, as they were typed.
    """
    from ..field_data.counts import density_table, headway_table
    from ..field_data.files import read_passages
    from .folder import create

    if table.exists():
        raise ValueError(f"{table} exists already: remove it, or choose another name")

    options: dict[str, Any] = {name: parsed(text) for name, text in given}
    known = inspect.getfullargspec(read_passages).kwonlyargs
    for name in options:
        if name not in known:
            raise ValueError(f"-p {name}: the reader has no such option. It takes: {', '.join(known)}")

    passages = read_passages(file, **options)
    counts = headway_table(passages) if by == "flow" else density_table(passages)
    if counts.empty:
        raise ValueError("--by density needs speeds: give -p speed COLUMN and -p speed_unit UNIT")

    text = io.StringIO()
    write_csv(counts, text)
    create(table, text.getvalue().encode())

    print(f"Wrote {table}")
    for reason, count in passages.dropped.items():
        print(f"Dropped {count:,} rows: {reason}")
    for note in passages.notes:
        print(note)


def _treat_signals_as_ctrl_c() -> None:
    """Tidy up on being killed, or when the terminal is closed, just as on Ctrl-C."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)

    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup has it ignored
        signal.signal(signal.SIGHUP, hang_up)


def hang_up(number: int, _: object) -> None:
    """Handle SIGHUP as SIGTERM, which JupyterLab heeds too. A closing terminal may send a second signal meanwhile."""
    signal.signal(number, signal.SIG_IGN)
    signal.raise_signal(signal.SIGTERM)


if __name__ == "__main__":
    sys.exit(main())
