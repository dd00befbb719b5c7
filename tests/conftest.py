import signal
import time

import pytest
from hypothesis import settings

# A shell starts a background job with SIGINT ignored. The tests of Ctrl-C, and their subprocesses, need it back.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

BEGAN = time.monotonic()
# The slow tests that come last, in this order. They take the longest, and an old processor takes hours over them all.
LONGEST = ("edited_folder", "test_other_roads", "smoke_rebuild", "test_own_file")
LONGEST += ("test_two_peak_range", "test_warmup", "test_traps", "test_statistics", "test_reference")


def pytest_addoption(parser):
    parser.addoption("--minutes", type=float, help="skip the slow tests that have not begun after so many minutes")


def pytest_collection_modifyitems(items):
    def turn(item):
        if not item.get_closest_marker("slow"):
            return -2
        return next((index for index, name in enumerate(LONGEST) if name in item.nodeid), -1)

    items.sort(key=turn)


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    minutes = item.config.getoption("--minutes")
    if minutes is not None and item.get_closest_marker("slow") and time.monotonic() - BEGAN > 60 * minutes:
        pytest.skip(f"NOT RUN: this machine did not reach it in {minutes:g} minutes")
