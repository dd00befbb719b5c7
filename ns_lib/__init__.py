"""Headways and hindrances in the Nagel-Schreckenberg traffic model.

The simulator and the exact results behind Chowdhury, Pasupathy and Sinha, Eur. Phys. J. B 5, 781 (1998).
The names in `__all__` are the public interface.

The modules beside this one, with `peaks` and `simulation`, are the library. It loads the other parts of the package,
matplotlib and pandas only on demand.
"""

from typing import Any

from . import _old_names, exact, rules
from ._version import __version__ as __version__
from .distributions import Distribution
from .estimates import Estimate
from .model import Hindrance, Road
from .peaks import two_peak_range, two_peaks
from .results import Result, Run, Sweep
from .simulation import load, save, simulate, sweep, trajectory
from .simulation._running.steady import NotSteadyWarning
from .theory import mean_field, solve
from .trajectories import Trajectory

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
    "read_headways",
    "rules",
    "save",
    "simulate",
    "solve",
    "sweep",
    "trajectory",
    "two_peak_range",
    "two_peaks",
]

_old_names.install()


def __getattr__(name: str) -> Any:
    """Load the reader of detector files on first use, since it brings pandas with it. Likewise a moved module."""
    if name == "read_headways":
        from .field_data.files import read_headways

        return read_headways
    return _old_names.find(__name__, name)
