"""How long does a user wait? This times every public call, every control of every explorer, and every command.

    python benchmarks/waits.py                      everything, in about five minutes
    python benchmarks/waits.py measure two_lanes    only the entries that hold one of these words

It prints a Markdown table, with the worst entry first. The ratio is the processor time of the call over the time that
its job needs. That need is a rough count of the work, in `calls.py`, times the cost of each unit of work in this run.
Nobody notices a tenth of a second, so no need is taken to be shorter. For a slider, the small input is its lowest value
and the large one its highest.

Each call is made once, in a forked copy of this process, so that it finds no result in a cache and can be stopped.
The ratio of a call that was stopped is only a lower bound. This does not run on Windows, which cannot fork.
"""

import argparse
import inspect
import io
import multiprocessing
import os
import signal
import sys
import time
import timeit
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from multiprocessing.connection import wait
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import calls
import numpy as np
import pandas as pd

import ns_lib as ns
from ns_lib.paper import explorers
from ns_lib.paper.records import markdown_table

UNNOTICED = 0.1  # seconds
PATIENCE = 3  # caps of waiting, after which a command is stopped, or a call that uses no processor time


class Timing(NamedTuple):
    """One call on one input, in seconds."""

    wait: float
    processor: float  # of all its threads, and of the programs that it starts
    need: float
    remark: str = ""  # in place of the times, if the call gave no result

    @property
    def ratio(self) -> float:
        return self.processor / max(self.need, UNNOTICED)

    def __str__(self) -> str:
        return self.remark or f"{self.wait:.2f} ({self.processor:.2f})"


Entry = tuple[str, list[Timing]]  # a call, and its timings on the small and on the large input


def processor_time() -> float:
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def timed(work: Callable[[], object], need: float, cap: float) -> Timing:
    """Do the work in a copy of this process, and stop it after `cap` seconds of processor time."""
    receiver, sender = multiprocessing.Pipe(duplex=False)

    def do_work() -> None:
        os.setpgid(0, 0)  # so that a command is stopped along with this copy
        signal.setitimer(signal.ITIMER_PROF, cap)  # whose signal ends the copy, even in compiled code
        began, processor_then = time.perf_counter(), processor_time()
        remark = ""
        try:
            work()
        except Exception as error:
            remark = f"{type(error).__name__}: {str(error)[:60]}..."
        sender.send(Timing(time.perf_counter() - began, processor_time() - processor_then, need, remark))

    copy: Any = multiprocessing.get_context("fork").Process(target=do_work)
    copy.start()
    try:
        wait([receiver, copy.sentinel], timeout=PATIENCE * cap)
        return receiver.recv() if receiver.poll() else Timing(cap, cap, need, f"over {cap:g}")
    finally:
        with suppress(ProcessLookupError):
            os.killpg(copy.pid, signal.SIGTERM)
        copy.join()


def unit_costs() -> dict[str, float]:
    """The processor time of each unit in which the needs are counted."""

    def cost(work: Callable[[], object]) -> float:
        return min(timeit.repeat(work, timer=processor_time, number=1, repeat=3))

    numbers = np.arange(10**7)
    table = pd.DataFrame(np.random.default_rng(0).random((10**5, 3)).round(2)).to_csv()
    return {
        "UPDATE": cost(lambda: ns.simulate(ns.Road(10_000, 0.1), 10**5, 2, warmup=0, workers=1)) / (2 * 10**8),
        "NUMBER": cost(lambda: numbers + 1) / len(numbers),
        "ROW": cost(lambda: pd.read_csv(io.StringIO(table))) / 10**5,
        "PICTURE": cost(lambda: calls.png(calls.axes())),
        "START": cost(lambda: calls.python("import numba")),
    }


def load_compiled_code(names: dict[str, Any]) -> None:
    """A loop is compiled or loaded once in a process. That wait is not counted against each call."""
    for road in ("road", "ruled_road", "open_road", "two_lanes"):
        ns.simulate(names[road], 10, warmup=0)
    ns.mean_field(ns.Road(v_max=2))
    ns.solve(ns.Road(6, 0.5))


def call_entries(words: Sequence[str], units: dict[str, float], cap: float) -> Iterator[Entry]:
    chosen = [(code, need) for need, codes in calls.CALLS.items() for code in codes if is_chosen(code, words)]
    if not chosen:
        return
    with TemporaryDirectory() as small, TemporaryDirectory() as large:
        both = [calls.inputs(False, Path(small)) | units, calls.inputs(True, Path(large)) | units]
        load_compiled_code(both[0])
        for code, need in chosen:
            yield code, [timed(partial(eval, code, names), eval(need, names), cap) for names in both]


def explorer_makers() -> dict[str, Callable[[], explorers.Explorer]]:
    """The public functions that make an explorer. A new one is timed without a change here."""
    public = [each for each in inspect.getmembers(explorers, inspect.isfunction) if not each[0].startswith("_")]
    return {name: make for name, make in public if make.__annotations__.get("return") is explorers.Explorer}


def explorer_entries(words: Sequence[str], units: dict[str, float], cap: float) -> Iterator[Entry]:
    """Opening each explorer, each control at its two ends, and all the controls at two random settings."""
    rng = np.random.default_rng(0)
    for name, make in explorer_makers().items():
        title = f"explorers.{name}()"
        if not is_chosen(title, words):
            continue

        time_of = partial(timed, need=2 * units["PICTURE"], cap=cap)
        yield title, [time_of(make)]
        explorer = make()
        stops = {key: stops_of(control) for key, control in explorer.controls.items()}
        for key, values in stops.items():
            ends = values[0], values[-1]
            yield f"{title}: {key}", [time_of(partial(explorer.set, **{key: end})) for end in ends]

        settings = [{key: values[rng.integers(len(values))] for key, values in stops.items()} for _ in range(2)]
        yield f"{title}: all at random", [time_of(partial(explorer.set, **setting)) for setting in settings]


def stops_of(control: Any) -> list[Any]:
    """The values that a slider, a list or a checkbox can take."""
    if hasattr(control, "min"):
        return [*np.arange(control.min, control.max, control.step).tolist(), control.max]
    if hasattr(control, "options"):
        return [option[1] if isinstance(option, tuple) else option for option in control.options]
    return [False, True]


def is_chosen(name: str, words: Sequence[str]) -> bool:
    return not words or any(word in name for word in words)


def worst(entry: Entry) -> Timing:
    return max(entry[1], key=lambda timing: timing.ratio)


def row(entry: Entry) -> list[str]:
    name, (small, *large) = entry
    return [f"`{name}`", str(small), str(*large), f"{worst(entry).need:.2f}", f"{worst(entry).ratio:.1f}"]


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("words", nargs="*", help="time only the entries that hold one of these")
    parser.add_argument("--cap", type=float, default=20, help="the processor time for one call (default: 20 s)")
    parser.add_argument("--top", type=int, help="print only so many of the worst entries")
    arguments = parser.parse_args(argv)

    warnings.simplefilter("ignore")
    units = unit_costs()
    entries = []
    for source in (call_entries, explorer_entries):
        for entry in source(arguments.words, units, arguments.cap):
            print(*row(entry)[:3], file=sys.stderr)
            entries.append(entry)
    if not entries:
        parser.error("no entry holds any of these words")

    entries.sort(key=lambda entry: worst(entry).ratio, reverse=True)
    header = ["Call", "Small input: wait (processor), s", "Large input", "The job needs, s", "Ratio"]
    print(markdown_table(header, map(row, entries[: arguments.top])))


if __name__ == "__main__":
    main()
