"""Simulation: the public functions, and under them the machinery.

runs         `simulate` and `sweep`
observing    `trajectory`, `windows` and `measure`
saving       `save` and `load`
rebuilding   the cluster and the store of finished runs during ``ns-paper rebuild``
steady       the checks that a finished run must pass, and `NotSteadyWarning`
_storage/    the format of a file, and the store that finds finished runs again
_running/    plans, warm-ups, replicas and their counts, and threads
_engines/    the compiled loops that move the vehicles

Each imports only from those below it. To follow a road from `simulate` to its `Run`, begin at the top of `runs`.
"""

from ._running.cluster import NoWorkersWarning
from ._running.plan import MAX_REPLICAS, MAX_STEPS, derived_seed
from .observing import measure, trajectory, windows
from .runs import simulate, sweep
from .saving import load, save
from .steady import NotSteadyWarning

__all__ = [
    "MAX_REPLICAS",
    "MAX_STEPS",
    "NoWorkersWarning",
    "NotSteadyWarning",
    "derived_seed",
    "load",
    "measure",
    "save",
    "simulate",
    "sweep",
    "trajectory",
    "windows",
]
