"""Where simulations run and are kept while ``ns-paper rebuild`` executes a notebook.

The rebuild sets the environment variables named here, and nothing else does. So a notebook's cells can call plain
`simulate` and `sweep`, as a reader would, and still use the rebuild's cluster and its store of finished runs.
"""

import os
import warnings
from concurrent.futures import Executor
from functools import cache
from pathlib import Path

from ._running.cluster import NoWorkersWarning
from ._storage.store import Store

STORE_VARIABLE = "NS_PAPER_STORE"  # the folder in which finished runs are kept
USED_VARIABLE = "NS_PAPER_USED"  # the file that lists those which were used, and which the rebuild removes in the end
SCHEDULER_VARIABLE = "NS_PAPER_SCHEDULER"  # the address of a Dask cluster


def rebuilds_store() -> Store | None:
    """The store of the rebuild that started this process, if one did."""
    folder = os.environ.get(STORE_VARIABLE)
    return Store(folder, on_use=_list_as_used) if folder else None


def rebuilds_executor() -> Executor | None:
    """The cluster that was given to ``ns-paper rebuild --scheduler``, if any."""
    address = os.environ.get(SCHEDULER_VARIABLE)
    return _connect(address) if address else None


def _list_as_used(run: Path) -> None:
    with open(os.environ[USED_VARIABLE], "a", encoding="utf-8") as listing:
        print(run, file=listing)


@cache
def _connect(address: str) -> Executor:
    from distributed import Client

    # Nobody reads a notebook while it is being rebuilt, so an empty cluster has to stop it to be heard of.
    warnings.simplefilter("error", NoWorkersWarning)
    return Client(address).get_executor()
