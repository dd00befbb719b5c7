"""Record what a release computes and stores: python tests/release/record.py CHECKOUT FOLDER

Run it once, with the release's own code on PYTHONPATH, after adding the folder's name to RELEASES. A record is a
promise, so a test that disagrees with it is mended in the library, never by recording again.

    results.pickle.gz   seeded results, and whatever else a reader may have pickled
    store/              a store of runs                        (from the second release on)
    records.json        the verdicts and captions of a rebuild (likewise)
    saved.npz           the stored sweep again, from `ns.save` (from the third release on)
    columns.json        the columns of each table in figures/  (from the fourth release on)
"""

import gzip
import json
import math
import pickle
import shutil
import sys
import warnings
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

import ns_lib as ns

RELEASES = {"v1": "42a282c", "v2": "5180b61", "v3": "bfb2ded", "v4": "dee34c3"}
OVERLAPPING = [ns.Hindrance(197, 6), ns.Hindrance(1, 4), ns.Hindrance(90, 40)]
STORED_SWEEP = {"steps": 600, "replicas": 3, "seed": 11, "detectors": [0, 99], "warmup": 500}
LORRIES = [0, 3, 7]
LIMITS = np.array([5, 4, 3, 5])
OWN_START = [7, 0, 2, 40], [5, 1, 0, 3]


# The records know these rules by their code, so they must not be edited.
def lorries(me, leader, chance, limit=3, slow=(0.1, 0.6)):
    """A rule with a docstring, parameters and a global list."""
    is_lorry = me.number in LORRIES
    speed = min(me.speed + 1, me.gap, limit if is_lorry else me.v_max)
    return max(speed - (chance < slow[int(is_lorry)]), 0)


def local_limit(site):
    return LIMITS[site % len(LIMITS)]


def red_light(period):
    """Up to the fourth release, me.time counted the warm-up too. Adding its 500 steps is the changelog's upgrade."""

    def light(me, leader, chance):
        speed = min(ns.rules.nasch(me, leader, chance), local_limit(me.site))
        if math.sin(2 * math.pi * (me.time + 500) / period) < 0 and me.site <= 50:
            speed = min(speed, 50 - me.site)
        return speed, me.memory + (speed == 0)

    return light


def roads(release):
    found = {
        "plain": ns.Road(200, 0.15),
        "slow": ns.Road(200, 0.5, v_max=1, p=0.137),
        "hindered": ns.Road(1000, 0.05, hindrances=[ns.Hindrance(500, 5)]),
        "rounded up": ns.Road(200, 0.2, v_max=9, hindrances=OVERLAPPING, rounding="up"),
        "slow-to-start": ns.Road(200, 0.15, p=1 / 64, p_start=0.75),
        "no chance": ns.Road(200, 0.3, p=0, hindrances=OVERLAPPING),
        "many vehicles": ns.Road(5000, 0.9),
    }
    if release == "v1":
        return found
    mixed = [*OVERLAPPING, ns.Hindrance(195, 10, v_max=3), ns.Hindrance(100, 9, 2, 0.8), ns.Hindrance(104, 9, p=0.1)]
    found |= {
        "speed limit": ns.Road(200, 0.2, hindrances=[ns.Hindrance(100, 5, v_max=2)]),
        "slow bond": ns.Road(200, 0.4, 1, 0, [ns.Hindrance(100, 1, p=0.7)]),
        "every kind": ns.Road(200, 0.2, 7, 0.3, mixed, p_start=0.6, rounding="up"),
        "disorder": ns.Road(
            100, 0.3, hindrances=[ns.Hindrance(site, 1, p=site * 37 % 90 / 100) for site in range(100)]
        ),
        "long": ns.Road(17_000, 0.01, hindrances=[ns.Hindrance(16_990, 20, 1, 0.25)]),
    }
    if release == "v2":
        return found
    closure = ns.Hindrance(120, 10, lane=1, closed=True)
    return found | {
        "nasch as a rule": ns.Road(200, 0.2, hindrances=OVERLAPPING, rule=ns.rules.nasch),
        "brake lights": ns.Road(1000, 0.08, 20, rule=ns.rules.brake_light),
        "lorries": ns.Road(200, 0.15, rule=partial(lorries, limit=2)),
        "red light": ns.Road(200, 0.15, rule=red_light(41)),
        "open": ns.Road(200, 0.1, inflow=0.4, outflow=0.7),
        "open, hindered": ns.Road(200, 0, hindrances=mixed[1:3] + mixed[4:], p_start=0.6, inflow=1),
        "two lanes": ns.Road(200, 0.2, lanes=2),
        "keep right": ns.Road(200, 0.15, hindrances=[closure, ns.Hindrance(9, 5, lane=0)], lanes=2, keep_right=True),
        "everything": ns.Road(200, 0.1, hindrances=[closure], rule=lorries, inflow=0.3, lanes=2),
    }


def results(release):
    found, named = {}, roads(release)
    with warnings.catch_warnings(action="ignore", category=ns.NotSteadyWarning):
        for name, start in product(named, ["random", "even", "jam"]):
            settings = {"seed": 7, "warmup": 500, "start": start}
            found[f"simulate, {name}, {start}"] = ns.simulate(named[name], 3000, 3, detectors=[0, 99], **settings)
            found[f"trajectory, {name}, {start}"] = ns.trajectory(named[name], 4, **settings)
        found["sweep"] = ns.sweep([named["plain"], named["hindered"]] * 2, 40_000, 16, seed=2**70, warmup=0)
        if release != "v1":
            found["stored sweep"] = stored_sweep(release, store=None)
        if release not in ("v1", "v2"):
            found |= further_results(named)
        if release not in ("v1", "v2", "v3"):
            found |= windows(named)
    return found


