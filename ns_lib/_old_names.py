"""The names of earlier releases, which their notebooks, their pickles and their users' programs still ask for.

Nothing else in the package knows of them. `install` makes each old module importable, and gives the modules and classes
that have lost a name a way to find it.
"""

import pkgutil
import sys
from collections.abc import Callable, Sequence
from functools import partial
from importlib.abc import InspectLoader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any


def _moved_together(old_package: str, new_package: str, modules: str) -> dict[str, str]:
    """The old and the new names of some modules that went from one package to another."""
    return {f"{old_package}.{name}".lstrip("."): f"{new_package}.{name}" for name in modules.split()}


_MODULES = {
    "checks": "_checks",
    "crossing": "peaks.crossing",
    "detector_cells": "field_data._reader.cells",
    "detector_columns": "field_data._reader.columns",
    "detector_files": "field_data.files",
    "detector_times": "field_data._reader.times",
    "deviations": "_uncertainty._deviations",
    "dips": "peaks.detection",
    "explore": "paper.explorers",
    "markov": "theory.markov",
    "memory": "_memory",
    "old_names": "_old_names",
    "simulation.behaviour": "simulation._storage.fingerprint",
    "simulation.compiled_rule": "simulation._engines.user_rule.compiler",
    "simulation.rules": "simulation._engines.kernel_driver",
    "simulation.tasks": "simulation._running.workers",
    "tasks": "simulation._running.workers",
    "traffic": "field_data.comparison",
    "views": "paper.explorers.views",
    **_moved_together("", "command", "cli rebuild report"),
    **_moved_together("", "paper", "findings jams notebook plots"),
    **_moved_together("", "simulation._engines", "kernel"),
    **_moved_together("", "simulation._running", "replica"),
    **_moved_together("", "simulation", "steady"),
    **_moved_together("field_data", "field_data._reader", "aligned cells choice columns fintraffic lanes"),
    **_moved_together("field_data", "field_data._reader", "options plausible speeds tables times"),
    **_moved_together("paper", "command", "cli execution folder lab rebuild report tidy"),
    **_moved_together("paper", "paper.explorers", "panel responsive traffic_view views"),
    **_moved_together("simulation", "simulation._engines", "arrays cache compiling engine"),
    **_moved_together("simulation", "simulation._engines", "engine_driver kernel kernel_driver starts"),
    **_moved_together("simulation", "simulation._running", "cluster plan pooled progress replica warmup"),
    **_moved_together("simulation", "simulation._storage", "files store"),
}
# Each old name is given under today's name of the module that held it.
_NAMES = {
    "command.report.write_csv": "paper.records.write_csv",
    **_moved_together("estimates", "distributions", "Distribution MIN_BINS table"),
    "field_data.comparison.COUNTS": "field_data.counts.BLOCK_COLUMNS",
    "field_data.counts.COUNTS": "field_data.counts.BLOCK_COLUMNS",
    "peaks.End": "peaks.search.End",
    "peaks.Ring": "peaks.search.Probe",
    "results.Trajectory": "trajectories.Trajectory",
    "command.folder.put_in_place": "command._workspace.put_in_place",
    "field_data._reader.plausible.doubt_seconds": "field_data._reader.plausible.check_unit_is_seconds",
    "field_data._reader.times.doubt_sixties": "field_data._reader.times.check_for_clock_digits",
    "field_data._reader.times.SIXTIES": "field_data._reader.times.CLOCK_UNITS",
    "field_data.passages.Log": "field_data._reader.log.Log",
    "peaks.search.LEEWAY": "peaks.search.JAMMING_MARGIN",
    "peaks.search.SCOUT_COUNT": "peaks.search.PILOT_COUNT",
    "peaks.search.SCOUTS": "peaks.search.PILOT_REPLICAS",
    "peaks.search.WING": "peaks.search.POINTS_EACH_SIDE",
    **_moved_together("field_data.passages", "field_data._reader.gathering", "gather NEARBY PAUSE_FACTOR"),
    **_moved_together("field_data._reader.times", "field_data._reader.numerals", "numbers plain_numbers"),
    **_moved_together("field_data._reader.times", "field_data._reader.dates", "days PLAIN_DATES"),
    **_moved_together("field_data._reader.times", "field_data._reader.clock_changes", "across_midnight elapsed"),
    **_moved_together("field_data._reader.times", "field_data._reader.clock_changes", "offsets ZONES"),
    "frozen_rule.parameters_of": "_rule_code.labels.parameters_of",
    "simulation._engines.kernel_driver.way_for": "simulation._engines.kernel_driver.variant_for",
    "simulation._running.replica.derived_seed": "simulation.derived_seed",
    "simulation._running.warmup.all_chances": "simulation._running.time_scales.slowdown_probabilities",
    "simulation._storage.fingerprint.behaviour": "simulation._storage.fingerprint.fingerprint",
    **_moved_together("simulation._running.warmup", "simulation._running.time_scales", "bottlenecks is_bound_to_jam"),
    **_moved_together("simulation._storage.files", "simulation", "load save"),
    **_moved_together("simulation.runs", "simulation", "MAX_REPLICAS MAX_STEPS trajectory"),
}
_METHODS = {
    "model.Road.frozen": "frozen_rule.with_frozen_rule",
    "model.Road.plainly": "frozen_rule.without_standard_rule",
}
MOVED = {f"ns_lib.{old}": f"ns_lib.{new}" for old, new in _MODULES.items()}
RENAMED = {f"ns_lib.{old}": f"ns_lib.{new}" for old, new in _NAMES.items()}
_REPLACEMENTS = MOVED | RENAMED
_MODULES_WITH_OLD_NAMES = {old.rpartition(".")[0] for old in _REPLACEMENTS} - {"ns_lib"}

