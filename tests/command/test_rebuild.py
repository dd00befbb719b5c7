"""What `ns-paper rebuild` does to a folder. The cells run in this process; test_kernels.py has real kernels."""

import errno
import fcntl
import io
import json
import os
import shutil
import signal
import stat
import subprocess
import tarfile
import tempfile
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_notebook, new_output
from support import NOTEBOOKS, ROOT, notebook
from toys import OURS, contents, made, page, write

import ns_lib as ns
from ns_lib.command import cli, folder, lab, report
from ns_lib.command import rebuild as rebuilding
from ns_lib.command.parameters import distribute
from ns_lib.command.rebuild import rebuild
from ns_lib.command.report import RebuildError
from ns_lib.simulation._running import workers

FIRST = "figure('a'); figure('b'); claim('One is first.')"
SECOND = "figure('c'); claim('Two is second.')"
R_KERNEL = {"kernelspec": {"name": "ir", "language": "R", "display_name": "R"}}


def run_here(job):
    """Stand in for a kernel. A cell may call `figure` and `claim`, which leave the records that a `Notebook` does."""

    def record(**fields):
        cell.outputs.append(new_output("display_data", {"text/plain": "."}, metadata={"ns_lib": fields}))

    def figure(name, suffixes=("csv", "png")):
        for suffix in suffixes:
            Path(scope["figures"], f"{name}.{suffix}").write_text(f"{job.name} {scope['seed']}")
        record(figure=name, caption="A caption.")

    scope = {"figure": figure, "claim": lambda text: record(claim=text, source="ours", verdict="holds")}
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(job.folder)
        for name, value in job.environment.items():
            patch.setenv(name, value)
        for cell in job.notebook.cells[1:]:
            cell.outputs = []
            exec(cell.source, scope)
            scope.update(job.parameters, **job.paths)


@pytest.fixture
def out(tmp_path, monkeypatch):
    """An empty folder, for a paper of two toy notebooks."""
    write(tmp_path / "package", "01_first", FIRST)
    write(tmp_path / "package", "02_second", SECOND)
    monkeypatch.setattr(folder, "PACKAGED", tmp_path / "package" / "notebooks")
    monkeypatch.setattr(rebuilding, "execute", lambda jobs, workers: list(map(run_here, jobs)))
    (tmp_path / "out" / "figures").mkdir(parents=True)
    return tmp_path / "out"


@pytest.fixture
def built(out):
    rebuild(out, [], {})
    return out


def refusal(out, *only, **parameters):
    """The message of a rebuild that must fail and change nothing."""
    before = contents(out)
    with pytest.raises(RebuildError) as caught:
        rebuild(out, only, parameters)
    assert contents(out) == before
    return str(caught.value)


def clear_outputs(path):
    book = folder.read(path)
    for cell in book.cells[1:]:
        cell.outputs = []
    nbformat.write(book, path)


def test_a_figure_that_is_named_but_not_written_stops_the_rebuild(built):
    write(built, "02_second", "figure('c', suffixes=())")
    assert "Notebook(effort, seed, figures)" in refusal(built, "2")


# A reader's own files


def test_a_readme_of_ones_own_is_kept(out, capsys):
    (out / "figures" / "README.md").write_text("# Figures and verdicts\n\nof my thesis: ![](d.png)")
    for seed in (0, 1):
        rebuild(out, [], {"seed": seed})
        assert page(out).endswith("of my thesis: ![](d.png)")
    assert "README.md is your own, and is kept" in capsys.readouterr().out

    (out / "figures" / "README.md").unlink()
    rebuild(out, ["1"], {})
    assert "Two is second." in page(out)


@pytest.mark.parametrize("name", ["a.csv", "c.png", "records.json"])
@pytest.mark.parametrize("opened_in_lab", [False, True])
def test_a_file_of_ones_own_in_the_place_of_ours_stops_the_rebuild(out, name, opened_in_lab):
    if opened_in_lab:  # the packaged notebooks have records of figures that are not in this folder
        rebuild(folder.PACKAGED.parent, [], {})
        lab.prepare(out)
    (out / "figures" / name).write_text('{"mine": 1}')
    message = refusal(out)
    assert name in message and "away" in message


def test_a_table_of_ones_own_beside_a_figure_without_numbers_is_kept(out):
    write(out, "01_first", "figure('a', ['png'])")
    rebuild(out, [], {})
    (out / "figures" / "a.csv").write_text("mine")
    write(out, "01_first", "figure('a')")
    assert "would be replaced: a.csv." in refusal(out)


