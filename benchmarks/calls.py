"""Every public call and every command, as a user would type it, with a small and a large set of inputs.

`waits.py` times them. The inputs are neither the paper's roads nor those on which the loops were tuned.
"""

import io
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import ns_lib as ns
from ns_lib.rules import Leader, Me

# Each key is the time that the job needs, in the units that `waits.unit_costs` measures. Its value lists the calls.
CALLS = {
    "NUMBER * length": [
        "ns.Road(length, 0.17, hindrances=[ns.Hindrance(site, 1, p=0.6) for site in range(0, length, 3)])",
        "road.is_open, road.is_classic, road.vehicles, road.most_vehicles, hindrance.halves",
        "road.speed_limit, road.top_speed, road.p_at_rest, road.site('site', 7)",
        "road.hindered(), road.closed()",
        "ns.rules.parallel_update(sites, [0] * len(sites), [0.4] * len(sites), length)",
        "[ns.rules.nasch(me, leader, 0.4) for site in sites]",
        "[ns.rules.brake_light(me, leader, 0.4) for site in sites]",
    ],
    # A theory is held against the simulation that would answer the same question.
    "UPDATE * 16 * 100_000 * road.vehicles": [
        "ns.simulate(road)",
        "ns.simulate(replace(road, density=0.03, hindrances=[]))",
        "ns.simulate(ruled_road)",
        "ns.simulate(open_road)",
        "ns.simulate(two_lanes)",
        "ns.measure(road, at_rest)",
        "ns.measure(road, mean_gap)",
        "ns.measure(open_road, at_rest)",
        "ns.measure(open_road, mean_gap)",
        "ns.measure(two_lanes, mean_gap)",
        "ns.measure(road, passages, steps=20_000)",
        "ns.mean_field(infinite_ring)",
        "ns.solve(tiny_ring)",
    ],
    "UPDATE * 16 * 10_000 * sum(each.vehicles for each in roads)": ["ns.sweep(roads, steps=10_000)"],
    "UPDATE * 16 * 20_000 * 20 * length / 10": ["ns.two_peak_range(3, 0.7, length=length)"],
    "NUMBER * 2 * 50_000 * road.vehicles": ["sum(at_rest(path) for path in ns.windows(road, steps=50_000))"],
    "NUMBER * 6 * steps * road.vehicles": [
        "ns.trajectory(road, steps)",
        "ns.trajectory(open_road, steps)",
        "ns.Trajectory(road, trajectory.positions, trajectory.speeds), trajectory.times",
        "trajectory.gaps",
        "open_trajectory.gaps",
        "trajectory.passages(7)",
        "trajectory.to_frame()",
        "open_trajectory.to_frame()",
        "trajectory.painted(np.zeros((1, length)), np.ones(6))",
    ],
    "NUMBER * 10 * len(grid)": [
        "ns.exact.flow(grid, 0.35)",
        "ns.exact.open_flow(grid, 0.6, 0.35)",
        "ns.exact.distance_headway(np.arange(len(grid)), 0.17, 0.35)",
        "ns.exact.time_headway(np.arange(len(grid)), 0.17, 0.35)",
        "ns.exact.bottleneck_flow(7, grid)",
        "ns.exact.bottleneck_headway(np.arange(length), length // 10, 0.35)",
    ],
    "NUMBER * 10 * samples.size": [
        "ns.Estimate(grid, grid).error",
        "ns.Estimate.of(samples).error",
        "estimate.shape, estimate.ndim, estimate.size, estimate.T.error",
        "estimate.sum().error, estimate.mean().error",
        "estimate.sqrt().error, estimate.exp().error, estimate.log().error",
    ],
    "NUMBER * 16 * len(sweep)": [
        "sum(flows).error",
        "np.mean(flows).error",
        "ns.Estimate.stack(flows).error",
        "[each.error for each in ns.Estimate.stack(flows)]",
        "sum(flow / flows[0] for flow in flows).error",
        "np.polyfit([each.road.density for each in sweep], ns.Estimate.stack(flows), 1)",
    ],
    "NUMBER * 10 * distribution.counts.size": [
        "ns.Distribution('gaps', distribution.counts)",
        "distribution.error, distribution.head(10).error, distribution.at(3).error",
        "distribution.average().error, distribution.mean, distribution.mean_error",
        "distribution.spread().error, distribution.std, distribution.std_error",
        "distribution.difference(2, 3).error, distribution.quantile(0.9).error",
        "distribution.mode, distribution.modes(), run.time_headways.peak().error",
        "ns.two_peaks(distribution)",
        "result.density, result.lanes, run.to_frame()",
    ],
    "ROW * 100 * len(sweep)": [
        "sweep.to_frame()",
        "sweep.to_frame('distance_headways')",
        "ns.save(sweep, folder / 'new.npz')",
        "ns.load(folder / 'sweep.npz')",
    ],
    "PICTURE": ["png(distribution.plot(axes()))", "png(sweep.plot(axes()))", "png(trajectory.plot(axes()))"],
    "PICTURE + NUMBER * 100_000 * steps": [
        "trajectory.animate().to_jshtml()",
        "trajectory.animate().save(folder / 'film.gif')",
    ],
    "ROW * rows": [
        "ns.read_headways(folder / 'seconds.csv')",
        "ns.read_headways(folder / 'dates.csv')",
        "ns.read_headways(passage_table)",
    ],
    "10 * ROW * rows": ["ns.read_headways(folder / 'tenth.xlsx')"],
    "START": [
        "python('import ns_lib as ns; ns.simulate(ns.Road(200, 0.17), 1000)')",
        "ns_paper('--help')",
        "ns_paper('lab', folder / 'lab', '--no-browser', '--allow-root', until='is running at')",
    ],
    "START + ROW * rows": ["ns_paper('tabulate', folder / 'seconds.csv', folder / 'table.csv')"],
    "3 * START + 10 * PICTURE": ["ns_paper('rebuild', '--out', folder / 'paper', '--only', notebook)"],
}

