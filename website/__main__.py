"""Gather the pages in a scratch folder, run Sphinx on them, and replace the site only if nothing went wrong."""

import argparse
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from sphinx.cmd.build import build_main

from . import ROOT, pages, slides

STAMP = ".ns_lib-site"  # marks a folder as one that a build wrote, and lists the files that it wrote there


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m website", description="Write the paper as a static website.")
    parser.add_argument("out", nargs="?", type=Path, default=ROOT / "site", help="the folder to write (default: site/)")
    out = parser.parse_args().out

    if not _may_replace(out):
        sys.exit(f"{out} is neither an empty folder nor an earlier build of the site, so it is left alone.")

    with TemporaryDirectory() as scratch:
        source = Path(scratch, "source")
        html = Path(scratch, "html")
        explorers = pages.gather(source)

        if not _run_sphinx(source, html, doctrees=Path(scratch, "doctrees")):
            sys.exit(f"The site was not written, and {out} is as it was.")
        _drop_unused_mathjax(html)
        slides.write(explorers, html / "_static" / slides.FOLDER)

        _replace(out, html)

    print(f"Open {out / 'index.html'}")


def _may_replace(out: Path) -> bool:
    if not out.exists():
        return True
    if not out.is_dir():
        return False

    is_empty = not any(out.iterdir())
    return is_empty or (out / STAMP).exists()


def _run_sphinx(source: Path, html: Path, doctrees: Path) -> bool:
    """Returns whether it ended without a warning."""
    options = ["--quiet", "--fail-on-warning", "--conf-dir", str(ROOT / "website"), "--doctree-dir", str(doctrees)]
    return build_main([*options, str(source), str(html)]) == 0


def _drop_unused_mathjax(html: Path) -> None:
    """MathJax comes as a dozen alternative bundles, of which the pages load one."""
    for bundle in (html / "_static" / "mathjax").glob("*.js"):
        if bundle.name != "tex-chtml.js":
            bundle.unlink()


def _replace(out: Path, html: Path) -> None:
    """Only what the last build wrote is deleted, since `out` may be a checkout with files such as CNAME."""
    stamp = out / STAMP
    listed = set(stamp.read_text(encoding="utf-8").splitlines()) if stamp.exists() else set()
    for name in listed & _files_in(out):
        (out / name).unlink()

    (html / STAMP).write_text("\n".join(sorted(_files_in(html))), encoding="utf-8")
    shutil.copytree(html, out, dirs_exist_ok=True)


def _files_in(folder: Path) -> set[str]:
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


if __name__ == "__main__":
    main()
