"""The cost of sums, means and plots over 200 runs and over 2,000. A growth near 10 shows that it is in proportion.

Run it with `python benchmarks/arithmetic.py`. The times are CPU times, and each is the least of three.
"""

import time
import warnings
from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure

import ns_lib as ns

FEW, MANY = 200, 2000
REPEATS = 3


def flows(runs: ns.Sweep) -> list[ns.Estimate]:
    return [run.flow for run in runs]


def stacked(runs: ns.Sweep) -> ns.Estimate:
    return ns.Estimate.stack(flows(runs))


def mean_of_list(runs: ns.Sweep) -> float:
    return np.mean(np.array(flows(runs))).error


def sum_of_ratios(runs: ns.Sweep) -> float:
    return sum((run.flow / runs[0].flow for run in runs), ns.Estimate(0.0)).error


def fit(runs: ns.Sweep) -> np.ndarray:
    coefficients = np.polyfit([run.road.density for run in runs], stacked(runs), 1)
    return ns.Estimate.stack(coefficients).error


# Each task asks for the error, which is not worked out until then.
TASKS: dict[str, Callable[[ns.Sweep], object]] = {
    "sum(flows)": lambda runs: sum(flows(runs), ns.Estimate(0.0)).error,
    "np.mean(flows)": mean_of_list,
    "sum(flow / flows[0] for flow in flows)": sum_of_ratios,
    "stack(flows).mean()": lambda runs: stacked(runs).mean().error,
    "list(stack(flows))": lambda runs: [flow.error for flow in stacked(runs)],
    "np.polyfit(c, stack(flows), 1)": fit,
    "runs.plot()": lambda runs: runs.plot(Figure().subplots()),
}


def seconds(task: Callable[[ns.Sweep], object], runs: ns.Sweep) -> float:
    times = []
    for _ in range(REPEATS):
        began = time.process_time()
        task(runs)
        times.append(time.process_time() - began)
    return min(times)


def main() -> None:
    roads = [ns.Road(20, density) for density in np.linspace(0.1, 0.8, MANY)]
    with warnings.catch_warnings(action="ignore"):  # runs as short as these are good only for timing
        runs = ns.sweep(roads, steps=20, warmup=0, workers=1, progress=False)

    print(f"| Task | {FEW:,} runs (ms) | {MANY:,} runs (ms) | Growth |")
    print("|---|---|---|---|")
    for name, task in TASKS.items():
        few, many = seconds(task, runs[:: MANY // FEW]), seconds(task, runs)
        print(f"| `{name}` | {1000 * few:.0f} | {1000 * many:.0f} | {many / few:.1f} |")


if __name__ == "__main__":
    main()