def test_a_figure_that_is_no_longer_drawn_stays_and_is_still_ours(built):
    write(built, "02_second", "figure('d')")
    rebuild(built, [], {})
    assert (built / "figures" / "c.csv").read_text() == "02_second 0"
    write(built, "02_second", SECOND)
    rebuild(built, [], {"seed": 1})
    assert (built / "figures" / "c.csv").read_text() == "02_second 1"


def test_what_only_looks_like_our_scratch_files_is_kept(built):
    names = [".rebuild-20270101/notes", ".rebuild/notes", ".rebuild/stage/notes", "figures/.a.csv.old"]
    names += ["figures/.a.csv.new", ".rebuild/runs/01_first/mine.npz", ".rebuild/runs/01_first/mine.part"]
    for name in names:
        (built / name).parent.mkdir(parents=True, exist_ok=True)
        (built / name).write_text("mine")
    rebuild(built, [], {"seed": 1})
    assert {name: (built / name).read_text() for name in names} == dict.fromkeys(names, "mine")


@pytest.mark.parametrize("only", [(), ("1",), ("01_first-Copy1",)])
@pytest.mark.parametrize("has_records", [True, False])
def test_a_duplicate_cannot_write_the_figures_of_its_original(built, only, has_records):
    if not has_records:
        (built / "figures" / "records.json").unlink()
    shutil.copy(built / "notebooks" / "01_first.ipynb", built / "notebooks" / "01_first-Copy1.ipynb")
    assert "01_first and 01_first-Copy1 both save a figure named a" in refusal(built, *only)

    rebuild(built, ["01_first"], {"seed": 1})
    assert (built / "figures" / "a.csv").read_text() == "01_first 1" and "Copy1" not in page(built)


def test_one_notebook_cannot_use_a_name_twice_even_in_other_letters(out):
    write(out, "01_first", "figure('flow'); figure('Flow')")
    assert "both save a figure named flow" in refusal(out)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["../../data", "/data", "sub\\data", "C:data"])
def test_a_figures_name_cannot_lead_out_of_the_folder(name):
    import matplotlib
    from matplotlib.figure import Figure

    from ns_lib.paper.notebook import Notebook

    with matplotlib.rc_context(), pytest.raises(ValueError, match="no slash or colon"):
        Notebook().figure(Figure((1, 1)), "A caption.", name)


@pytest.mark.parametrize(
    ("name", "metadata", "only"),
    [
        ("20_mine", R_KERNEL, []),
        ("20_mine", R_KERNEL, ["2", "20"]),
        ("20_mine", R_KERNEL | OURS, []),
        ("20_mine", {}, []),
        ("01_clean", {}, ["01"]),
        ("01_first", R_KERNEL, []),
    ],
)
def test_a_notebook_of_ones_own_is_left_alone(out, capsys, name, metadata, only):
    path = write(out, name, "raise AssertionError", metadata=metadata | {"widgets": {"state": {}}})
    before = path.read_bytes()
    rebuild(out, only, {})
    assert path.read_bytes() == before and name not in page(out)
    assert capsys.readouterr().out.count(f"{name} is left alone") == 1


def test_asking_only_for_a_notebook_with_another_kernel_fails(out):
    write(out, "20_mine", "1", metadata=R_KERNEL)
    assert "20_mine" in refusal(out, "20")


def test_a_notebook_of_the_paper_runs_whatever_its_kernel_and_keeps_it(out):
    kernel = {"name": "conda-env-mine", "language": "python", "display_name": "Mine"}
    write(out, "01_first", "claim('I edited it.')", metadata=OURS | {"kernelspec": kernel})
    write(out, "20_mine", "'''\nfrom ns_lib.paper.notebook import Notebook\n'''\nclaim('I wrote it.')", metadata={})
    rebuild(out, [], {})
    assert "I edited it." in page(out) and "I wrote it." in page(out)
    assert notebook("01", out).metadata.kernelspec == kernel


def test_links_and_permissions_are_kept(built, tmp_path):
    link = built / "notebooks" / "01_first.ipynb"
    private = link.rename(tmp_path / "private.ipynb")
    private.chmod(0o600)
    link.symlink_to(private)
    clear_outputs(private)
    rebuild(built, [], {})
    assert link.is_symlink() and folder.read(private).cells[-1].outputs
    assert stat.S_IMODE(private.stat().st_mode) == 0o600


