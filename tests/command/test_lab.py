"""Copying the notebooks to a folder, and cleaning them as they are saved."""

import copy
import json
import os
import shutil
import socket
import subprocess
import sys
import time
import tomllib
from urllib.request import ProxyHandler, Request, build_opener

import nbformat
import pytest
from support import COMMAND, ROOT, notebook, run

from ns_lib.command import folder, lab, tidy

OURS = {"ns_lib": {"version": "0.4.0"}, "widgets": {"state": {}}}
R_KERNEL = {"kernelspec": {"name": "ir", "language": "R", "display_name": "R"}, "widgets": {"state": {}}}


def saved(*cells, path="notebooks/01_model.ipynb", metadata=OURS):
    model = copy.deepcopy({"type": "notebook", "content": {"metadata": metadata, "cells": list(cells)}})
    tidy.before_save(model=model, path=path, contents_manager=None)
    return model["content"]


def code(count, *data):
    outputs = [{"output_type": "display_data", "data": each, "metadata": {}} for each in data]
    return {"cell_type": "code", "source": "", "metadata": {}, "execution_count": count, "outputs": outputs}


@pytest.fixture
def packaged(tmp_path_factory, monkeypatch):
    """A package of two of the notebooks, since it takes a while to read them all."""
    package = tmp_path_factory.mktemp("package")
    for name in ("03_coexistence", "08_two_peak_map"):
        shutil.copy(ROOT / "notebooks" / f"{name}.ipynb", package)
    monkeypatch.setattr(folder, "PACKAGED", package)
    return package


def test_a_new_folder_gets_the_notebooks_and_a_page_without_figures(packaged, tmp_path, capsys):
    lab.prepare(tmp_path)
    for name in ("03_coexistence.ipynb", "08_two_peak_map.ipynb"):
        assert (tmp_path / "notebooks" / name).read_bytes() == (packaged / name).read_bytes()
    page = (tmp_path / "figures" / "README.md").read_text(encoding="utf-8")
    assert "**holds**" in page and ".png" not in page
    assert capsys.readouterr().out == ""


def test_an_old_folder_keeps_its_own_files(packaged, tmp_path, capsys):
    book = notebook("03")
    del book.metadata["ns_lib"]  # the first release named no version
    own = {tmp_path / "notebooks/03_coexistence.ipynb": nbformat.writes(book), tmp_path / "figures/README.md": "mine"}
    for path, text in own.items():
        path.parent.mkdir()
        path.write_text(text, encoding="utf-8")

    lab.prepare(tmp_path)
    assert {path: path.read_text(encoding="utf-8") for path in own} == own
    assert "may not run with it: 03_coexistence (0.1). To get the new ones" in capsys.readouterr().out


def test_saving_leaves_the_still_and_the_kernel_and_no_bar():
    kernel = {"kernelspec": {"name": "my-environment"}}
    book = saved(code(1, {tidy.WIDGET: {}, "image/png": "still"}, {"text/plain": ""}), metadata=OURS | kernel)
    assert [output["data"] for output in book["cells"][0]["outputs"]] == [{"image/png": "still"}]
    assert "widgets" not in book["metadata"] and book["metadata"]["kernelspec"] == kernel["kernelspec"]


@pytest.mark.parametrize(
    ("path", "metadata"),
    [
        ("thesis/01_clean.ipynb", R_KERNEL),
        ("notebooks/20_mine.ipynb", R_KERNEL),
        ("notebooks/01_model.ipynb", R_KERNEL),
        ("notebooks/01_model-Copy1.ipynb", OURS),
        ("thesis/notebooks/01_model.ipynb", OURS),
    ],
)
def test_saving_leaves_other_notebooks_alone(path, metadata):
    cell = code(7, {tidy.WIDGET: {}}) | {"metadata": {"execution": {}, "scrolled": True, "tags": []}}
    assert saved(cell, path=path, metadata=metadata) == {"metadata": metadata, "cells": [cell]}


