"""The wheel, built from the source package and installed in a new environment outside the checkout."""

import json
import os
import shutil
import site
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest
from support import NOTEBOOKS, ROOT, run

from ns_lib.paper.findings import UNDECIDED

pytestmark = [pytest.mark.slow, pytest.mark.wheel]
STRAYS = [
    "notebooks/.ipynb_checkpoints/01_model-checkpoint.ipynb",
    "notebooks/01_model-Copy1.ipynb",
    "notebooks/09_mine.ipynb",
    "notebooks/my detector.csv",
    "ns_lib/.ipynb_checkpoints/model-checkpoint.py",
    "ns_lib/notes.txt",
    "passwords.txt",
]


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """(the ns-paper command, the package's folder). The dependencies are borrowed, so that no network is needed."""
    folder = tmp_path_factory.mktemp("a path with spaces") / "new environment"
    project = folder.parent / "project"
    shutil.copytree(ROOT, project, ignore=shutil.ignore_patterns(".*", "__pycache__"))
    for stray in STRAYS:
        (project / stray).parent.mkdir(exist_ok=True)
        (project / stray).write_text("not ours")
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder.parent, project, check=True)
    run(sys.executable, "-m", "venv", folder, check=True)
    scripts = folder / ("Scripts" if os.name == "nt" else "bin")
    run(
        scripts / "python",
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-compile",
        *folder.parent.glob("*.whl"),
        check=True,
    )
    packages = Path(run(scripts / "python", "-c", "import sysconfig as s; print(s.get_path('purelib'))").stdout.strip())
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    found = run(scripts / "python", "-c", "import ns_lib; print(ns_lib.__file__)", cwd=folder).stdout
    assert Path(found.strip()).parent == packages / "ns_lib"
    return scripts / "ns-paper", packages / "ns_lib"


def verdicts(root):
    stored = json.loads((root / "figures" / "records.json").read_text(encoding="utf-8"))["notebooks"]
    return {each["claim"]: each["verdict"] for records in stored.values() for each in records if "claim" in each}


def test_the_packages_hold_our_files_and_no_others(installed):
    built = installed[0].parents[2]
    extension = "_ns_lib_jupyter.py"
    with zipfile.ZipFile(next(built.glob("*.whl"))) as wheel, tarfile.open(next(built.glob("*.tar.gz"))) as source:
        in_wheel = {name for name in wheel.namelist() if name.startswith(("ns_lib/", extension))}
        [settings] = [name for name in wheel.namelist() if name not in in_wheel and ".dist-info/" not in name]
        assert settings.endswith("/etc/jupyter/jupyter_server_config.d/ns_lib.json")
        in_source = {name.partition("/")[2] for name in source.getnames()}
    tracked = run("git", "ls-files", "ns_lib", "notebooks", cwd=ROOT, check=True).stdout.splitlines()
    assert in_wheel == {extension} | {name if name.startswith("ns_lib") else f"ns_lib/{name}" for name in tracked}
    assert in_source == {*tracked, extension, "PKG-INFO", "README.md", "pyproject.toml"}


def test_it_runs_where_no_cache_can_be_written(installed, tmp_path):
    """Files stand where the cache folders would go, which unlike permissions stops root too."""
    command, package = installed
    blocked = tmp_path / "blocked"
    caches = [module.with_name("__pycache__") for module in package.rglob("__init__.py")]
    for cache in [*caches, blocked]:
        shutil.rmtree(cache, ignore_errors=True)
        cache.touch()
    environment = os.environ | {"XDG_CACHE_HOME": str(blocked), "NUMBA_CACHE_DIR": str(blocked)}
    result = run(command, "rebuild", "--only", "01", "--effort", "0.05", cwd=tmp_path, env=environment)
    written = [*package.rglob("*.nbi"), *tmp_path.rglob("*.nbi")]
    for cache in caches:
        cache.unlink()
    assert result.returncode == 0, result.stderr
    assert written == []


def test_a_smoke_rebuild_though_another_python3_kernel_is_registered(installed, tmp_path):
    rival = tmp_path / "jupyter" / "kernels" / "python3"
    rival.mkdir(parents=True)
    (rival / "kernel.json").write_text(
        json.dumps({"argv": ["no-such-python"], "display_name": "x", "language": "python"})
    )
    environment = os.environ | dict.fromkeys(["JUPYTER_DATA_DIR", "JUPYTER_PATH"], str(tmp_path / "jupyter"))
    out = tmp_path / "my paper"
    result = run(installed[0], "rebuild", "--effort", "0.5", "--seed", "3", "--out", out, cwd=tmp_path, env=environment)
    assert result.returncode == 0, result.stderr
    assert any(installed[1].rglob("*.nbi"))  # so the test above looks for the cache in the right place
    assert sorted(path.name for path in (out / "notebooks").iterdir()) == [path.name for path in NOTEBOOKS]
    assert {path.name for path in (out / "figures").iterdir()} == {path.name for path in (ROOT / "figures").iterdir()}

    # Less effort, with another seed, may leave a verdict undecided, and may do nothing else to it.
    # The effort is high enough to decide most of them, or the comparison would say little.
    smoke, full = (verdicts(root) for root in (out, ROOT))
    assert smoke.keys() == full.keys()
    assert {claim: verdict for claim, verdict in smoke.items() if verdict not in (full[claim], UNDECIDED)} == {}
    assert list(smoke.values()).count(UNDECIDED) < len(smoke) / 2
