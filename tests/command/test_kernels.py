"""`ns-paper rebuild` with real kernels, on notebooks that import as little as they can."""

import os
import shutil
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from nbformat.v4 import new_code_cell
from PIL import Image
from support import COMMAND, notebook
from toys import contents, made, page, write

import ns_lib as ns
from ns_lib.command import cli, execution
from ns_lib.command.rebuild import rebuild
from ns_lib.command.report import RebuildError

pytestmark = pytest.mark.slow

DRAW = """
import ipywidgets, pandas as pd
from ns_lib.paper import plots
from ns_lib.paper.findings import above
from ns_lib.paper.notebook import Notebook
book = Notebook(effort, seed, figures)
for p in (0.25, 0.75):
    book.figure(plots.figure()[0], "**Fig. 9.** Nothing.", f"flow_p{p}", pd.DataFrame({"p": [p], "seed": [seed]}))
book.judge("ours", "The seed is positive.", above("It is", seed, 0.5))
book.verdicts()
ipywidgets.IntSlider()
"""
PLOT = "import matplotlib.pyplot as plt\nprint(__debug__)\nplt.plot([1, 2]);"


def wait_for(path, process):
    while not path.exists():
        assert process.poll() is None
        time.sleep(0.05)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    out = tmp_path_factory.mktemp("built") / ("a {b} folder" if os.name == "nt" else "a {b} folder 04:40")
    write(out, "91_good", DRAW, PLOT)
    rebuild(out, ["91"], {"seed": 3})
    return out


def test_each_named_figure_gets_its_files_and_each_verdict_its_row(built):
    files = [f"flow_p{p}.{kind}" for p in (0.25, 0.75) for kind in ("csv", "pdf", "png")]
    assert sorted(os.listdir(built / "figures")) == ["README.md", *files, "records.json"]
    assert (built / "figures" / "flow_p0.25.csv").read_text() == "p,seed\n0.25,3\n"
    assert "| The seed is positive. | **holds** |" in page(built)
    assert "widget-view" not in str(notebook("91", built)) and not (built / ".rebuild").exists()

    stamp = f"ns_lib {ns.__version__}, seed = 3, effort = 1"
    assert stamp in page(built) and stamp.encode() in (built / "figures" / "flow_p0.25.pdf").read_bytes()
    with Image.open(built / "figures" / "flow_p0.75.png") as picture:
        assert picture.info["Description"] == stamp


def test_a_second_rebuild_changes_nothing_whatever_the_personal_settings(built, tmp_path, monkeypatch):
    (tmp_path / "matplotlibrc").write_text("savefig.format: pdf\ntext.usetex: True\nsavefig.bbox: tight\nfont.size: 30")
    startup = tmp_path / "ipython" / "profile_default" / "startup"
    startup.mkdir(parents=True)
    (startup / "mine.py").write_text("repr = None; import matplotlib.figure; matplotlib.figure.Figure.savefig = None")
    monkeypatch.setenv("MATPLOTLIBRC", str(tmp_path))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.setenv("PYTHONOPTIMIZE", "1")
    monkeypatch.setenv("MPLBACKEND", "Agg")

    again = shutil.copytree(built, tmp_path / "again")
    rebuild(again, ["91"], {"seed": 3})
    assert contents(again) == contents(built)
    printed, picture = notebook("91", again).cells[-1].outputs
    assert printed.text == "True\n" and "image/png" in picture.data


@pytest.mark.parametrize(
    ("fault", "tags"), [("1 / 0", ["raises-exception"]), ("import os; os._exit(1)", []), ("raise SystemExit(0)", [])]
)
def test_a_failure_names_its_cell_and_changes_nothing(tmp_path, fault, tags):
    write(tmp_path, "92_bad", "1", new_code_cell(fault, metadata={"tags": tags}), "2")
    before = contents(tmp_path)
    with pytest.raises(RebuildError) as failure:
        rebuild(tmp_path, ["92"], {"seed": 3})
    assert f"92_bad stopped at code cell 3 ({fault})" in str(failure.value)
    assert contents(tmp_path) == before and not (tmp_path / ".rebuild").exists()


def test_a_failing_notebook_of_another_release_is_named_and_keeps_its_edits(tmp_path):
    write(tmp_path, "01_model", "from math import what_has_gone  # my edit", metadata={"ns_lib": {"version": "0.3.0"}})
    before = contents(tmp_path)
    with pytest.raises(RebuildError, match=r"(?s)cell 2 .*ImportError.*another release.*01_model \(0.3.0\).*move them"):
        rebuild(tmp_path, ["1"], {})
    assert contents(tmp_path) == before


def test_a_detector_file_is_read_and_its_path_is_written_as_it_was_given(tmp_path, monkeypatch):
    home = tmp_path / "Zoë's secret"
    (home / "private").mkdir(parents=True)
    (home / "private" / "x.csv").write_text("headway")
    write(
        home / "mine", "91_own", "print(open(detector_file).read(), detector_file)", parameters="detector_file = None"
    )
    monkeypatch.chdir(home)

    arguments = ["rebuild", "--only", "91", "-p", "detector_file", "private/x.csv", "--out", "mine"]
    cli.run(cli.parser().parse_args(arguments), [])
    *_, injected, last = notebook("91", home / "mine").cells
    assert 'detector_file = "private/x.csv"' in injected.source
    assert last.outputs[0].text == "headway private/x.csv\n"
    assert not any(b"secret" in content for content in contents(home / "mine").values())


