"""Record what a release computes, stores and offers: python tests/release/record.py CHECKOUT FOLDER

Run it once, with the release's own code on PYTHONPATH, and add the folder to RELEASES. A record is a promise, so a test
that disagrees with it is mended in the library, never by recording again.

    results.pickle.gz   seeded results, and whatever else a reader may have pickled
    names.json          its modules, and every name that its notebooks take from them, with the arguments of each
    store/              a store of runs                       (from the second release on)
    records.json        the verdicts and captions of a rebuild (likewise)
"""

import ast
import gzip
import inspect
import json
import pickle
import pkgutil
import shutil
import sys
import warnings
from itertools import product
from pathlib import Path

import numpy as np

import ns_lib as ns

RELEASES = {"v1": "42a282c", "v2": "5180b61"}
OVERLAPPING = [ns.Hindrance(197, 6), ns.Hindrance(1, 4), ns.Hindrance(90, 40)]
STORED_SWEEP = {"steps": 600, "replicas": 3, "seed": 11, "detectors": [0, 99], "warmup": 500}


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
    return found | {
        "speed limit": ns.Road(200, 0.2, hindrances=[ns.Hindrance(100, 5, v_max=2)]),
        "slow bond": ns.Road(200, 0.4, 1, 0, [ns.Hindrance(100, 1, p=0.7)]),
        "every kind": ns.Road(200, 0.2, 7, 0.3, mixed, p_start=0.6, rounding="up"),
        "disorder": ns.Road(
            100, 0.3, hindrances=[ns.Hindrance(site, 1, p=site * 37 % 90 / 100) for site in range(100)]
        ),
        "long": ns.Road(17_000, 0.01, hindrances=[ns.Hindrance(16_990, 20, 1, 0.25)]),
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
    return found


def stored_sweep(release, store):
    short = [road for road in roads(release).values() if road.length <= 1000]
    with warnings.catch_warnings(action="ignore", category=ns.NotSteadyWarning):
        return ns.sweep(short, **STORED_SWEEP, store=store)


def other_objects(runs):
    """What else a reader may have pickled, and the tables of `runs` as text."""
    from ns_lib.detector_files import Passages

    tables = [None, "distance_headways", "time_headways", "speeds"]
    return {
        "solved": ns.solve(ns.Road(10, 0.3, 3, 0.25, [ns.Hindrance(4, 2)]), detector=7),
        "peaks": ns.two_peaks(runs[1].distance_headways),
        "warning": ns.NotSteadyWarning("drifting"),
        "passages": Passages({"1": np.array([0.0, 2.5])}, {"no time": 1}, 0.5),
        "tables": {name: runs.to_frame(name).to_csv(index=False) for name in tables},
    }


def arguments(thing):
    """The names of the arguments that may be given by position, and of those that may not."""
    if not (inspect.isfunction(thing) or inspect.isclass(thing)) or thing is ns.NotSteadyWarning:
        return [], []
    given = inspect.signature(thing).parameters.values()
    kinds = inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY
    return [[each.name for each in given if each.kind == kind] for kind in kinds]


def used_by(notebook):
    """The dotted names that a notebook imports from the package, and the attributes that it takes of them."""
    cells = json.loads(notebook.read_text(encoding="utf-8"))["cells"]
    code = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    nodes = list(ast.walk(ast.parse(code)))
    bound = {"ns": "ns_lib"}
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module.startswith("ns_lib"):
            bound |= {alias.asname or alias.name: f"{node.module}.{alias.name}" for alias in node.names}
    yield from bound.values()
    for node in nodes:
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in bound:
            yield f"{bound[node.value.id]}.{node.attr}"


def names(checkout):
    found = {module.name for module in pkgutil.walk_packages(ns.__path__, "ns_lib.")}
    found |= {f"ns_lib.{name}" for name in ns.__all__}
    for notebook in checkout.glob("notebooks/*.ipynb"):
        found.update(used_by(notebook))
    for name in list(found):
        if inspect.isclass(thing := pkgutil.resolve_name(name)):
            inherited = set(dir(tuple)) | set(dir(list)) | set(dir(Warning))
            found |= {f"{name}.{each}" for each in set(dir(thing)) - inherited if not each.startswith("_")}
    ours = (name for name in sorted(found) if ".LiveRoad." not in name)  # whose attributes are those of ipywidgets
    return {name: arguments(pkgutil.resolve_name(name)) for name in ours}


def record(checkout, folder):
    assert Path(ns.__file__).is_relative_to(checkout), "put the release on PYTHONPATH"
    folder.mkdir(exist_ok=True)
    lines = [f"{json.dumps(name)}: {json.dumps(given)}" for name, given in names(checkout).items()]
    (folder / "names.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    if not (folder / "results.pickle.gz").exists():
        seeded = results(folder.name)
        pickled = pickle.dumps((seeded, other_objects(seeded["sweep"])))
        (folder / "results.pickle.gz").write_bytes(gzip.compress(pickled, mtime=0))
    if folder.name != "v1":
        stored_sweep(folder.name, folder / "store")
        shutil.copy(checkout / "figures" / "records.json", folder)


if __name__ == "__main__":
    record(*(Path(each).resolve() for each in sys.argv[1:]))
