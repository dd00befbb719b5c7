"""`ns-paper rebuild`, on small notebooks made for the purpose."""

import builtins
import errno
import os
import shutil
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import nbformat
import psutil
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from PIL import Image
from support import COMMAND, notebook, run

import ns_lib as ns
from ns_lib.command import cli, execution
from ns_lib.command import rebuild as rebuilding
from ns_lib.command.parameters import distribute
from ns_lib.command.report import RebuildError
from ns_lib.command.tidy import KERNELSPEC

DRAW = """
import ipywidgets, pandas as pd
from ns_lib.paper import plots
from ns_lib.paper.findings import above
from ns_lib.paper.notebook import Notebook
book = Notebook(effort, seed)
book.figure(plots.figure()[0], "**Fig. 9.** Nothing.", "fig9", pd.DataFrame({"seed": [seed]}))
book.judge("ours", "The seed is positive.", above("It is", seed, 0.5))
book.verdicts()
ipywidgets.IntSlider()
"""


def made(*sources, parameters="effort = 1\nseed = 0"):
    cells = [new_markdown_cell("## A part"), new_code_cell(parameters, metadata={"tags": ["parameters"]})]
    return new_notebook(cells=cells + [new_code_cell(each) for each in sources], metadata={"kernelspec": KERNELSPEC})


def write(folder, name, *sources, **options):
    (folder / "notebooks").mkdir(exist_ok=True)
    nbformat.write(made(*sources, **options), folder / "notebooks" / f"{name}.ipynb")


