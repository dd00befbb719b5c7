"""What several test files share."""

import subprocess
import sys
from pathlib import Path

import nbformat
import numpy as np
from hypothesis import strategies as st
from nbformat.v4 import new_code_cell, new_notebook

import ns_lib as ns
from ns_lib.estimates import critical
from ns_lib.simulation._engines.random_numbers import GENERATORS
from ns_lib.simulation.rebuilding import STORE_VARIABLE, USED_VARIABLE

ROOT = Path(__file__).parent.parent
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
COMMAND = [sys.executable, "-m", "ns_lib.command.cli"]


def assert_no_difference(what, first, second, *, slack=0, precision=0.003):
    """Fail if a difference significantly exceeds `slack`, or if an error exceeds `precision`, which could hide one."""
    first, second = ns.Estimate.stack(first), ns.Estimate.stack(second)
    difference = np.abs(first.value - second.value)
    error = np.hypot(first.error, second.error).clip(min=1e-12)
    limit = critical(min(first.freedom, second.freedom), np.size(difference))
    assert np.all(difference <= slack + limit * error), (what, first.value, second.value, error)
    assert np.all(error <= precision), (what, error)


def run(*command, **options):
    return subprocess.run(command, capture_output=True, encoding="utf-8", timeout=1150, **options)


def notebook(number, root=ROOT):
    return nbformat.read(next((root / "notebooks").glob(f"{number}*.ipynb")), as_version=4)


def write_toy(folder, *sources, parameters=""):
    """The notebook 90_toy in a paper's folder. Its cells have `ns`, `plots` and `book`."""
    parameters = f'effort = 1\nseed = 0\nfigures = ""\n{parameters}'
    set_up = "import ns_lib as ns\nfrom ns_lib.paper import plots\nfrom ns_lib.paper.notebook import Notebook\n"
    set_up += "book = Notebook(effort, seed, figures)"
    cells = [new_code_cell(parameters, metadata={"tags": ["parameters"]}), *map(new_code_cell, [set_up, *sources])]
    metadata = {"kernelspec": {"name": "python3", "language": "python", "display_name": "Python"}}
    (folder / "notebooks").mkdir(exist_ok=True)
    nbformat.write(new_notebook(cells=cells, metadata=metadata), folder / "notebooks" / "90_toy.ipynb")


def share_runs(monkeypatch, tmp_path_factory):
    """Keep finished runs, as a rebuild does, so that the next test that asks for one need not make it again."""
    monkeypatch.setenv(STORE_VARIABLE, str(tmp_path_factory.getbasetemp() / "runs"))
    monkeypatch.setenv(USED_VARIABLE, str(tmp_path_factory.getbasetemp() / "used"))


def markdown_outputs(book):
    outputs = [output for cell in book.cells for output in cell.get("outputs", [])]
    return "\n".join(output.get("data", {}).get("text/markdown", "") for output in outputs)


def numpy_generators(state):
    generators = [np.random.SFC64() for _ in range(GENERATORS)]
    for generator, abc in zip(generators, state[:-1].reshape(3, -1).T, strict=True):
        generator.state = generator.state | {"state": {"state": np.r_[abc, state[-1]]}}
    return generators


def numpy_words(generators, count):
    return np.column_stack([each.random_raw(count // 2 // GENERATORS) for each in generators]).ravel().view(np.uint32)


def plain_step(x, v, words, road):
    """The rules as one would first write them. A vehicle slows down if its 32-bit word is below p * 2^32."""
    speeds = []
    for i, (site, speed) in enumerate(zip(x, v, strict=True)):
        here = [h for h in road.hindrances if (site - h.start) % road.length < h.length]
        p = road.p_start if speed == 0 and road.p_start is not None else road.p
        p = max((h.p for h in here if h.p is not None), default=p)
        v_max = min([road.v_max] + [h.v_max for h in here if h.v_max is not None])
        if any(h.v_max is None and h.p is None for h in here):
            speed = (speed + (road.rounding == "up")) // 2
        speed = min(speed + 1, v_max, (x[(i + 1) % len(x)] - site - 1) % road.length)
        speeds.append(speed - 1 if speed > 0 and words[i] < round(p * 2**32) else speed)
    return [(site + speed) % road.length for site, speed in zip(x, speeds, strict=True)], speeds


@st.composite
def roads(draw, longest=120, fastest=40, chances=None):
    chances = st.sampled_from([0, 1]) | st.floats(0, 1) if chances is None else chances
    length = draw(st.integers(1, longest))
    places = st.integers(0, length - 1), st.integers(0, min(length, 6)) | st.just(length // 2)
    halving = st.builds(ns.Hindrance, *places)
    any_kind = st.builds(ns.Hindrance, *places, st.none() | st.integers(1, fastest + 1), st.none() | chances)
    everywhere = st.tuples(*(st.builds(ns.Hindrance, st.just(site), st.just(1), p=chances) for site in range(length)))
    hindrances = st.lists(halving, max_size=3) | st.lists(any_kind, min_size=1, max_size=4)
    return ns.Road(
        length=length,
        density=draw(st.integers(0, length) | st.integers(0, length // 4 + 1)) / length,
        v_max=draw(st.integers(1, fastest)),
        p=draw(chances),
        hindrances=draw(everywhere if length <= 12 and draw(st.integers(0, 5)) == 5 else hindrances),
        p_start=draw(st.none() | chances),
        rounding=draw(st.sampled_from(["down", "up"])),
    )


def assert_same_counts(first, second):
    for name in ("distance_headways", "time_headways", "speeds"):
        assert np.array_equal(getattr(first, name).counts, getattr(second, name).counts), name
    assert first.flow == second.flow
    assert first.density_profile == second.density_profile
