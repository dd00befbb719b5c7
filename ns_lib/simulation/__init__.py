"""What is behind `simulate`, `sweep` and `trajectory`.

runs           checks the arguments, makes a `plan` with a warm-up from `warmup`, and returns the results
tasks          shares the replicas out among threads or workers, with `progress` and an eye on a `cluster`
replica        seeds one copy of a road from one of the `starts`, drives it in short chunks, and tallies it
kernel         the tuned loops for the paper's ring, and their `kernel_driver`
engine         the general loops, and their `engine_driver`; they call a `compiled_rule`
compiling      how the loops are compiled, and kept in a `cache`
pooled         gathers the tallies into arrays and a result, which `steady` checks for drift
files          saves and loads runs; a `store` finds them again, by the `behaviour` of the code
"""

from ._storage.files import load, save
from .runs import MAX_REPLICAS, MAX_STEPS, simulate, sweep, trajectory

__all__ = ["MAX_REPLICAS", "MAX_STEPS", "load", "save", "simulate", "sweep", "trajectory"]
