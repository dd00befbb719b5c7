"""The names of earlier releases, which their notebooks, their pickles and their users' programs still ask for."""

import pkgutil
import sys
from collections.abc import Callable
from importlib.abc import InspectLoader, MetaPathFinder
from importlib.machinery import ModuleSpec
from typing import Any

_MODULES = {
    "cli": "command.cli",
    "crossing": "peaks.crossing",
    "detector_cells": "field_data.cells",
    "detector_columns": "field_data.columns",
    "detector_files": "field_data.files",
    "detector_times": "field_data.times",
    "dips": "peaks.detection",
    "explore": "paper.explorers",
    "rebuild": "command.rebuild",
    "report": "command.report",
    "simulation.rules": "simulation.kernel_driver",
    "traffic": "field_data.comparison",
    "views": "paper.explorers.views",
    **{name: f"paper.{name}" for name in ("findings", "jams", "notebook", "plots")},
    **{name: f"simulation.{name}" for name in ("kernel", "replica", "steady", "tasks")},
    **{f"paper.{name}": f"command.{name}" for name in ("cli", "lab", "rebuild")},
    **{f"paper.{name}": f"command.{name}" for name in ("execution", "folder", "report", "tidy")},
    **{f"paper.{name}": f"paper.explorers.{name}" for name in ("panel", "responsive", "traffic_view", "views")},
}
_NAMES = {
    "command.report.write_csv": "paper.records.write_csv",
    **{f"estimates.{name}": f"distributions.{name}" for name in ("Distribution", "MIN_BINS", "table")},
    "field_data.comparison.COUNTS": "field_data.counts.BLOCK_COLUMNS",
    "field_data.counts.COUNTS": "field_data.counts.BLOCK_COLUMNS",
    "peaks.End": "peaks.search.End",
    "peaks.Ring": "peaks.search.Probe",
    "results.Trajectory": "trajectories.Trajectory",
}
MOVED = {f"ns_lib.{old}": f"ns_lib.{new}" for old, new in _MODULES.items()}
RENAMED = {f"ns_lib.{old}": f"ns_lib.{new}" for old, new in _NAMES.items()}

# Imported, an old name becomes the very same module as the new one. Under `python -m`, it runs the new one.
FORWARD = """
import importlib, runpy, sys
if __name__ == "__main__":
    runpy.run_module({new!r}, run_name="__main__", alter_sys=True)
else:
    sys.modules[__name__] = importlib.import_module({new!r})
"""


class Forwarder(MetaPathFinder, InspectLoader):
    def find_spec(self, fullname: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(fullname, self) if fullname in MOVED else None

    def get_source(self, fullname: str) -> str:
        return FORWARD.format(new=MOVED[fullname])


def finder(module: str) -> Callable[[str], Any]:
    """A `__getattr__` with which `module` answers to the old names of what it held."""

    def find(name: str) -> Any:
        new = (MOVED | RENAMED).get(f"{module}.{name}")
        if new is None:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return pkgutil.resolve_name(new)

    return find


def install() -> None:
    sys.meta_path.append(Forwarder())