# Imported, an old name becomes the very same module as the new one. Under `python -m`, it runs the new one.
_FORWARDING_SOURCE = """
import importlib, runpy, sys
if __name__ == "__main__":
    runpy.run_module({new!r}, run_name="__main__", alter_sys=True)
else:
    sys.modules[__name__] = importlib.import_module({new!r})
"""


def find(module: str, name: str) -> Any:
    """What `module` used to hold under this `name`. It raises AttributeError if there was no such thing."""
    new = _REPLACEMENTS.get(f"{module}.{name}")
    if new is None:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    return pkgutil.resolve_name(new)


def _answer_to_old_names(module: ModuleType) -> None:
    vars(module)["__getattr__"] = partial(find, module.__name__)


def _as_method(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def method(self: Any) -> Any:
        return function(self)

    method.__doc__ = function.__doc__
    return method


class _ForwardingLoader(InspectLoader):
    """Loads a module that has moved."""

    def get_source(self, fullname: str) -> str:
        return _FORWARDING_SOURCE.format(new=MOVED[fullname])


class _LoaderWithOldNames(SourceFileLoader):
    """Loads a module that is still there, but has lost some names."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _answer_to_old_names(module)


class _Finder(MetaPathFinder):
    def find_spec(self, fullname: str, path: Sequence[str] | None = None, target: object = None) -> ModuleSpec | None:
        if fullname in MOVED:
            return ModuleSpec(fullname, _ForwardingLoader())
        if fullname not in _MODULES_WITH_OLD_NAMES:
            return None
        spec = PathFinder.find_spec(fullname, path)
        if spec is not None and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _LoaderWithOldNames(fullname, spec.loader.path)
        return spec


def install() -> None:
    """Make the old names work, in the modules that are loaded already and in those that will be."""
    sys.meta_path.insert(0, _Finder())
    for name in _MODULES_WITH_OLD_NAMES & sys.modules.keys():
        _answer_to_old_names(sys.modules[name])
    for method, function in _METHODS.items():
        owner, _, name = method.rpartition(".")
        setattr(pkgutil.resolve_name(f"ns_lib.{owner}"), name, _as_method(pkgutil.resolve_name(f"ns_lib.{function}")))