SMALL = {"length": 730, "steps": 300, "runs": 12, "rows": 3000, "points": 1000, "notebook": "02"}
LARGE = {"length": 7300, "steps": 3000, "runs": 1200, "rows": 600_000, "points": 10**6, "notebook": "05"}


def inputs(is_large: bool, folder: Path) -> dict[str, Any]:
    """The names that the calls use, with their values. The files are written to an empty `folder`."""
    size: dict[str, Any] = LARGE if is_large else SMALL
    length = size["length"]
    rng = np.random.default_rng(0)

    hindrance = ns.Hindrance(length // 3, 4)
    road = ns.Road(length, 0.17, v_max=4, p=0.35, hindrances=[hindrance])
    open_road = replace(road, inflow=0.3, outflow=0.9, hindrances=[])
    run = ns.simulate(road, 5000, progress=False)

    densities = np.linspace(0.2, 0.8, size["runs"])
    sweep = ns.sweep([ns.Road(60, density) for density in densities], 200, warmup=1000, progress=False)
    ns.save(sweep, folder / "sweep.npz")
    samples = rng.uniform(1, 2, (16, size["points"] // 10))

    values = {
        "folder": folder,
        "hindrance": hindrance,
        "road": road,
        "ruled_road": replace(road, rule=cautious),
        "open_road": open_road,
        "two_lanes": replace(road, length=length // 2, lanes=2, hindrances=[]),
        "infinite_ring": ns.Road(length, 0.11, v_max=6 if is_large else 2, p=0.35),
        "tiny_ring": ns.Road(25, 0.12, v_max=6) if is_large else ns.Road(11, 0.3, v_max=2),
        "roads": [replace(road, density=density) for density in np.linspace(0.05, 0.9, 12)],
        "sites": list(range(0, length, 6)),
        "me": Me(speed=2, gap=3, site=0, lane=0, v_max=4, p=0.35, number=0, time=0, memory=0),
        "leader": Leader(speed=2, gap=3, memory=0),
        "trajectory": ns.trajectory(road, size["steps"]),
        "open_trajectory": ns.trajectory(open_road, size["steps"], warmup=length),
        "run": run,
        "result": run,
        "distribution": run.distance_headways,
        "sweep": sweep,
        "flows": [each.flow for each in sweep],
        "grid": np.linspace(0.01, 0.99, size["points"]),
        "samples": samples,
        "estimate": ns.Estimate.of(samples),
        "passage_table": write_detector_files(size["rows"], folder, rng),
    }
    return globals() | size | values


def write_detector_files(rows: int, folder: Path, rng: np.random.Generator) -> pd.DataFrame:
    """Write the same passages with plain times and with dates, and a tenth of them as a workbook."""
    seconds = np.cumsum(0.6 + rng.exponential(1.5, rows)).round(2)
    speeds = rng.normal(85, 9, rows).round()
    table = pd.DataFrame({"time": seconds, "lane": rng.integers(1, 3, rows), "speed (km/h)": speeds})
    dates = pd.Timestamp("2024-06-03") + pd.to_timedelta(seconds, "s").round("ms")

    table.to_csv(folder / "seconds.csv", index=False)
    table.assign(time=dates).to_csv(folder / "dates.csv", index=False)
    table.head(rows // 10).to_excel(folder / "tenth.xlsx", index=False)
    return table


def cautious(me: Me, leader: Leader, chance: float) -> int:
    """A rule of one's own, in which a driver behind a stopped vehicle keeps one site free."""
    room = max(me.gap - 1, 0) if leader.speed == 0 and me.speed > 1 else me.gap
    speed = min(me.speed + 1, me.v_max, room)
    return max(speed - 1, 0) if chance < me.p else speed


def at_rest(path: ns.Trajectory) -> float:
    return (path.speeds == 0).mean()


def mean_gap(path: ns.Trajectory) -> float:
    return path.gaps.mean()


def passages(path: ns.Trajectory) -> int:
    return len(path.passages(7))


def axes() -> Axes:
    return Figure().subplots()


def png(ax: Any) -> None:
    """Nothing is drawn until the figure is shown or saved."""
    ax.figure.savefig(io.BytesIO(), format="png")


def python(code: str) -> None:
    subprocess.run([sys.executable, "-c", code], check=True)


def ns_paper(*arguments: object, until: str | None = None) -> None:
    """Run the command to its end, or stop it when it prints the words `until`."""
    command = [sys.executable, "-m", "ns_lib.command.cli", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        line = ""
        for line in process.stdout or ():
            if until and until in line:
                process.kill()
                return
    if process.returncode or until:
        raise RuntimeError(line.strip())