@pytest.mark.parametrize(("counts", "expected"), [([7, 8, 9], [1, 2, 3]), ([1, 5, 3], [1, 5, 3])])
def test_only_a_run_from_top_to_bottom_is_renumbered(counts, expected):
    assert [cell["execution_count"] for cell in saved(*map(code, counts))["cells"]] == expected


LOAD_EXTENSION = """
import importlib, sys, types
hooks = []
server = types.SimpleNamespace(contents_manager=types.SimpleNamespace(register_pre_save_hook=hooks.append))
importlib.import_module(sys.argv[1])._load_jupyter_server_extension(server)
print(*(hook.__name__ for hook in hooks), *{"ns_lib", "numba", "numpy", "scipy"} & sys.modules.keys())
"""


def test_the_server_extension_loads_no_numerical_library():
    settings = json.loads((ROOT / "ns_lib" / "command" / "jupyter_server.json").read_text(encoding="utf-8"))
    [name] = settings["ServerApp"]["jpserver_extensions"]
    assert run(sys.executable, "-c", LOAD_EXTENSION, name, cwd=ROOT, check=True).stdout.split() == ["keep_stills"]


SAVED = "notebooks/01_model.ipynb"
OWN_HOOK = "c.ContentsManager.pre_save_hook = lambda model, **_: model['content']['metadata'].update(mine=True)"


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def saved_by(command, home, *cells):
    """The notebook that a real server writes, where the reader has a hook of their own and our package's settings."""
    settings = home / "etc" / "jupyter"
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    for source, target in project["tool"]["hatch"]["build"]["targets"]["wheel"]["shared-data"].items():
        (home / target).parent.mkdir(parents=True)
        shutil.copy(ROOT / source, home / target)
    (home / "notebooks").mkdir()
    (settings / "jupyter_server_config.py").write_text(OWN_HOOK)
    private = {f"JUPYTER_{name}_DIR": str(settings) for name in ("CONFIG", "DATA", "RUNTIME")}
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    options = ["--no-browser", "--allow-root", "--ip=127.0.0.1", f"--port={port}", "--ServerApp.port_retries=0"]
    book = {"nbformat": 4, "nbformat_minor": 4, "metadata": {"ns_lib": {}}, "cells": cells}
    body = json.dumps({"type": "notebook", "content": book}).encode()
    request = Request(f"http://127.0.0.1:{port}/api/contents/{SAVED}?token=secret", body, method="PUT")
    environment = os.environ | private | {"JUPYTER_TOKEN": "secret"}
    with subprocess.Popen([*command, *options], cwd=home, env=environment) as server:
        try:
            while server.poll() is None and not listening(port):
                time.sleep(0.1)
            build_opener(ProxyHandler({})).open(request, timeout=120).close()
        finally:
            server.terminate()
    return json.loads((home / SAVED).read_text(encoding="utf-8"))


@pytest.mark.slow
def test_our_cleaning_and_the_readers_own_hook_both_run(tmp_path):
    book = saved_by([*COMMAND, "lab"], tmp_path, code(7))
    assert book["metadata"]["mine"] and book["cells"][0]["execution_count"] == 1


@pytest.mark.slow
def test_plain_jupyter_lab_keeps_our_stills_and_touches_nothing_else(tmp_path):
    from ns_lib.paper import explorers
    from ns_lib.paper.live import LiveRoad

    ours = [widget._repr_mimebundle_()[0] for widget in (explorers.model(), LiveRoad())]
    assert all(tidy.WIDGET in data for data in ours)
    ours = [data | {"image/png": "still"} for data in ours]
    book = saved_by([sys.executable, "-m", "jupyterlab"], tmp_path, code(7, *ours, {tidy.WIDGET: {}}))
    [cell] = book["cells"]
    assert [tidy.WIDGET in output["data"] for output in cell["outputs"]] == [False, False, True]
    assert cell["outputs"][0]["data"]["image/png"] == "still"
    assert book["metadata"]["mine"] and cell["execution_count"] == 7
