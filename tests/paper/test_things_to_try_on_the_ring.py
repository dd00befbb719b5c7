"""The "things to try" of notebooks 01 to 04 and 08, done on their explorers."""

import numpy as np
import pytest

from ns_lib.paper import explorers

pytestmark = pytest.mark.slow


def drawn(explorer, **controls):
    """The probabilities that the explorer draws after these moves, by headway."""
    explorer.set(**controls)
    ax = explorer.view.figures[0].axes[0]
    [line] = [line for line in ax.lines if line.get_label() == "simulation"]
    return {int(headway): probability for headway, probability in line.get_xydata()}


def most_probable(probability):
    return max(probability, key=probability.get)


def shows_two_peaks(explorer, **controls):
    explorer.set(**controls)
    return explorer.view.figures[0].axes[0].get_title("left") == "Two peaks"


def scanned(explorer, **controls):
    """The densities at which a scan of this row finds two peaks."""
    explorer.set(**controls)
    explorer.buttons[explorers.SCAN].click()
    ax = explorer.view.figures[1].axes[0]
    [line] = [line for line in ax.lines if line.get_label() == "two peaks"]
    return sorted(density for density, height in line.get_xydata() if np.isclose(height, 1 - controls["p"]))


def test_01_vehicles_come_to_rest_only_beyond_the_highest_flow():
    explorer = explorers.model()
    for p, free, jammed in [(0.5, 0.05, 0.12), (0, 0.16, 0.2)]:
        explorer.set(p=p, c=free)
        assert "At rest: 0.0%" in explorer.view.note
        explorer.set(p=p, c=jammed)
        assert "At rest: 0.0%" not in explorer.view.note


def test_02_the_peak_moves_to_zero_at_a_higher_density_for_smaller_p():
    explorer = explorers.distance_headways()
    cases = [(0.5, 0.36), (0.5, 0.5), (0.1, 0.5), (0.1, 0.7)]
    assert [most_probable(drawn(explorer, p=p, c=c)) for p, c in cases] == [1, 0, 1, 0]


def test_02_a_jam_peak_appears_on_the_fast_road_and_the_free_peak_fades():
    explorer = explorers.distance_headways()
    low, middle, high = (drawn(explorer, v_max=5, p=0.5, c=c) for c in (0.05, 0.1, 0.2))
    assert most_probable(low) > 5
    assert middle[0] > middle[3] < middle[7]  # so it is no straight line on a logarithmic axis
    assert high[0] > high[3] > high[7]


def test_03_the_jam_peak_overtakes_the_free_peak():
    explorer = explorers.coexistence()
    assert shows_two_peaks(explorer, c=0.11) and most_probable(drawn(explorer)) > 1
    assert shows_two_peaks(explorer, c=0.13) and most_probable(drawn(explorer)) == 0


def test_03_the_range_moves_up_as_p_falls_and_closes_only_on_the_slow_road():
    explorer = explorers.coexistence()
    assert max(scanned(explorer, p=0.85)) < min(scanned(explorer, p=0.7))
    assert not scanned(explorer, p=0.5)
    assert scanned(explorer, p=0.5, v_max=3)


def test_04_the_detector_tells_mirrored_densities_apart_only_on_the_faster_road():
    explorer = explorers.time_headways()

    def largest_difference(v_max):
        low, high = (drawn(explorer, v_max=v_max, c=c) for c in (0.2, 0.8))
        return max(abs(low[t] - high[t]) for t in range(1, 9))

    assert largest_difference(1) < 0.02 < 0.1 < largest_difference(2)


def test_04_the_shortest_headways():
    explorer = explorers.time_headways()
    assert drawn(explorer, v_max=1)[1] == 0
    assert drawn(explorer, v_max=5, c=0.1)[1] > 0
    assert drawn(explorer, v_max=1, c=0.5, p=0)[2] == 1


def test_08_a_free_peak_at_the_speed_limit_appears_from_v_max_3_on():
    explorer = explorers.two_peak_map()
    assert not shows_two_peaks(explorer, p=0.05, c=0.34, v_max=2)
    for v_max in (3, 4, 5):
        assert shows_two_peaks(explorer, v_max=v_max)
        probability = drawn(explorer)
        assert probability[v_max - 1] < probability[v_max] > probability[v_max + 1]


def test_08_the_range_of_the_fast_road_stays_open():
    explorer = explorers.two_peak_map()
    for p in (0.5, 0.1, 0.02):
        assert len(scanned(explorer, p=p)) >= 3
