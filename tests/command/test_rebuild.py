"""`ns-paper rebuild`, on small notebooks made for the purpose."""

import os
import shutil
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from PIL import Image
from support import COMMAND, notebook, run

import ns_lib as ns
from ns_lib.command import cli
from ns_lib.command.tidy import KERNELSPEC

DRAW = """
import ipywidgets, pandas as pd
from ns_lib.paper import plots
from ns_lib.paper.findings import above
from ns_lib.paper.notebook import Notebook
book = Notebook(effort, seed)
book.figure(plots.figure()[0], "**Fig. 9.** Nothing.", "fig9", pd.DataFrame({"seed": [seed]}))
book.claim("ours", "The seed is positive.", above("It is", seed, 0.5))
ipywidgets.IntSlider()
"""


def write(folder, name, *sources):
    cells = [new_markdown_cell("## A part"), new_code_cell("effort = 1\nseed = 0", metadata={"tags": ["parameters"]})]
    (folder / "notebooks").mkdir(exist_ok=True)
    book = new_notebook(cells=cells + [new_code_cell(each) for each in sources], metadata={"kernelspec": KERNELSPEC})
    nbformat.write(book, folder / "notebooks" / f"{name}.ipynb")


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.glob("[!.]*/*")}


def rebuild(folder, *arguments, **options):
    return run(*COMMAND, "rebuild", "--out", folder, "--only", *arguments, **options)


def report(folder):
    return (folder / "figures" / "README.md").read_text(encoding="utf-8")


def clear_outputs(folder, number):
    book = notebook(number, folder)
    for cell in book.cells[1:]:
        cell.outputs = []
    nbformat.write(book, next(folder.glob(f"notebooks/{number}*")))


def wait_for(path, process):
    while not path.exists() and process.poll() is None:
        time.sleep(0.05)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    write(folder, "91_good", DRAW)
    result = rebuild(folder, "91")
    assert (result.returncode, result.stderr) == (0, "")
    return folder


@pytest.fixture
def built(original, tmp_path):
    return shutil.copytree(original, tmp_path / ("a {b} folder" if os.name == "nt" else "a {b} folder 04:40"))


@pytest.mark.slow
def test_a_second_rebuild_changes_nothing(built):
    first = contents(built)
    assert {path.name for path in first} == {
        "91_good.ipynb",
        "README.md",
        "records.json",
        "fig9.csv",
        "fig9.pdf",
        "fig9.png",
    }
    assert not (built / ".rebuild").exists()
    assert "widget-view" not in str(notebook("91", built))
    assert rebuild(built, "91", "--seed", "3").returncode == 0
    assert (built / "figures" / "fig9.csv").read_text() == "seed\n3\n"
    assert "**holds**" in report(built)
    made = f"ns_lib {ns.__version__}, seed = 3, effort = 1"
    assert made in report(built) and made.encode() in (built / "figures" / "fig9.pdf").read_bytes()
    assert Image.open(built / "figures" / "fig9.png").info["Description"] == made
    assert rebuild(built, "91").returncode == 0
    assert contents(built) == first


@pytest.mark.slow
def test_edits_and_other_notebooks_verdicts_survive(built):
    write(built, "01_model", "print('my own edit')")
    clear_outputs(built, "91")
    result = rebuild(built, "1")
    assert result.returncode == 0
    assert "from another release" in result.stdout
    assert notebook("01", built).cells[-1].outputs[0].text == "my own edit\n"
    assert "The seed is positive." in (built / "figures" / "README.md").read_text()


