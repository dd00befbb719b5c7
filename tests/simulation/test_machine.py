"""Other people's machines: a broken cache of compiled code, and less memory than the hardware has."""

import re
import sys

import numba
import numpy as np
import psutil
import pytest
from support import run

import ns_lib as ns
from ns_lib import _memory
from ns_lib.simulation._engines import compiling


def double(number):
    return 2 * number


def compiles():
    """Whether a new process would have to compile `double`. Either way it must get the right answer."""
    function = compiling.compiled(double)
    assert function(21) == 42
    return not function.stats.cache_hits


def blank_middle(data):
    return data[: len(data) // 4] + bytes(64) + data[len(data) // 4 + 64 :]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert compiles() and not compiles()
    return tmp_path


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[: len(data) // 2], blank_middle])
def test_a_damaged_cache_costs_one_compile(folder, suffix, damage):
    [path] = folder.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert compiles() and not compiles()


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_cache_that_cannot_be_read_or_replaced_costs_a_compile(folder, suffix):
    [path] = folder.rglob(f"*.{suffix}")
    path.unlink()
    path.mkdir()
    assert compiles() and compiles()


def test_code_that_was_compiled_for_other_types_is_not_used(folder):
    [for_integers] = folder.rglob("*.nbc")
    assert compiling.compiled(double)(0.25) == 0.5
    [for_floats] = set(folder.rglob("*.nbc")) - {for_integers}
    for_floats.write_bytes(for_integers.read_bytes())
    assert compiling.compiled(double)(0.25) == 0.5


def test_having_no_place_for_a_cache_costs_a_compile(folder, monkeypatch):
    def nowhere(function):
        raise RuntimeError("cannot cache function: no locator available")

    monkeypatch.setattr(compiling, "ForgivingCache", nowhere)
    assert compiles()


@pytest.mark.parametrize(
    ("memberships", "files"),
    [
        ("0::/", {"memory.max": "200000000"}),
        ("0::/job/step", {"job/step/memory.max": "max", "job/memory.max": "200000000\n"}),
        ("5:cpu:/\n4:memory:/docker/hidden", {"memory/memory.limit_in_bytes": "200000000"}),
        ("4:memory:/job\n0::/", {"memory/job/memory.limit_in_bytes": "200000000", "memory.max": str(2**63)}),
    ],
)
def test_a_control_groups_limit_is_respected(tmp_path, monkeypatch, memberships, files):
    for name, text in (files | {"cgroup": memberships}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(_memory, "MEMBERSHIPS", tmp_path / "cgroup")
    monkeypatch.setattr(_memory, "CGROUPS", tmp_path)
    with pytest.raises(ValueError, match="needs 0.3 GB of memory and this container or job may use 0.2"):
        ns.trajectory(ns.Road(), 400_000)


def test_without_control_groups_the_machine_is_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(_memory, "MEMBERSHIPS", tmp_path / "absent")
    assert 0 < _memory.allowance()[0] <= psutil.virtual_memory().total


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce these limits")
@pytest.mark.parametrize(("kind", "taken"), [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_a_ulimit_is_respected(kind, taken):
    code = f"""
import resource, psutil, ns_lib as ns
limit = psutil.Process().memory_info().{taken} + 2 * 10**8
resource.setrlimit(resource.{kind}, (limit, limit))
ns.trajectory(ns.Road(), 400_000)
"""
    assert "this process's ulimit leaves 0.2" in run(sys.executable, "-c", code).stderr


def test_code_that_checks_bounds_is_not_left_for_later_runs(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    with monkeypatch.context() as checking:
        checking.setattr(numba.config, "BOUNDSCHECK", 1)
        assert compiles() and not compiles()
    assert compiles()


FLOWS = """
import ns_lib as ns
roads = [ns.Road(30, 0.2, p=p, hindrances=[ns.Hindrance(5, 3, v_max=2)] * (p == 1)) for p in (0, 0.3, 1)]
roads.append(ns.Road(30, inflow=0.5, lanes=2, rule=ns.rules.brake_light))
flows = [run.flow.value for run in ns.sweep(roads, 40, 2, warmup=90, workers=1)]
"""


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ns_lib.NotSteadyWarning")
def test_plain_python_gives_the_same_numbers(monkeypatch):
    exec(FLOWS, here := {})
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    there = run(sys.executable, "-c", f"{FLOWS}print(flows)")
    assert there.stdout.strip() == str(here["flows"]), there.stderr
    assert "overflow" not in there.stderr


def test_the_private_options_of_numba_take_effect():
    """If numba drops one, the loops still run, but more slowly."""

    def add(total, part):
        total[0] += part[0]

    loop = numba.njit(add, **compiling.NO_OVERLAP, **compiling.NO_REFERENCE_COUNTS)
    loop(np.ones(1), np.ones(1))
    [code] = loop.inspect_llvm().values()
    assert re.search(r"noalias[^,]* %arg\.total", code)
    with pytest.raises(Exception, match="NRT required but not enabled"):
        numba.njit(lambda: np.ones(1), **compiling.NO_REFERENCE_COUNTS)()
