"""The explorers of notebooks 05, 06, 09, 10 and 12 give the answers that their "things to try" lead to."""

import re

import numpy as np
import pytest

from ns_lib.paper import explorers

pytestmark = pytest.mark.slow


def red_curve(explorer, figure):
    """The heights of the last curve in one of the explorer's figures."""
    return explorer.view.figures[figure].axes[0].get_lines()[-1].get_ydata()


def numbers(explorer):
    """The values that the caption gives with an error, in order."""
    return [float(value) for value in re.findall(r"([\d.]+) ±", explorer.view.note)]


def test_a_lorry_makes_a_second_peak_at_a_limit_of_4_and_not_below():
    explorer = explorers.odd_driver()
    explorer.buttons["A lorry"].click()
    depths = []
    for limit in (1, 2, 3, 4):
        explorer.set(limit=limit)
        gaps = red_curve(explorer, 1)[:10]
        depths.append(np.max(gaps - np.minimum.accumulate(gaps)))
        assert gaps[0] > gaps[2]
    assert max(depths[:3]) < 0.005 and depths[3] > 0.02