@pytest.mark.parametrize("fault", ["1 / 0", "import os; os._exit(1)", "import sys; sys.exit(0)"])
@pytest.mark.slow
def test_a_failure_names_its_cell_and_changes_nothing(built, fault):
    write(built, "92_bad", "1", fault, "2")
    before = contents(built)
    result = rebuild(built, "91", "92", "--seed", "3")
    assert result.returncode == 1
    assert f"92_bad stopped at code cell 3 ({fault})" in result.stderr and "Traceback" not in result.stderr
    assert contents(built) == before


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such signals")
@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.slow
def test_an_interruption_names_its_cell_and_changes_nothing(built, sent):
    write(built, "92_slow", "open('../../began', 'w').close(); import time; time.sleep(600)")
    before = contents(built)
    command = [*COMMAND, "rebuild", "--out", built, "--only", "91", "92", "--seed", "3"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        wait_for(built.parent / "began", process)
        process.send_signal(sent)
        message = process.communicate(timeout=120)[1]
    assert process.returncode == 1
    assert "92_slow stopped at code cell 2" in message and "Traceback" not in message
    assert contents(built) == before


@pytest.mark.slow
def test_an_edit_made_during_the_rebuild_is_kept(tmp_path):
    write(tmp_path, "92_edited", "with open('92_edited.ipynb', 'a') as file: file.write('   ')")
    result = rebuild(tmp_path, "92")
    assert result.returncode == 1 and "edited during the rebuild" in result.stderr
    assert (tmp_path / "notebooks" / "92_edited.ipynb").read_text().endswith("   ")


@pytest.mark.slow
@pytest.mark.parametrize("records", [None, "{ damaged", '{"format": 1, "notebooks": {"91_good": [{"claim": 1}]}}'])
def test_verdicts_that_are_only_in_the_report_are_not_lost(built, records):
    (built / "figures" / "records.json").unlink()
    if records:
        (built / "figures" / "records.json").write_text(records)
    write(built, "92_other", "1")
    clear_outputs(built, "91")
    before = contents(built)
    result = rebuild(built, "92")
    assert result.returncode == 1 and "91_good has no outputs" in result.stderr
    assert contents(built) == before


@pytest.mark.slow
def test_two_rebuilds_at_once_keep_both_verdicts(tmp_path):
    for name in ("91_one", "92_two"):
        write(tmp_path, name, DRAW.replace("The seed", f"{name}'s seed"))
    both = [subprocess.Popen([*COMMAND, "rebuild", "--out", tmp_path, "--only", number]) for number in ("91", "92")]
    assert [process.wait() for process in both] == [0, 0]
    assert "91_one's seed" in report(tmp_path) and "92_two's seed" in report(tmp_path)


@pytest.mark.slow
def test_personal_settings_change_nothing_and_switch_no_proof_off(built, tmp_path):
    (tmp_path / "matplotlibrc").write_text("savefig.format: pdf\ntext.usetex: True\nsavefig.bbox: tight\nfont.size: 30")
    startup = tmp_path / "ipython" / "profile_default" / "startup"
    startup.mkdir(parents=True)
    (startup / "mine.py").write_text("repr = None; import matplotlib.figure; matplotlib.figure.Figure.savefig = None")
    personal = {"MATPLOTLIBRC": str(tmp_path), "IPYTHONDIR": str(tmp_path / "ipython"), "PYTHONOPTIMIZE": "1"}
    before = contents(built)
    result = rebuild(built, "91", env=os.environ | personal)
    assert result.returncode == 0, result.stderr
    assert contents(built) == before
    write(built, "92_wrong", "assert 1 == 2")
    assert "AssertionError" in rebuild(built, "92", env=os.environ | personal).stderr


@pytest.mark.slow
@pytest.mark.skipif(not Path("/dev/shm").is_dir(), reason="needs a second file system")
def test_the_figures_may_be_on_another_disk(tmp_path):
    write(tmp_path, "91_good", DRAW)
    with tempfile.TemporaryDirectory(dir="/dev/shm") as elsewhere:
        (tmp_path / "figures").symlink_to(elsewhere)
        assert rebuild(tmp_path, "91").returncode == 0
        assert len(os.listdir(elsewhere)) == 5


SIMULATE = """
import os, time
import ns_lib as ns
from ns_lib.paper.notebook import Notebook
from ns_lib.simulation import tasks
replicas, collect = [], tasks.collect
tasks.collect = lambda *task: replicas.append(task) or collect(*task)
flow = Notebook(effort, seed).simulate(ns.Road(), 1000, 4).flow
print(flow, "from", len(replicas), "new replicas")
open("../began", "w").close()
time.sleep(600 * os.path.exists("../hang"))
"""


@pytest.mark.slow
def test_a_killed_rebuild_is_resumed_only_on_request_and_leaves_nothing_for_good(tmp_path):
    killed, copy = tmp_path / "killed", tmp_path / "copy"
    killed.mkdir()
    write(killed, "91_long", SIMULATE)
    (killed / "hang").touch()
    with subprocess.Popen([*COMMAND, "rebuild", "--out", killed, "--only", "91"]) as process:
        wait_for(killed / "began", process)
        process.kill()
    (killed / "hang").unlink()
    shutil.copytree(killed, copy, ignore=shutil.ignore_patterns("ipython-*"))
    assert (rebuild(killed, "91", "--resume").returncode, rebuild(copy, "91").returncode) == (0, 0)
    resumed, afresh = (notebook("91", folder).cells[-1].outputs[0].text for folder in (killed, copy))
    assert "from 4 new" in afresh and resumed == afresh.replace("from 4", "from 0")
    assert not (killed / ".rebuild").exists() and not (copy / ".rebuild").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--only 99", "Choose from: 01_model"),
        ("--effort 0", "--effort must be a finite number above 0"),
        ("--effort lots", "--effort must be a number above 0"),
        ("-p effort nan", "--effort must"),
        ("--seed 1.5", "--seed must be a whole number"),
        ("-p densty 0.1", "They take: chances"),
        ("--only 01 -p lane 2", "They take: density, effort, p, seed, v_max"),
        ("--only 05 -p densities thin", "takes numbers with commas"),
        ("-p detector_file x.csv", "needs --out DIR"),
        ("-p detector_file x.csv --out here", "there is no file x.csv"),
        ("--scheduler nonsense://127.0.0.1", "--scheduler"),
    ],
)
def test_a_mistake_gets_an_answer_and_writes_nothing(tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    assert cli.main(["rebuild", *arguments.split()]) == 1
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
