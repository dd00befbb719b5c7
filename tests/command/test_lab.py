"""Copying the notebooks to a folder, and cleaning them as they are saved."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
import tomllib
from urllib.request import ProxyHandler, Request, build_opener

import pytest
from support import COMMAND, NOTEBOOKS, ROOT, notebook, run

from ns_lib.command import lab, tidy
from ns_lib.paper import explorers
from ns_lib.paper.live import LiveRoad


def saved(name, *cells):
    model = {"type": "notebook", "content": {"metadata": {"widgets": {}}, "cells": list(cells)}}
    tidy.before_save(model=model, path=f"notebooks/{name}", contents_manager=None)
    return model["content"]


def code(count, *data):
    outputs = [{"output_type": "display_data", "data": each, "metadata": {}} for each in data]
    return {"cell_type": "code", "metadata": {}, "execution_count": count, "outputs": outputs}


def test_a_new_folder_gets_the_notebooks_and_an_old_one_keeps_its_own(tmp_path, capsys):
    (tmp_path / "notebooks").mkdir()
    book = notebook("03")
    del book.metadata["ns_lib"]  # the first release named no version
    old = json.dumps(book).encode()
    (tmp_path / "notebooks" / "03_coexistence.ipynb").write_bytes(old)
    lab.prepare(tmp_path)
    for path in NOTEBOOKS:
        assert (tmp_path / "notebooks" / path.name).read_bytes() == (old if "03" in path.name else path.read_bytes())
    assert "used as they are: 03_coexistence. To get the new ones" in capsys.readouterr().out
    assert "**holds**" in (tmp_path / "figures" / "README.md").read_text(encoding="utf-8")


def test_saving_leaves_the_still_and_no_bar():
    book = saved("01_model.ipynb", code(1, {tidy.WIDGET: {}, "image/png": "still"}, {"text/plain": ""}))
    assert [output["data"] for output in book["cells"][0]["outputs"]] == [{"image/png": "still"}]
    assert "widgets" not in book["metadata"]


def test_saving_leaves_other_notebooks_alone():
    assert tidy.WIDGET in json.dumps(saved("mine.ipynb", code(1, {tidy.WIDGET: {}})))


@pytest.mark.parametrize(("counts", "expected"), [([7, 8, 9], [1, 2, 3]), ([1, 5, 3], [1, 5, 3])])
def test_only_a_run_from_top_to_bottom_is_renumbered(counts, expected):
    assert [cell["execution_count"] for cell in saved("01_a.ipynb", *map(code, counts))["cells"]] == expected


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


@pytest.mark.slow
def test_the_extension_still_loads_under_its_released_name():
    loaded = run(sys.executable, "-c", LOAD_EXTENSION, "ns_lib.command.tidy", cwd=ROOT, check=True)
    assert "keep_stills" in loaded.stdout.split()


OWN_HOOK = "c.ContentsManager.pre_save_hook = lambda model, **_: model['content']['metadata'].update(mine=True)"


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def saved_by(command, folder, *cells):
    """The notebook that a real server writes, where the reader has a hook of their own and our package's settings."""
    settings = folder / "etc" / "jupyter"
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    for source, target in project["tool"]["hatch"]["build"]["targets"]["wheel"]["shared-data"].items():
        (folder / target).parent.mkdir(parents=True)
        shutil.copy(ROOT / source, folder / target)
    (settings / "jupyter_server_config.py").write_text(OWN_HOOK)
    private = {f"JUPYTER_{name}_DIR": str(settings) for name in ("CONFIG", "DATA", "RUNTIME")}
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    options = ["--no-browser", "--allow-root", "--ip=127.0.0.1", f"--port={port}", "--ServerApp.port_retries=0"]
    book = {"nbformat": 4, "nbformat_minor": 4, "metadata": {}, "cells": [cell | {"source": ""} for cell in cells]}
    body = json.dumps({"type": "notebook", "content": book}).encode()
    request = Request(f"http://127.0.0.1:{port}/api/contents/91_a.ipynb?token=secret", body, method="PUT")
    environment = os.environ | private | {"JUPYTER_TOKEN": "secret"}
    with subprocess.Popen([*command, *options], cwd=folder, env=environment) as server:
        try:
            while server.poll() is None and not listening(port):
                time.sleep(0.1)
            build_opener(ProxyHandler({})).open(request, timeout=120).close()
        finally:
            server.terminate()
    return json.loads((folder / "91_a.ipynb").read_text(encoding="utf-8"))


@pytest.mark.slow
def test_our_cleaning_and_the_readers_own_hook_both_run(tmp_path):
    book = saved_by([*COMMAND, "lab"], tmp_path, code(7))
    assert book["metadata"]["mine"] and book["cells"][0]["execution_count"] == 1


@pytest.mark.slow
def test_plain_jupyter_lab_keeps_our_stills_and_touches_nothing_else(tmp_path):
    ours = [widget._repr_mimebundle_()[0] for widget in (explorers.model(), LiveRoad())]
    assert all(tidy.WIDGET in data for data in ours)
    ours = [data | {"image/png": "still"} for data in ours]
    book = saved_by([sys.executable, "-m", "jupyterlab"], tmp_path, code(7, *ours, {tidy.WIDGET: {}}))
    [cell] = book["cells"]
    assert [tidy.WIDGET in output["data"] for output in cell["outputs"]] == [False, False, True]
    assert cell["outputs"][0]["data"]["image/png"] == "still"
    assert book["metadata"]["mine"] and cell["execution_count"] == 7
