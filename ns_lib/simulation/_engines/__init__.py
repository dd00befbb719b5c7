"""The two engines, which move the vehicles.

driver                    what the rest of the library may ask of an engine
kernel, kernel_driver     the tuned loops for the paper's rule on a ring of one lane
engine, engine_driver     the general loops: any rule, either boundary, one or two lanes
tables, lane_changes      ... the arrays that those loops work on, and the rule for changing lanes
recording                 ... and how they record a trajectory
rule_interface            ... and how they call a rule
user_rule/                a rule in Python, compiled for the general engine and run as Python
random_numbers, starts    what both engines begin with
arrays, compiling, cache  aligned arrays, and how the loops are compiled and kept on disk

For the model itself, read `ns_lib.rules`. Both engines give the very same numbers as its plain Python.
"""

from collections.abc import Sequence

from ...model import Road
from .driver import Driver, Vehicles
from .engine_driver import EngineDriver
from .kernel_driver import KernelDriver
from .random_numbers import Seeds


def new_driver(road: Road, start: str | Vehicles, detectors: Sequence[int], seeds: Seeds, warmup: int) -> Driver:
    """One copy of a road at its start, on the fastest engine that can run it. A rule's clock begins at -`warmup`."""
    if road.is_classic:
        return KernelDriver(road, start, detectors, seeds)
    return EngineDriver(road, start, detectors, seeds, warmup)
