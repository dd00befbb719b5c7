"""The search for the two-peak range: on made-up roads whose ends are known, and on real ones that are hard."""

import numpy as np
import pytest
from scipy import stats

import ns_lib as ns
from ns_lib import peaks
from ns_lib.estimates import critical
from ns_lib.peaks import UndecidedWarning

pytestmark = pytest.mark.filterwarnings("error::ns_lib.peaks.UndecidedWarning")
LENGTH = 2000


@pytest.fixture
def search(monkeypatch):
    """Search a made-up road, on which P(n) overtakes P(n + 1) at density `turns[n]`.

    Below the density `onset`, gaps of 0 are never seen.
    """

    def search(turns, seed=0, onset=0.0):
        random = np.random.default_rng(seed)
        turns = np.array([*turns, *[0.02] * 8])

        def measure(ring, vehicles, effort, replicas):
            found = []
            for density in np.array(vehicles) / LENGTH:
                weights = np.cumprod([1, *(turns / density) ** 0.5])
                weights[0] *= density >= onset
                counts = random.multinomial(round(20_000 * effort), weights / weights.sum(), replicas)
                found.append(ns.Distribution("gaps", counts))
            return found

        monkeypatch.setattr(peaks.search.Probe, "measure", measure)
        return ns.two_peak_range(3, 0.5, length=LENGTH)

    return search


@pytest.mark.parametrize(
    ("turns", "ends"),
    [((0.12, 0.16, 0.2), (0.12, 0.2)), ((0.3, 0.15, 0.2), (0.15, 0.2)), ((0.14, 0.1, 0.25, 0.3), (0.1, 0.3))],
)
def test_known_ends_are_found_with_honest_errors(search, turns, ends):
    found = ns.Estimate.stack([search(turns, seed) for seed in range(20)])
    squares = (((found.value - ends) / found.error) ** 2).mean(axis=0)
    assert np.all(squares < stats.f.isf(1e-4 / 6, 20, found.freedom)), squares
    assert np.all(found.error < 0.03 * found.value)


def test_one_peak_at_every_density_is_a_silent_none(search):
    assert search((0.25, 0.2, 0.15)) is None


def test_a_range_too_narrow_to_see_is_not_taken_for_none(search):
    with pytest.raises(ValueError, match="could not tell.*More steps"):
        search((0.2, 0.20001, 0.15))


def test_an_end_that_is_hidden_warns_and_its_error_covers_the_bracket(search):
    with pytest.warns(UndecidedWarning, match="c_s could not be measured") as caught:
        low, high = search((0.05, 0.25, 0.3), onset=0.15)
    assert [each.filename for each in caught] == [__file__]
    assert abs(low.value - 0.05) <= low.error
    assert abs(high.value - 0.3) < critical(high.freedom) * high.error


@pytest.mark.parametrize("settings", [{"length": 10**6}, {"p": 0.9999}, {"p": 1e-5}])
def test_a_ring_that_cannot_settle_is_refused_before_any_run(settings, monkeypatch):
    monkeypatch.setattr(peaks.search, "sweep", lambda *_, **__: pytest.fail("a run was begun"))
    with pytest.raises(ValueError, match="settles too slowly.*shorter length") as refusal:
        ns.two_peak_range(**settings)
    assert "warmup" not in str(refusal.value)


@pytest.mark.filterwarnings("error")
def test_a_run_that_is_refused_on_the_way_gets_advice_that_can_be_followed(monkeypatch):
    monkeypatch.setattr(peaks.search, "BEYOND_ONSET", 0)
    with pytest.raises(ValueError, match="settles too slowly.*shorter length"):
        ns.two_peak_range(length=10**6)


@pytest.mark.slow
def test_a_narrow_range_at_large_p_is_found():
    with pytest.warns(UndecidedWarning, match="c_s could not be measured"):
        low, high = ns.two_peak_range(5, 0.9, length=1000)
    assert ns.two_peaks(ns.simulate(ns.Road(1000, 0.028, 5, 0.9), replicas=32).distance_headways)
    assert low.value < 0.025 and 0.028 < high.value < 0.05


@pytest.mark.slow
def test_a_fast_road_at_small_p_ends_where_a_plain_run_says():
    _, high = ns.two_peak_range(10, 0.01, length=1000)
    margin = critical(high.freedom) * high.error
    runs = ns.sweep([ns.Road(1000, c, 10, 0.01) for c in (high.value - margin, high.value + margin)], detectors=())
    before, after = (run.distance_headways.difference(10, 9) for run in runs)
    assert before.value > 0 > after.value and margin < 0.1
