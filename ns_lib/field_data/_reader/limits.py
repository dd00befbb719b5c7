"""The largest file that is read. The limits keep a mistaken or damaged file from filling the memory."""

# A cell of a workbook is far slower to read than one of a CSV file.
LIMITS = {"bytes": 200_000_000, "bytes as an unpacked workbook": 50_000_000, "rows": 3_000_000, "cells": 50_000_000}


def limit(size: int, what: str, detail: str = "") -> None:
    """Refuse a `size` beyond the limit for `what`, which is a key of `LIMITS`."""
    if size > LIMITS[what]:
        raise ValueError(f"it has more than {LIMITS[what]:,} {what}{detail}. Save it as CSV, in smaller parts")