def test_an_edit_made_during_the_rebuild_is_kept(out):
    path = write(out, "01_first", "with open('01_first.ipynb', 'a') as file: file.write('   ')")
    before = path.read_text()
    with pytest.raises(RebuildError, match="01_first was edited during the rebuild"):
        rebuild(out, [], {})
    assert path.read_text() == before + "   " and not os.listdir(out / "figures")


@pytest.mark.slow
def test_tabulate_replaces_no_file_even_if_it_appears_meanwhile(tmp_path, monkeypatch):
    (tmp_path / "in.csv").write_text("time\n" + "\n".join(str(2.5 * n + n % 2) for n in range(400)))
    monkeypatch.setattr(cli, "write_csv", lambda *_: (tmp_path / "out.csv").write_text("mine"))
    with pytest.raises(FileExistsError, match="out.csv"):
        cli.tabulate(tmp_path / "in.csv", tmp_path / "out.csv", given=[("check", "false")])
    assert (tmp_path / "out.csv").read_text() == "mine"


# What earlier rebuilds left


def test_the_verdicts_of_other_notebooks_survive(built):
    clear_outputs(built / "notebooks" / "02_second.ipynb")
    rebuild(built, ["1"], {})
    assert "Two is second." in page(built) and "(c.png)" in page(built)


@pytest.mark.parametrize("records", ["", '{"format": 1, "notebooks": {', '{"format": 1, "notebooks": {"a": [1]}}'])
def test_without_its_records_a_folder_is_read_from_its_page_and_its_outputs(built, records):
    before = contents(built)
    (built / "figures" / "records.json").write_text(records)
    rebuild(built, ["1"], {})
    assert contents(built) == before

    (built / "figures" / "records.json").write_text(records)
    clear_outputs(built / "notebooks" / "02_second.ipynb")
    assert "02_second has no outputs" in refusal(built, "1")


def test_records_without_a_list_of_files_tell_ours_even_without_the_page(built):
    stored = json.loads((built / "figures" / "records.json").read_text())
    del stored["written"]
    stored["notebooks"]["02_second-Copy1"] = stored["notebooks"]["02_second"]  # which earlier releases allowed
    (built / "figures" / "records.json").write_text(json.dumps(stored))
    write(built, "02_second-Copy1", SECOND)
    (built / "figures" / "README.md").write_text("mine")

    rebuild(built, ["1"], {"seed": 1})
    assert (built / "figures" / "a.csv").read_text() == "01_first 1"


