"""What the tests of the website share."""

import sys

import pytest
from support import NOTEBOOKS

MARKS = [
    pytest.mark.slow,
    pytest.mark.xdist_group("website"),  # so that the site is built once
    pytest.mark.browser,
]
BUILD = [sys.executable, "-m", "website"]
FOLDER = "courses/traffic"
CHAPTERS = [f"notebooks/{path.stem}.html" for path in NOTEBOOKS]
PATIENT = 60_000  # milliseconds
PHONE = {"width": 360, "height": 740}
