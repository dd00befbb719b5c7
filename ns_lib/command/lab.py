"""Open the notebooks in JupyterLab: ``ns-paper lab``."""

import os
from collections.abc import Sequence
from pathlib import Path

from . import folder, report, tidy


def lab(out: Path, options: Sequence[str] = ()) -> None:
    """Serve a folder's notebooks in JupyterLab until Ctrl-C.

    Parameters
    ----------
    out : pathlib.Path
        The paper's folder. The notebooks that it lacks are copied there first.
    options : sequence of str
        Arguments for JupyterLab, such as ``"--port=8899"``.
    """
    out = out.resolve()
    prepare(out)

    os.environ["JUPYTER_PREFER_ENV_PATH"] = "1"  # "python3" is this environment's kernel, whatever else is registered
    os.environ.pop("PYTHONOPTIMIZE", None)  # the proofs are asserts
    os.environ.pop("MPLBACKEND", None)  # figures belong in the notebook
    os.chdir(out)

    from jupyterlab.labapp import LabApp

    first_notebook, *_ = folder.series(folder.PACKAGED).values()
    settings = ["--ServerApp.root_dir=.", f"--LabApp.default_url=/lab/tree/notebooks/{first_notebook.name}"]

    server = LabApp.initialize_server([*settings, *options])
    server.contents_manager.register_pre_save_hook(tidy.before_save)  # beside any hook of the reader's own
    server.start()


def prepare(out: Path) -> None:
    """Copy to the folder `out` the packaged notebooks that it lacks, and the page of their verdicts.

    Nothing is overwritten.
    """
    for part in ("notebooks", "figures"):
        (out / part).mkdir(parents=True, exist_ok=True)

    notebooks = {}
    for name, source in folder.series(folder.PACKAGED).items():
        copy = out / "notebooks" / source.name
        if not os.path.lexists(copy):
            folder.create(copy, source.read_bytes())
        notebooks[name] = folder.read(copy)
    print(folder.note_on_other_releases(out, notebooks), end="", flush=True)

    if not os.path.lexists(out / folder.PAGE):
        recorded = {name: report.records_with_files(name, notebook, ()) for name, notebook in notebooks.items()}
        folder.create(out / folder.PAGE, report.page(recorded).encode())
