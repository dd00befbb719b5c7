"""The comparison with real traffic."""

from types import SimpleNamespace

import numpy as np
import pytest
from support import ROOT, assert_no_difference

import ns_lib as ns
from ns_lib.estimates import critical
from ns_lib.field_data import comparison
from ns_lib.field_data.files import Passages, read_passages


def poisson(seed, lanes="AB", shift=1.0, count=3000):
    rng = np.random.default_rng(seed)
    return {lane: np.cumsum(shift + rng.exponential(3.3 - shift, count)) for lane in lanes}


def samples_of(times):
    return comparison.samples(comparison.headway_table(Passages(times, {}, 0.01)))


@pytest.mark.parametrize(
    ("lane", "flows", "size", "mean", "std"),
    [("2", "300–700", 1027, 6.97, 7.17), ("2", "900–1300", 7160, 3.16, 2.66), ("4", "1600–2400", 3194, 1.74, 1.05)],
)
def test_the_shipped_table_has_the_independently_computed_moments(lane, flows, size, mean, std):
    [sample] = [s for s in comparison.samples(comparison.shipped_table()) if (s.lane, s.flows) == (lane, flows)]
    assert (sample.size, round(sample.mean.value, 2), round(sample.std.value, 2)) == (size, mean, std)


def test_the_clock_does_to_a_model_what_it_does_to_data():
    times = np.cumsum(np.random.default_rng(0).choice([0.4, np.e], 320_000))
    blocks = [np.bincount(block) for block in np.array_split(np.diff(times.astype(int)), 32)]
    expected = comparison.through_clock(np.array([0.4, np.e]), np.array([0.5, 0.5]))
    assert_no_difference("clock", ns.Distribution("read", blocks).head(5), expected[:5])


def test_the_fit_recovers_a_known_law():
    fit, score = comparison.split(samples_of(poisson(0, count=20_000)))
    assert ({s.lane for s in fit}, {s.lane for s in score}) == ({"A"}, {"B"})
    family = {shift: comparison.shifted_exponential(shift) for shift in (0, 0.5, 1, 1.5, 2)}
    best, distances = comparison.fit_and_score(family, fit, score)
    assert best == 1 and distances[0] < family[2].distance(score[0])[0] / 4


@pytest.mark.slow
@pytest.mark.parametrize("halved", [False, True])
def test_the_error_of_a_distance_is_honest(halved):
    model = comparison.shifted_exponential(0)
    found = [max(samples_of(poisson(seed, "A")), key=lambda s: s.size) for seed in range(100)]
    found = comparison.split(found)[1] if halved else found
    distances = ns.Estimate.stack([comparison.resampled(model.distance(sample), sample.blocks) for sample in found])
    ratio = distances.value.std(ddof=1) / np.sqrt((distances.error**2).mean())
    assert abs(ratio - 1) < 4 / np.sqrt(2 * 99)


def test_a_single_lane_is_split_in_time():
    [whole] = samples_of(poisson(0, "A"))
    [fit], [score] = comparison.split([whole])
    assert fit.size + score.size == whole.size and abs(fit.size - score.size) <= 1
    assert (whole.mean.freedom, score.mean.freedom, score.probability.freedom, score.blocks) == (15, 7, 7, 8)


def test_too_little_data_is_refused():
    with pytest.raises(ValueError, match="use a longer record"):
        samples_of(poisson(0, count=10))


def test_a_simulated_model_matches_the_flow_or_gives_its_capacity():
    model = comparison.Model.from_runs(ns.sweep(comparison.free_flow_roads(2, 0.3, 300, 8), 5000, 4), step=1.2)
    assert (model.at(5.0) * comparison.SECONDS).sum() == pytest.approx(5.0, rel=0.005)  # replicas weigh alike here
    assert (model.at(0.5) * comparison.SECONDS).sum() == pytest.approx(3600 / model.capacity, rel=0.005)


@pytest.mark.slow
def test_a_jammed_sample_meets_the_jammed_branch():
    runs = ns.sweep(comparison.free_flow_roads(5, 0.5, 300, 8) + comparison.jammed_roads(5, 0.5, 300), 100_000, 16)
    model = comparison.Model.with_jams(runs)
    jam = ns.simulate(ns.Road(300, 0.45, 5, 0.5), 100_000, seed=1).time_headways
    right, wrong = (model.distance(comparison.Sample("", "", jam, jammed)) for jammed in (True, False))
    gain = comparison.resampled(wrong - right)
    assert gain.value > critical(gain.freedom) * gain.error


def test_headways_of_over_two_minutes_count():
    passages = read_passages(ROOT / "tests" / "data" / "layouts" / "sparse_road.csv")
    [sample] = comparison.samples(comparison.headway_table(passages))
    assert sample.headways.average(sample.headways.values < sample.mean.value).value == pytest.approx(0.638, abs=5e-4)
    assert sample.probability.value @ comparison.SECONDS == pytest.approx(sample.mean.value)
    assert not sample.telling


def test_laws_that_differ_most_after_two_minutes_are_apart():
    [sample] = samples_of({"A": np.arange(100) * 400.0})
    assert comparison.shifted_exponential(0).distance(sample)[0] > 0.5  # 0.26 of Poisson's are under 120 s


def test_a_minute_has_its_own_flow_and_the_harmonic_mean_of_its_speeds():
    times = np.r_[np.arange(0, 120, 2.0), np.arange(120, 240, 6.0)]
    speeds = np.r_[np.full(60, 90.0), np.tile([15, 135], 5), np.full(10, np.nan)]  # a harmonic mean of 27
    table = comparison.minute_table(Passages({"A": times}, {}, 1, speeds={"A": speeds}))
    assert table.minute.tolist() == [0, 1, 2, 3]
    assert table.flow.tolist() == [1800, 1800, 600, 600]
    assert table.density.tolist() == pytest.approx([20, 20, 600 / 27, np.nan], nan_ok=True)


@pytest.mark.parametrize(("station", "vehicles"), [(101, 71_791 - 705), (146, 95_440)])
def test_the_shipped_minutes_add_up_to_the_days_vehicles(station, vehicles):
    minutes = comparison.shipped_table(station, "minute")
    assert minutes.flow.sum() / 60 == pytest.approx(vehicles, rel=0.001)  # a partly watched minute is extrapolated


def diagram_of(*points):
    return [SimpleNamespace(road=ns.Road(1000, c), flow=ns.Estimate(flow, 0.01)) for c, flow in points]


def every(seconds):
    return ns.Distribution("time headways", [np.bincount([seconds] * 10)] * 2)


def test_the_flow_error_is_the_root_mean_square_of_the_interpolated_flows():
    runs = diagram_of((0.075, 0.2), (0.225, 0.6))  # at 10 and 30 vehicles a kilometre
    classes = {10: every(4), 20: every(2)}  # flows of 0.25 and 0.5 a second, which are 1.25 times the model's
    assert comparison.flow_error(runs, classes).value == pytest.approx(0.2)
    assert comparison.flow_error(runs, classes, step=0.4).value == pytest.approx(1)
    assert comparison.flow_error(runs, {40: every(2)}, site=3.75).value == pytest.approx(0.2)
    assert comparison.flow_error(runs, {20: every(2)}).error == pytest.approx(0.01 * np.sqrt(2))


@pytest.mark.parametrize(("classes", "cause"), [({}, "needs speeds"), ({35: every(2)}, "cover 10 to 30")])
def test_the_flow_error_does_not_extrapolate(classes, cause):
    with pytest.raises(ValueError, match=cause):
        comparison.flow_error(diagram_of((0.075, 0.2), (0.225, 0.6)), classes)
