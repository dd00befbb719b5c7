"""The key under which an explorer's slides are kept between builds."""

import ast
import hashlib
from functools import cache
from importlib.metadata import version

from . import ROOT
from .grids import GRIDS

PACKAGES = ["matplotlib", "numpy", "pillow", "scipy"]


def key(explorer: str) -> str:
    """Sixteen characters that stand for the named explorer's grids, and for the code and the data that draw it."""
    versions = [version(package) for package in PACKAGES]
    digest = hashlib.sha256(repr([GRIDS.get(explorer), versions]).encode())

    for path in [*sorted((ROOT / "ns_lib").rglob("*.*")), ROOT / "website" / "slides.py"]:
        if path.suffix == ".py":
            digest.update(_bare_code(path.read_bytes()))
        elif path.suffix in (".mplstyle", ".csv"):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


@cache
def _bare_code(source: bytes) -> bytes:
    """Python without its comments, docstrings and layout."""
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node) is not None:
            del node.body[0]
    return ast.dump(tree).encode()