@pytest.mark.slow
@pytest.mark.parametrize("release", ["42a282c", "5180b61", "bfb2ded", "dee34c3"])
def test_the_folder_of_an_earlier_release_is_ours_and_is_read_whole(out, monkeypatch, release):
    archive = subprocess.check_output(["git", "archive", release, "notebooks", "figures"], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(out, filter="data")
    before = contents(out)
    old = {name: folder.read(path) for name, path in folder.series(out / "notebooks").items()}
    recorded = {name: list(report.records(name, book)) for name, book in old.items()}

    write(out, "03_coexistence", "figure('fig1_coexistence', ['csv', 'pdf', 'png'])")
    rebuild(out, ["3"], {})
    changed = {Path(name).stem for name, content in contents(out).items() if content != before.get(name)}
    assert changed == {"03_coexistence", "fig1_coexistence", "README", "records"}

    stored = json.loads((out / "figures" / "records.json").read_text(encoding="utf-8"))
    assert set(stored["written"]) == set(os.listdir(out / "figures")) - {"README.md", "records.json"}
    for name in old.keys() - {"03_coexistence"}:
        assert stored["notebooks"][name] == recorded[name] != []

    monkeypatch.setattr(folder, "PACKAGED", ROOT / "notebooks")
    monkeypatch.setattr(folder, "__version__", "9.0")
    note = folder.note_on_other_releases(out, old)
    assert [name for name in old if name not in note] == []


@pytest.mark.slow
def test_runs_are_kept_until_they_have_become_figures(out, monkeypatch, capsys):
    def execute(jobs, workers):
        for name, value in jobs[0].environment.items():
            monkeypatch.setenv(name, value)
        ns.simulate(ns.Road(50), 100, 2, seed=jobs[0].parameters.get("seed", 0), warmup=2000)
        if not (out / "mended").exists():
            raise RebuildError("a later cell failed")

    simulated, collect = [], workers.collect
    monkeypatch.setattr(workers, "collect", lambda *task: simulated.append(task) or collect(*task))
    monkeypatch.setattr(rebuilding, "execute", execute)
    assert f"reuses any runs in {out / '.rebuild'}" in refusal(out, "1")
    [kept] = out.rglob("*.npz")
    kept.with_name("0f" * 16 + ".part").touch()

    (out / "mended").touch()
    rebuild(out, ["1"], {"seed": 1})
    assert list(kept.parent.iterdir()) == [kept] and "unfinished rebuilds are kept (1)" in capsys.readouterr().out
    assert len(simulated) == 4

    rebuild(out, ["1"], {})
    assert len(simulated) == 4 and not (out / ".rebuild").exists()


# All or none


@pytest.mark.slow
@pytest.mark.parametrize("undone", [False, True])
def test_a_rebuild_that_is_killed_at_any_moment_loses_nothing(built, tmp_path, monkeypatch, undone):
    """A copy of the folder is what a kill would leave. One is taken before each change to any file."""
    write(built, "01_first", FIRST, "figure('new')  # my edit")
    before, moments = contents(built), []
    finished = shutil.copytree(built, tmp_path / "finished")
    rebuild(finished, [], {"seed": 1})
    after = contents(finished)

    def after_a_copy(change):
        def changed(*arguments, **options):
            moments.append({path.relative_to(built): path.read_bytes() for path in built.rglob("*") if path.is_file()})
            return change(*arguments, **options)

        return changed

    with monkeypatch.context() as patch:
        for owner, name in [(os, "replace"), (os, "unlink"), (shutil, "copyfile"), (Path, "write_bytes")]:
            patch.setattr(owner, name, after_a_copy(getattr(owner, name)))
        if undone:
            refuse_renames(patch, ".02_second.ipynb.ns-paper-new")
            refusal(built, seed=1)
        else:
            rebuild(built, [], {"seed": 1})

    different = [files for number, files in enumerate(moments) if files not in moments[:number]]
    assert len(different) > 2 * len(after)
    for number, files in enumerate(different):
        left = tmp_path / str(number)
        for path, content in files.items():
            (left / path).parent.mkdir(parents=True, exist_ok=True)
            (left / path).write_bytes(content)
        assert [name for name in after if files.get(Path(name)) not in (before.get(name), after[name])] == []

        rebuild(left, [], {"seed": 1})
        assert contents(left) == after and not (left / ".rebuild").exists()


def refuse_renames(patch, *names):
    """As Windows does when another program has the target open."""
    replace = Path.replace

    def guarded(path, target):
        if path.name in names:
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(path, target)

    patch.setattr(Path, "replace", guarded)


@pytest.mark.parametrize("name", ["records.json", "new.png", "02_second.ipynb"])
def test_a_file_that_cannot_be_replaced_is_named_and_the_new_files_are_kept(built, monkeypatch, name):
    write(built, "01_first", FIRST, "figure('new')")
    with monkeypatch.context() as patch:
        refuse_renames(patch, f".{name}.ns-paper-new")
        message = refusal(built, seed=1)
    assert f"{name} could not be replaced: Access is denied. If another program has it open" in message

    kept = contents(Path(message.partition("the new files are kept in ")[2]))
    rebuild(built, [], {"seed": 1})
    assert contents(built) == kept


def test_an_old_file_that_cannot_be_put_back_is_kept_and_named(built, monkeypatch):
    refuse_renames(monkeypatch, ".c.csv.ns-paper-new", ".b.csv.ns-paper-old")
    with pytest.raises(
        RebuildError, match=r"b\.csv is new.*\nIts old content is in .*\.b\.csv\.ns-paper-old"
    ) as caught:
        rebuild(built, [], {"seed": 1})
    assert "as they were" not in str(caught.value)
    assert {(built / "figures" / name).read_text() for name in (".b.csv.ns-paper-old", "a.csv")} == {"01_first 0"}


def test_ctrl_c_just_after_a_rename_puts_the_old_files_back(built, monkeypatch):
    replace = Path.replace

    def interrupted(path, target):
        replace(path, target)
        if path.name == ".b.csv.ns-paper-new":
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, "replace", interrupted)
    assert "interrupted\nThe notebooks and figures are as they were" in refusal(built, seed=1)


@pytest.mark.parametrize(
    ("owner", "writer", "named"), [(Path, "write_bytes", "01_first.ipynb"), (shutil, "copyfile", "records.json")]
)
def test_a_full_disk_is_named_and_changes_nothing(built, monkeypatch, owner, writer, named):
    def full(*arguments):
        path = arguments[0] if owner is Path else arguments[1]
        path.write_text("the first half")
        raise OSError(errno.ENOSPC, "No space left")

    before = contents(built)
    monkeypatch.setattr(owner, writer, full)
    with pytest.raises((OSError, RebuildError), match=f"{named} could not be .*: No space left"):
        rebuild(built, [], {"seed": 1})
    assert contents(built) == before
    assert not any(path.read_bytes() == b"the first half" for path in built.rglob("*.*") if path.is_file())


