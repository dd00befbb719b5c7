"""The engine behind `simulate`, `sweep` and `trajectory`.

runs      checks the arguments, and makes each `Run`
pooled    gathers the replicas' counts into arrays
store     keeps those arrays on disk, and finds them again
warmup    works out how long a road needs to settle
steady    tells whether the warm-up was long enough
tasks     shares the replicas out among threads, or an executor's workers
progress  shows a bar for long work
cluster   notices a Dask cluster that is lost or empty
replica   starts one copy of a road, and collects its counts
encoding  puts a road into the form that the kernel reads
kernel    holds the rules, compiled
cache     keeps the compiled code on disk

It is part of the library, and imports neither `field_data` nor `paper`.
"""

from .runs import MAX_REPLICAS, MAX_STEPS, simulate, sweep, trajectory

__all__ = ["MAX_REPLICAS", "MAX_STEPS", "simulate", "sweep", "trajectory"]