def printed(folder, number):
    return notebook(number, folder).cells[-1].outputs[0].text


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
    stamp = f"ns_lib {ns.__version__}, seed = 3, effort = 1"
    assert stamp in report(built) and stamp.encode() in (built / "figures" / "fig9.pdf").read_bytes()
    assert Image.open(built / "figures" / "fig9.png").info["Description"] == stamp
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
from ns_lib.simulation._running import workers
replicas, collect = [], workers.collect
workers.collect = lambda *task: replicas.append(task) or collect(*task)
flow = Notebook(effort, seed).simulate(ns.Road(), 1000, 4).flow
print(flow, "from", len(replicas), "new replicas")
open("../began", "w").close()
time.sleep(600 * os.path.exists("../hang"))
"""


@pytest.mark.slow
def test_a_killed_rebuilds_runs_outlast_other_rebuilds_and_are_reused(tmp_path):
    write(tmp_path, "91_long", SIMULATE)
    (tmp_path / "hang").touch()
    with subprocess.Popen([*COMMAND, "rebuild", "--out", tmp_path, "--only", "91"]) as process:
        wait_for(tmp_path / "began", process)
        kernels = psutil.Process(process.pid).children()
        for each in (process, *kernels):
            each.kill()
    (tmp_path / "hang").unlink()
    [kept] = tmp_path.rglob("*.npz")

    assert rebuild(tmp_path, "91", "-p", "sede", "1").returncode == 1
    smoke = rebuild(tmp_path, "91", "--effort", "0.05", "--resume")
    assert f"kept for reuse (1). To clear them, delete {tmp_path / '.rebuild'}" in smoke.stdout
    assert list(tmp_path.rglob("*.npz")) == [kept]

    assert "kept for reuse" not in rebuild(tmp_path, "91", check=True).stdout
    assert not (tmp_path / ".rebuild").exists()
    reused = printed(tmp_path, "91")
    rebuild(tmp_path, "91", check=True)
    assert "from 0 new" in reused and printed(tmp_path, "91") == reused.replace("from 0", "from 4")


@pytest.mark.slow
def test_a_failure_keeps_its_runs_and_a_success_keeps_the_readers_own_store(tmp_path):
    own = "ns.sweep([ns.Road(50)], steps=100, store='mine');"
    write(tmp_path, "91_own", SIMULATE, own, "1 / 0")
    assert str(tmp_path / ".rebuild") in rebuild(tmp_path, "91").stderr
    assert len(list(tmp_path.rglob("*.npz"))) == 2
    write(tmp_path, "91_own", SIMULATE, own)
    rebuild(tmp_path, "91", check=True)
    assert [path.parent.name for path in tmp_path.rglob("*.npz")] == ["mine"]


@pytest.mark.parametrize(
    "cell",
    [
        "sizes, seed = [1, 2], 0",
        "[sizes, (_, seed)] = (1, 2), (1, 0)",
        "sizes = [1, 2]; seed = 0",
        "sizes = [\n    1,  # a = b\n]\nseed = other = 0",
        "sizes: list[int] = [1]\nseed: int = int('0', base=10)",
        "%matplotlib inline\nif True:\n    sizes = [1]\n    _, seed = divmod(2, 1)",
    ],
)
def test_a_parameter_reaches_a_cell_of_any_shape(cell):
    given = distribute({"91": made(parameters=cell)}, {"seed": 3, "sizes": 7})
    assert given == {"91": {"seed": 3, "sizes": [7]}}


def test_a_parameter_misses_no_notebook_in_silence(capsys):
    books = {"91": made(), "92": made(parameters="from math import e as seed"), "93": new_notebook()}
    assert distribute(books, {"seed": 3}, say=True) == {"91": {"seed": 3}, "92": {}, "93": {}}
    assert "seed is not in the parameters cell of 92, 93" in capsys.readouterr().out
    with pytest.raises(RebuildError, match="91 uses seed in its parameters cell"):
        distribute({"91": made(parameters="seed = 0\nother = seed + 1")}, {"seed": 3})
    with pytest.raises(SyntaxError, match="the parameters cell of 91"):
        distribute({"91": made(parameters="seed = = 0")}, {"seed": 3})


@pytest.mark.slow
def test_seed_zero_reaches_a_cell_that_papermill_cannot_parse(tmp_path):
    write(tmp_path, "91_plain", "print(seed)")
    write(tmp_path, "92_pair", "print(effort, seed)", parameters="effort, seed = 1, 5")
    result = rebuild(tmp_path, "91", "92", "--seed", "0", "--effort", "2")
    assert (result.returncode, result.stderr) == (0, "")
    assert (printed(tmp_path, "91"), printed(tmp_path, "92")) == ("0\n", "2 0\n")


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such terminals")
@pytest.mark.slow
def test_closing_the_terminal_leaves_no_process(tmp_path):
    child = "import subprocess, sys; child = subprocess.Popen([sys.executable, '-c', 'import time; time.sleep(100)'])"
    write(tmp_path, "91_slow", child, "open('../began', 'w').close(); child.wait()")
    terminal, inside = os.openpty()
    login = (
        "import os, signal, sys; signal.signal(signal.SIGHUP, signal.SIG_DFL);"
        "os.login_tty(0); os.execv(sys.argv[1], sys.argv[1:])"
    )
    command = [COMMAND[0], "-c", login, *COMMAND, "rebuild", "--out", tmp_path, "--only", "91"]
    with subprocess.Popen(command, stdin=inside) as process:
        os.close(inside)
        wait_for(tmp_path / "began", process)
        started = psutil.Process(process.pid).children(recursive=True)
        os.close(terminal)
    _, left = psutil.wait_procs(started, timeout=10)
    assert len(started) >= 2 and all(each.status() == psutil.STATUS_ZOMBIE for each in left)
    assert not (tmp_path / ".rebuild").exists()


@pytest.mark.slow
def test_a_readers_figure_appears_whatever_their_backend(tmp_path):
    write(tmp_path, "91_plot", "import matplotlib.pyplot as plt\nplt.plot([1, 2]);")
    rebuild(tmp_path, "91", env=os.environ | {"MPLBACKEND": "Agg"}, check=True)
    assert "image/png" in notebook("91", tmp_path).cells[-1].outputs[0].data


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize(
    ("full", "named"),
    [
        (".rebuild/stage/figures/fig9.png", ".rebuild"),  # the notebook writes this one
        (".rebuild/stage/figures/records.json", ".rebuild/stage/figures/records.json"),
        ("notebooks/.91_good.ipynb.new", "notebooks/.91_good.ipynb.new"),
    ],
)
@pytest.mark.slow
def test_a_full_disk_is_named_and_changes_nothing(built, full, named):
    write(built, "91_good", f"import os; os.symlink('/dev/full', '../{full}')", DRAW)
    before = contents(built)
    result = rebuild(built, "91", "--seed", "3")
    assert result.returncode == 1 and "Traceback" not in result.stderr
    assert os.strerror(errno.ENOSPC) in result.stderr and str(built / named) in result.stderr
    assert contents(built) == before


@pytest.mark.parametrize("code", ["ENOSYS", "ENOLCK", "EOPNOTSUPP"])
def test_without_flock_a_rebuild_goes_ahead_and_a_rival_is_refused(tmp_path, monkeypatch, code):
    def flock(*_):
        raise OSError(getattr(errno, code), code)

    def meet_a_rival(jobs):
        with pytest.raises(RebuildError, match=r"If none is, delete .*\.rebuild\.busy"):
            rebuilding.rebuild(tmp_path, ["91"], {})

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    monkeypatch.setattr(rebuilding, "execute", meet_a_rival)
    write(tmp_path, "91_short", "1")
    rebuilding.rebuild(tmp_path, ["91"], {})
    assert (tmp_path / "figures" / "README.md").exists() and not list(tmp_path.glob(".rebuild*"))


@pytest.fixture
def old_paper(tmp_path, monkeypatch):
    """A folder with old figures, whose rebuild writes a.csv, b.csv and c.csv without starting a kernel."""

    def draw(jobs):
        for name in "abc":
            Path(jobs[0].environment["NS_PAPER_FIGURES"], f"{name}.csv").write_text("new")

    monkeypatch.setattr(rebuilding, "execute", draw)
    write(tmp_path, "91_short", "1")
    (tmp_path / "figures").mkdir()
    for name in ("README.md", "b.csv", "c.csv"):
        (tmp_path / "figures" / name).write_text("old")
    return tmp_path


def refuse_renames(patch, *names):
    """As Windows does when another program has the target open."""
    replace = Path.replace

    def guarded(path, target):
        if path.name in names:
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(path, target)

    patch.setattr(Path, "replace", guarded)


@pytest.mark.parametrize("name", ["README.md", "a.csv", "b.csv", "c.csv", "records.json", "91_short.ipynb"])
def test_a_file_that_cannot_be_replaced_is_named_and_nothing_is_lost(old_paper, monkeypatch, name):
    before = contents(old_paper)
    with monkeypatch.context() as patch, pytest.raises(RebuildError) as refusal:
        refuse_renames(patch, f".{name}.new")
        rebuilding.rebuild(old_paper, ["91"], {})

    kept = old_paper / ".rebuild" / "unplaced"
    assert f"{name} could not be replaced: Access is denied" in str(refusal.value) and str(kept) in str(refusal.value)
    assert contents(old_paper) == before
    unplaced = contents(kept)

    rebuilding.rebuild(old_paper, ["91"], {})
    assert contents(old_paper) == unplaced and (old_paper / "figures" / "c.csv").read_text() == "new"
    assert not list(old_paper.glob(".rebuild")) and len(unplaced) == 6


def test_an_old_file_that_cannot_be_put_back_is_kept_and_named(old_paper, monkeypatch):
    refuse_renames(monkeypatch, ".c.csv.new", ".b.csv.old")
    with pytest.raises(RebuildError, match=r"b\.csv is new.*\nIts old content is in .*\.b\.csv\.old") as refusal:
        rebuilding.rebuild(old_paper, ["91"], {})
    assert "as they were" not in str(refusal.value)
    assert [(old_paper / "figures" / name).read_text() for name in (".b.csv.old", "README.md")] == ["old", "old"]


def test_ctrl_c_just_after_a_rename_puts_the_old_files_back(old_paper, monkeypatch):
    replace = Path.replace

    def interrupted(path, target):
        replace(path, target)
        if path.name == ".b.csv.new":
            raise KeyboardInterrupt

    before = contents(old_paper)
    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(RebuildError, match="interrupted\nThe notebooks and figures are as they were"):
        rebuilding.rebuild(old_paper, ["91"], {})
    assert contents(old_paper) == before


def test_a_folder_in_the_place_of_a_figure_changes_nothing(old_paper):
    (old_paper / "figures" / "a.csv").mkdir()
    with pytest.raises(RebuildError, match="a.csv could not be replaced"):
        rebuilding.rebuild(old_paper, ["91"], {})
    assert sorted(os.listdir(old_paper / "figures")) == ["README.md", "a.csv", "b.csv", "c.csv"]
    assert report(old_paper) == "old"


def test_a_denied_folder_is_tried_once_and_named(old_paper, monkeypatch):
    tried = []

    def denying(usual_open):
        def guarded(path, *arguments, **options):
            if isinstance(path, str | Path) and old_paper in (Path(path), Path(path).parent):
                tried.append(path)
                raise PermissionError(errno.EACCES, "Access is denied")
            return usual_open(path, *arguments, **options)

        return guarded

    monkeypatch.setattr(builtins, "open", denying(open))
    monkeypatch.setattr(os, "open", denying(os.open))  # which the tempfile module would call again and again
    with pytest.raises(RebuildError, match="cannot be written to: Access is denied"):
        rebuilding.rebuild(old_paper, ["91"], {})
    assert len(tried) == 1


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


UNLUCKY_LAUNCHER = """
import pathlib, sys
deaths = pathlib.Path("deaths")
if len(deaths.read_text()) < {}:
    deaths.write_text(deaths.read_text() + "x")
    sys.exit("Address already in use")
from ipykernel import kernelapp
kernelapp.launch_new_instance()
"""


@pytest.mark.slow
@pytest.mark.parametrize("deaths", [1, execution.STARTS])
def test_a_kernel_that_dies_as_it_starts_is_started_again_but_not_for_ever(tmp_path, deaths):
    (tmp_path / "ipykernel_launcher.py").write_text(UNLUCKY_LAUNCHER.format(deaths))  # found before the real one
    (tmp_path / "deaths").touch()
    job = execution.Job("01_one", made("print(seed)"), {"seed": 7}, {}, tmp_path)

    if deaths < execution.STARTS:
        execution.execute([job])
        assert job.notebook.cells[-1].outputs[0].text == "7\n"
    else:
        with pytest.raises(RebuildError, match="01_one stopped at its start"):
            execution.execute([job])
    assert len((tmp_path / "deaths").read_text()) == deaths
