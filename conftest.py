"""How the tests are shared out among several processes, as `make test` does."""

import os
from collections.abc import Sequence

import pytest

# Every core has a process already. NumPy's own threads would spin while they wait for one, and halve the speed.
os.environ.setdefault("OMP_NUM_THREADS", "1")

# These take the longest, so they go first. Otherwise one process would still be at them when the others have finished.
LONGEST = ("tests/web/", "tests/release/test_wheel.py", "notebooks/", "tests/command/", "tests/simulation/")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    """A file stays in one process, since the cells of a notebook need each other and many tests share a fixture."""
    items.sort(key=lambda item: _place_in(LONGEST, item.nodeid))
    for item in items:
        if not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group(item.path.stem))


def _place_in(prefixes: Sequence[str], name: str) -> int:
    return next((place for place, prefix in enumerate(prefixes) if name.startswith(prefix)), len(prefixes))
