"""Open the notebooks in JupyterLab: ``ns-paper lab``."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from nbformat import NotebookNode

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

    first_notebook, *_ = folder.series(Path("notebooks")).values()
    settings = ["--ServerApp.root_dir=.", f"--LabApp.default_url=/lab/tree/{first_notebook.as_posix()}"]

    server = LabApp.initialize_server([*settings, *options])
    server.contents_manager.register_pre_save_hook(tidy.before_save)  # beside any hook of the reader's own
    server.start()


def prepare(out: Path) -> None:
    """Copy to the folder `out` the packaged notebooks that it lacks, and the page of their verdicts.

    Nothing is overwritten.
    """
    (out / "notebooks").mkdir(parents=True, exist_ok=True)
    for source in folder.sources(out).values():
        copy = out / "notebooks" / source.name
        if not copy.exists():
            folder.write(copy, source.read_bytes())

    notebooks = folder.read_all(folder.sources(out))
    folder.say_if_old(out, notebooks)

    readme = out / "figures" / "README.md"
    if not readme.exists():
        readme.parent.mkdir(exist_ok=True)
        folder.write(readme, _page_without_figures(notebooks))


def _page_without_figures(notebooks: Mapping[str, NotebookNode]) -> str:
    """The text of figures/README.md for a folder that has not been rebuilt, and so has no files of figures."""
    recorded = {}
    for name, notebook in notebooks.items():
        recorded[name] = [record for record in report.records(name, notebook) if "figure" not in record]
    return report.page(recorded)