def further_results(named):
    """What the third release added: streams, a start of one's own, `every`, and the seeds that notebooks derive."""
    from ns_lib.paper.sampling import Sampler

    found = {"stream": ns.simulate(named["plain"], 500, 3, warmup=100, stream=4)}
    for name, road in {"ring": ns.Road(100, 0.04), "open": ns.Road(100, inflow=0.2)}.items():
        found[f"simulate, own start, {name}"] = ns.simulate(road, 500, 3, warmup=0, start=OWN_START)
        found[f"trajectory, own start, {name}"] = ns.trajectory(road, 95, warmup=0, start=OWN_START, every=10)
    for name in ("hindered", "lorries", "everything"):
        found[f"a notebook's run, {name}"] = Sampler(seed=3).simulate(named[name], 500, 3, start="jam", warmup=100)
    return found


def windows(named):
    """What the fourth release added: a replica in windows."""
    found = {}
    for name in ("hindered", "open", "two lanes"):
        paths = ns.windows(named[name], 30, seed=7, replica=2, steps=60, warmup=200, every=3)
        found[f"second window, {name}"] = list(paths)[1]
    return found


def speeds_and_rest(path):
    return {"speeds": path.speeds.sum(), "at rest": (path.speeds == 0).sum()}


def measurements():
    """Estimates from `measure`, which share their replicas with one another and with the run."""
    road, sampling = ns.Road(200, 0.2), {"steps": 400, "replicas": 8, "seed": 5, "warmup": 2000}
    both = ns.measure(road, speeds_and_rest, window=100, **sampling)
    return {
        "number": ns.measure(road, lambda path: path.speeds.mean(), window=100, **sampling),
        "array": ns.measure(road, lambda path: path.gaps[:, :3].mean(axis=0), window=100, **sampling),
        "curve": ns.measure(road, lambda path: path.speeds.mean(), window=100, average=False, **sampling),
        "ratio": both["at rest"] / both["speeds"],
        "flow": ns.simulate(road, **sampling).flow,
        **both,
    }


def theories():
    road = ns.Road(density=0.3, v_max=2, p=0.4)
    return {"pairs": ns.mean_field(road), "single vehicles": ns.mean_field(road, cluster=1)}


def fourth_objects():
    """Measurements, theories and detector data, with their errors as plain numbers to compare them with."""
    import pandas as pd

    from ns_lib.field_data.files import read_passages

    measured = measurements()
    ends = ns.two_peak_range(2, 0.8, length=1000)
    frame = pd.DataFrame({"time": [0, 2.5, 3, 7, None], "lane": [1, 1, 2, 2, 1], "speed": [80, 90, 100, 110, 95]})
    return {
        "measurements": measured,
        "errors": {name: np.asarray(each.error).tolist() for name, each in measured.items()},
        "theories": theories(),
        "two-peak range": (ends, [(end.value, end.error) for end in ends]),
        "read passages": read_passages(frame),
        "read headways": ns.read_headways(frame.dropna()),
    }


def stored_sweep(release, store):
    short = [road for road in roads(release).values() if road.length <= 1000]
    with warnings.catch_warnings(action="ignore", category=ns.NotSteadyWarning):
        return ns.sweep(short, **STORED_SWEEP, store=store)


def estimates(runs):
    """Estimates of every origin. Pickled, they must keep their correlations."""
    flow, headways = runs[0].flow, runs[0].time_headways
    by_hand = ns.Estimate(np.array([1.0, 2.0]), np.array([0.1, 0.2]), 7)
    return {
        "flow": flow,
        "product": flow * headways.average(),
        "head": headways.head(5),
        "two runs": ns.Estimate.stack([flow, runs[1].flow, 0.25]),
        "profile": runs[0].density_profile[:4] * flow,
        "sum of a profile": runs[0].density_profile[:9].sum(),
        "by hand": by_hand,
        "with one by hand": by_hand[1] * flow,
    }


def other_objects(runs):
    """What else a reader may have pickled, and the tables of `runs` as text."""
    from ns_lib.field_data.passages import Passages

    tables = [None, "distance_headways", "time_headways", "speeds"]
    return fourth_objects() | {
        "estimates": estimates(runs),
        "solved": ns.solve(ns.Road(10, 0.3, 3, 0.25, [ns.Hindrance(4, 2)]), detector=7),
        "peaks": ns.two_peaks(runs[1].distance_headways),
        "warning": ns.NotSteadyWarning("drifting"),
        "passages": Passages({"1": np.array([0.0, 2.5])}, {"no time": 1}, 0.5),
        "tables": {name: runs.to_frame(name).to_csv(index=False) for name in tables},
    }


def columns(folder):
    return {path.name: path.read_text(encoding="utf-8").partition("\n")[0] for path in sorted(folder.glob("*.csv"))}


def record(checkout, folder):
    assert Path(ns.__file__).is_relative_to(checkout), "put the release on PYTHONPATH"
    folder.mkdir()
    seeded = results(folder.name)
    pickled = pickle.dumps((seeded, other_objects(seeded["sweep"])))
    (folder / "results.pickle.gz").write_bytes(gzip.compress(pickled, mtime=0))
    stored_sweep(folder.name, folder / "store")
    ns.save(stored_sweep(folder.name, None), folder / "saved.npz")
    shutil.copy(checkout / "figures" / "records.json", folder)
    (folder / "columns.json").write_text(json.dumps(columns(checkout / "figures"), indent=1) + "\n")


if __name__ == "__main__":
    record(*(Path(each).resolve() for each in sys.argv[1:]))