def test_the_figures_may_be_on_another_disk(out):
    with tempfile.TemporaryDirectory(dir="/dev/shm" if os.path.isdir("/dev/shm") else None) as elsewhere:
        (out / "figures").rmdir()
        (out / "figures").symlink_to(elsewhere)
        rebuild(out, ["2"], {})
        assert sorted(os.listdir(elsewhere)) == ["README.md", "c.csv", "c.png", "records.json"]


@pytest.mark.filterwarnings("ignore:.*flock")
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_without_flock_a_rebuild_goes_ahead_or_says_why_not(out, monkeypatch, code):
    def flock(*_):
        raise OSError(code, "No locks here")

    monkeypatch.setattr(fcntl, "flock", flock)
    if code == errno.ENOSYS:
        rebuild(out, [], {})
        assert "One is first." in page(out)
    else:
        assert "No locks here. Name another folder with --out" in refusal(out)


def test_a_folder_that_cannot_be_written_to_is_named(out):
    (out / "file").touch()
    assert f"{out / 'file'} cannot be written to" in refusal(out / "file")


# Parameters


@pytest.mark.parametrize(
    "cell",
    [
        "sizes = [\n    1,  # one\n]\nseed = 0  # of the random numbers",
        "sizes: list[int] = [1]\nseed: int = int('0')",
        "%matplotlib inline\nsizes = (1, 2)\nseed = 0",
    ],
)
def test_a_parameter_takes_the_form_that_its_cell_declares(cell):
    given = distribute({"91": made(parameters=cell)}, {"seed": 3, "sizes": 7})
    assert given == {"91": {"seed": 3, "sizes": [7]}}


@pytest.mark.parametrize(
    "cell", ["effort, seed = 1, 5", "effort = 1; seed = 5", "seed = 5  # or seed = 1", "seed = 5\nother = seed + 1"]
)
def test_a_parameter_that_would_not_take_full_effect_is_refused(cell):
    with pytest.raises(RebuildError, match="seed cannot be set in 92"):
        distribute({"91": made(), "92": made(parameters=cell)}, {"seed": 0})


def test_a_parameter_misses_no_notebook_in_silence(capsys):
    books = {"91": made(), "92": made(parameters="p = 0.5"), "93": new_notebook()}
    assert distribute(books, {"seed": 3, "effort": 1}) == {"91": {"seed": 3}, "92": {}, "93": {}}
    assert "seed is not in the parameters cell of 92, 93" in capsys.readouterr().out
    with pytest.raises(SyntaxError, match="the parameters cell of 91"):
        distribute({"91": made(parameters="seed = = 0")}, {"seed": 3})


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_every_parameter_of_the_paper_can_be_set(path):
    book = folder.read(path)
    [cell] = [cell for cell in book.cells if "parameters" in cell.metadata.get("tags", [])]
    declared = {}
    exec(cell.source, {}, declared)
    del declared["__annotations__"]
    assert distribute({"it": book}, dict.fromkeys(declared, 77))["it"].keys() == declared.keys() >= {"effort", "seed"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--only 99", "Choose from: 01_first, 02_second"),
        ("--effort 0", "--effort must be a finite number above 0"),
        ("--effort lots", "--effort must be a number above 0"),
        ("-p effort nan", "--effort must"),
        ("--seed 1.5", "--seed must be a whole number"),
        ("-p densty 0.1", "They take: densities, effort, figures, seed"),
        ("--only 01 -p densities 0.1", "They take: effort, figures, seed"),
        ("-p densities thin", "takes numbers with commas"),
        ("-p figures mine", "choose DIR with --out"),
        ("--workers 0", "--workers must be"),
        ("-p detector_file x.csv", "needs --out DIR"),
        ("-p detector_file x.csv --out here", "there is no file x.csv"),
        pytest.param("--scheduler nonsense://127.0.0.1", "no Dask scheduler answers", marks=pytest.mark.slow),
    ],
)
def test_a_mistake_gets_an_answer_and_writes_nothing(out, monkeypatch, capsys, arguments, message):
    write(folder.PACKAGED.parent, "02_second", parameters="densities = [0.1]")
    (out / "figures").rmdir()
    monkeypatch.chdir(out)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    assert cli.main(["rebuild", *arguments.split()]) == 1
    assert message in capsys.readouterr().err
    assert not list(out.iterdir())
