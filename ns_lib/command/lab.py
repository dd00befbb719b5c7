"""Open the notebooks in JupyterLab."""

import os
from collections.abc import Sequence
from pathlib import Path

from . import folder, report, tidy


def prepare(out: Path) -> None:
    """Copy in the packaged notebooks that `out` lacks, with the page of their verdicts. Nothing is overwritten."""
    (out / "notebooks").mkdir(parents=True, exist_ok=True)
    for path in folder.sources(out).values():
        if not (out / "notebooks" / path.name).exists():
            folder.write(out / "notebooks" / path.name, path.read_bytes())
    notebooks = {name: folder.read(path) for name, path in folder.sources(out).items()}
    folder.say_if_old(out, notebooks)
    readme = out / "figures" / "README.md"
    if not readme.exists():
        recorded = {
            name: [record for record in report.records(name, notebook) if "figure" not in record]  # it has no files yet
            for name, notebook in notebooks.items()
        }
        readme.parent.mkdir(exist_ok=True)
        folder.write(readme, report.page(recorded))


def lab(out: Path, options: Sequence[str] = ()) -> None:
    """Serve `out` until Ctrl-C. The `options` go to JupyterLab."""
    out = out.resolve()
    prepare(out)
    os.environ["JUPYTER_PREFER_ENV_PATH"] = "1"  # "python3" is this environment's kernel, whatever else is registered
    os.environ.pop("PYTHONOPTIMIZE", None)  # the proofs are asserts
    os.environ.pop("MPLBACKEND", None)  # figures belong in the notebook
    os.chdir(out)
    from jupyterlab.labapp import LabApp

    first = next(iter(folder.series(Path("notebooks")).values()))
    settings = ["--ServerApp.root_dir=.", f"--LabApp.default_url=/lab/tree/{first.as_posix()}"]
    server = LabApp.initialize_server([*settings, *options])
    server.contents_manager.register_pre_save_hook(tidy.before_save)  # beside any hook of the reader's own
    server.start()
