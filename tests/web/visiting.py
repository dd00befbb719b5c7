"""What the tests of the website share."""

import os
import sys

import pytest
from paper.browsing import CHROMIUM
from support import NOTEBOOKS

MARKS = [
    pytest.mark.slow,
    pytest.mark.xdist_group("website"),  # so that the site is built once
    pytest.mark.skipif(not CHROMIUM and not os.environ.get("NS_REQUIRE_BROWSER"), reason="needs chromium on PATH"),
]
BUILD = [sys.executable, "-m", "website"]
FOLDER = "courses/traffic"
CHAPTERS = [f"notebooks/{path.stem}.html" for path in NOTEBOOKS]
PATIENT = 60_000  # milliseconds
PHONE = {"width": 360, "height": 740}
