"""Where old pickles look for the classes that have since moved to another module."""

import pkgutil
import sys
from functools import partial
from types import ModuleType
from typing import Any

# For each old module: the class that a pickle may ask it for, and the module that holds the class today.
MOVED = {
    "ns_lib.detector_files": ("Passages", "ns_lib.field_data.passages"),
    "ns_lib.dips": ("Peaks", "ns_lib.peaks.detection"),
    "ns_lib.estimates": ("Distribution", "ns_lib.distributions"),
    "ns_lib.results": ("Trajectory", "ns_lib.trajectories"),
    "ns_lib.steady": ("NotSteadyWarning", "ns_lib.simulation.steady"),
}


def install() -> None:
    """Let each old module hand out its class. A module that is gone gets an empty stand-in."""
    for old in MOVED:
        module = sys.modules.setdefault(old, ModuleType(old))
        vars(module)["__getattr__"] = partial(_find, old)


def _find(old: str, name: str) -> Any:
    moved_class, new = MOVED[old]
    if name != moved_class:
        raise AttributeError(f"module {old!r} has no attribute {name!r}")
    return pkgutil.resolve_name(f"{new}:{name}")
