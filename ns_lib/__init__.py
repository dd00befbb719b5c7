"""Headways and hindrances in the Nagel-Schreckenberg traffic model.

The simulator and the exact results behind Chowdhury, Pasupathy and Sinha, Eur. Phys. J. B 5, 781 (1998).
The names in `__all__` are the public interface.

To learn the model, read `rules`, which holds all of it in plain Python, and then `model` and `exact`. To use it, make a
`Road` and pass it to `simulate`, `measure` or `trajectory`, or to the theories `solve` and `mean_field`.

matplotlib and pandas are loaded only when they are needed.

Examples
--------
>>> import ns_lib as ns
>>> run = ns.simulate(ns.Road(length=1000, density=0.1), steps=10_000)
>>> round(run.flow, 2)
0.32
"""

from typing import TYPE_CHECKING, Any

from . import _old_names, exact, rules
from ._version import __version__ as __version__
from .distributions import Distribution
from .estimates import Estimate
from .model import Hindrance, Road
from .peaks import two_peak_range, two_peaks
from .results import Result, Run, Sweep
from .simulation import NotSteadyWarning, load, measure, save, simulate, sweep, trajectory, windows
from .theory import mean_field, solve
from .trajectories import Trajectory

if TYPE_CHECKING:
    from .field_data.files import read_headways

__all__ = [
    "Distribution",
    "Estimate",
    "Hindrance",
    "NotSteadyWarning",
    "Result",
    "Road",
    "Run",
    "Sweep",
    "Trajectory",
    "exact",
    "load",
    "mean_field",
    "measure",
    "read_headways",
    "rules",
    "save",
    "simulate",
    "solve",
    "sweep",
    "trajectory",
    "two_peak_range",
    "two_peaks",
    "windows",
]

_old_names.install()


def __getattr__(name: str) -> Any:
    """Load the reader of detector files on first use, since it brings pandas with it."""
    if name == "read_headways":
        from .field_data.files import read_headways

        return read_headways
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