def test_a_readers_notebook_that_is_asked_for_keeps_its_settings(tmp_path):
    metadata = {"kernelspec": {"name": "python3", "display_name": "Mine", "language": "python"}, "widgets": {"a": {}}}
    write(tmp_path, "20_mine", new_code_cell("print(seed)", metadata={"scrolled": True}), metadata=metadata)
    rebuild(tmp_path, ["20"], {"seed": 4})
    book = notebook("20", tmp_path)
    assert book.cells[-1].outputs[0].text == "4\n" and book.cells[-1].metadata == {"scrolled": True}
    assert {key: value for key, value in book.metadata.items() if key != "language_info"} == metadata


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

    def alive():
        found = psutil.process_iter(["status"])
        return [each for each in found if each in started and each.info["status"] != psutil.STATUS_ZOMBIE]

    psutil.wait_procs(alive(), timeout=10)
    assert len(started) >= 2 and not alive()
    assert not (tmp_path / ".rebuild").exists()


def test_an_interruption_names_its_cell_and_changes_nothing(tmp_path):
    write(tmp_path, "92_slow", "open('../began', 'w').close(); import time; time.sleep(600)")
    before = contents(tmp_path)
    with subprocess.Popen([*COMMAND, "rebuild", "--only", "92"], cwd=tmp_path, stderr=subprocess.PIPE) as process:
        wait_for(tmp_path / "began", process)
        process.send_signal(signal.SIGTERM)
        message = process.communicate(timeout=120)[1].decode()
    assert process.returncode == 1
    assert "92_slow stopped at code cell 2" in message and "Traceback" not in message
    assert contents(tmp_path) == before


def test_a_rebuild_waits_for_another_and_goes_on_when_that_is_killed(tmp_path, capsys):
    write(tmp_path, "91_slow", "open('../began', 'w').close(); import time; time.sleep(600)")
    write(tmp_path, "92_next", "print('done')")
    command = [*COMMAND, "rebuild", "--only", "91"]
    with ThreadPoolExecutor(1) as pool, subprocess.Popen(command, cwd=tmp_path) as first:
        wait_for(tmp_path / "began", first)
        second = pool.submit(rebuild, tmp_path, ["92"], {})
        while "Waiting for another rebuild" not in capsys.readouterr().out and not second.done():
            time.sleep(0.05)
        waited = not second.done()
        for each in (*psutil.Process(first.pid).children(), first):
            each.kill()
        second.result()
    assert waited and notebook("92", tmp_path).cells[-1].outputs[0].text == "done\n"
    assert not (tmp_path / ".rebuild").exists()


UNLUCKY_LAUNCHER = """
import pathlib, sys
deaths = pathlib.Path("deaths")
if len(deaths.read_text()) < {}:
    deaths.write_text(deaths.read_text() + "x")
    sys.exit("Address already in use")
from ipykernel import kernelapp
kernelapp.launch_new_instance()
"""


@pytest.mark.parametrize("deaths", [1, 2])
def test_a_kernel_that_dies_as_it_starts_is_started_again_but_not_for_ever(tmp_path, monkeypatch, deaths):
    monkeypatch.setattr(execution, "STARTS", 2)
    (tmp_path / "ipykernel_launcher.py").write_text(UNLUCKY_LAUNCHER.format(deaths))  # found before the real one
    (tmp_path / "deaths").touch()
    job = execution.Job("01_one", made("print(seed)"), {"seed": 7}, {}, {}, tmp_path)

    if deaths == 1:
        execution.execute([job], None)
        assert job.notebook.cells[-1].outputs[0].text == "7\n"
    else:
        with pytest.raises(RebuildError, match="01_one stopped at its start"):
            execution.execute([job], None)
    assert len((tmp_path / "deaths").read_text()) == deaths


CORES = "from ns_lib.simulation._running.workers import cores\nprint(cores())"


def test_one_worker_means_one_notebook_at_a_time_on_one_core(tmp_path):
    alone = "import os\nos.mkdir('busy')\n" + CORES + "\nos.rmdir('busy')"
    for name in ("91_one", "92_two"):
        write(tmp_path, name, alone)
    rebuild(tmp_path, ["91", "92"], {}, workers=1)
    assert [notebook(number, tmp_path).cells[-1].outputs[0].text for number in ("91", "92")] == ["1\n", "1\n"]


def test_the_folder_of_figures_leaves_no_trace_in_the_notebook(tmp_path):
    write(tmp_path, "91_one", "assert figures", "seed")
    rebuild(tmp_path, ["91"], {})
    written = notebook("91", tmp_path)
    assert [cell.execution_count for cell in written.cells[1:]] == [1, 2, 3]
    assert written.cells[-1].outputs[0].execution_count == 3

    rebuild(tmp_path, ["91"], {"seed": 4})
    assert notebook("91", tmp_path).cells[2].source == "# Parameters\nseed = 4\n"
