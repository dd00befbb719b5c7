"""Files that are easy to misread are read rightly, or refused with a way out that leads to the right headways."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ns_lib.field_data.files import read_headways, read_passages

MISREAD = Path(__file__).parent.parent / "data" / "misread"

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def save(tmp_path):
    def save(**columns):
        pd.DataFrame(columns).to_csv(tmp_path / "counter.csv", index=False)
        return tmp_path / "counter.csv"

    return save


def only_lane(path, **options):
    passages = read_passages(path, **options)
    [lane] = passages.times
    return passages.headways(lane).seconds


def traffic(count=60, seed=0, mean=4.5):
    """Times of day in seconds, to a tenth, from about 08:20."""
    return 30_000 + np.cumsum(1 + np.random.default_rng(seed).exponential(mean - 1, count)).round(1)


def written(times, form):
    """With a tenth of a second in place of %f."""
    stamps = pd.to_datetime(np.round(times * 10).astype(int) * 100, unit="ms", origin="2024-05-06")
    return [stamp.strftime(form.replace("%f", str(stamp.microsecond // 100_000))) for stamp in stamps]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("yymmdd_hhmmss.csv", {}, "unit='hhmmss'"),
        ("headway_in_ms.csv", {}, "unit='ms'"),
        ("one_hertz_log.csv", {}, "one every 1 s.*one row for each vehicle"),
        ("stray_direction.csv", {}, "line 9.*'S/1'.*lane='lane'.*lane='direction,lane'"),
        ("event_log.csv", {}, "rows="),
        ("event_log.csv", {"lane": "none"}, "rows='Code=82'"),
        ("event_log.csv", {"lane": "Param"}, "rows='Code=82'"),
    ],
)
def test_refusals(name, options, message):
    with pytest.raises(ValueError, match=message):
        read_passages(MISREAD / name, **options)


@pytest.mark.parametrize(
    ("name", "options", "mean"),
    [
        ("yymmdd_hhmmss.csv", {"unit": "hhmmss"}, np.mean([3.5, 4.5, 3, 6.5])),
        ("yymmdd_date.csv", {}, np.mean([2.1, 3.4, 1.6])),
        ("hund_second.csv", {}, 4.4575),
        ("headway_in_ms.csv", {"unit": "ms"}, 4.494),
        ("event_log.csv", {"rows": "Code=82"}, 4.375),
        ("stray_direction.csv", {"lane": "lane"}, 4.375),
    ],
)
def test_right_values(name, options, mean):
    assert only_lane(MISREAD / name, **options).mean() == pytest.approx(mean, abs=5e-4)


def test_a_mistyped_lane_is_refused_and_a_quiet_one_is_not(save):
    with pytest.raises(ValueError, match="line 32: lane 'Nroth'"):
        read_headways(save(time=traffic(), lane=["North"] * 30 + ["Nroth"] + ["North"] * 29))
    for busy, quiet in ("1", "2"), ("North", "South"), ("1", "shoulder"):
        assert len(read_headways(save(time=traffic(), lane=[busy] * 58 + [quiet] * 2))) == 2


@pytest.mark.parametrize("form", ["%H%M%S.%f", "%H%M%S"])
@pytest.mark.parametrize("cell", [str, float])
def test_a_compact_clock_is_never_taken_for_seconds(save, form, cell):
    times = traffic(20) if "%f" in form else traffic(20).round()
    path = save(time=[cell(text) for text in written(times, form)])
    with pytest.raises(ValueError, match="unit='hhmmss'"):
        read_headways(path)
    assert only_lane(path, unit="hhmmss") == pytest.approx(np.diff(times))


@pytest.mark.parametrize("form", ["%Y%m%dT%H%M%S.%f", "%Y%m%d%H%M%S.%f", "%y%m%d %H%M%S.%f", "%y%m%d_%H%M%S.%f"])
def test_a_compact_date_and_clock_in_one_cell(save, form):
    times = traffic() + 56_300  # over midnight
    assert only_lane(save(time=written(times, form), lane=1)) == pytest.approx(np.diff(times))


@pytest.mark.parametrize("form", ["%y%m%d", "%d%m%y", "%m%d%y", "%Y%m%d", "%d%m%Y", "%y-%m-%d", "%y%m%d.0"])
def test_a_compact_date_over_midnight(save, form):
    times = traffic() + 56_300
    path = save(date=written(times, form), time=written(times, "%H:%M:%S.%f"))
    dayfirst = {"%d": True, "%m": False}.get(form[:2])
    assert only_lane(path, dayfirst=dayfirst) == pytest.approx(np.diff(times))


@pytest.mark.parametrize(("name", "parts"), [("Hund. Sec", 100), ("1/100 s", 100), ("millis", 1000), ("Tenths", 10)])
@pytest.mark.parametrize("form", ["%H:%M:%S", "%Y-%m-%d %H:%M:%S"])
def test_parts_of_a_second_in_a_column_of_their_own(save, name, parts, form):
    times = traffic()
    path = save(time=written(times, form), **{name: (times % 1 * parts).round().astype(int)})
    assert only_lane(path) == pytest.approx(np.diff(times))


def test_a_column_that_may_hold_parts_of_a_second_needs_its_unit(save):
    times = traffic()
    path = save(time=written(times, "%H:%M:%S"), lane=1, sub=(times % 1 * 100).round().astype(int))
    with pytest.raises(ValueError, match="'sub' has no unit"):
        read_headways(path)
    assert only_lane(path, unit="cs") == pytest.approx(np.diff(times))


@pytest.mark.parametrize("column", ["time", "headway"])
@pytest.mark.parametrize(("unit", "factor"), [("ms", 1000), ("cs", 100), ("tenths", 10)])
def test_a_small_unit_does_not_pass_for_an_empty_road(save, column, unit, factor):
    values = traffic() - 30_000 if column == "time" else np.diff(traffic())
    path = save(**{column: (factor * values).round()})
    with pytest.raises(ValueError, match=f"unit='{unit}'"):
        read_passages(path)
    assert only_lane(path, unit=unit) == pytest.approx(np.diff(traffic()))


def test_a_dozen_clock_readings_without_colons(save):
    path = save(time=[83024, 83038, 83040, 83047, 83048, 83052, 83100, 83106, 83108, 83119, 83123, 83124])
    with pytest.raises(ValueError, match="unit='hhmmss'.*unit='s'"):
        read_passages(path)
    assert only_lane(path, unit="hhmmss").mean() == pytest.approx(60 / 11)


def test_stray_quotes_swallow_no_rows(tmp_path):
    notes = {100: '"slow lorry', 160: '"bus'}
    rows = [f"{time},{notes.get(i, '')}" for i, time in enumerate(traffic(400))]
    (tmp_path / "counter.csv").write_text("\n".join(["time,note", *rows]))
    assert only_lane(tmp_path / "counter.csv") == pytest.approx(np.diff(traffic(400)))


@pytest.mark.parametrize("beat", [0.25, 0.5, 1])
def test_readings_at_any_beat_are_refused(save, beat):
    times = (traffic(mean=30)[:, None] + beat * np.arange(4)).ravel()
    with pytest.raises(ValueError, match="bursts"):
        read_passages(save(time=np.sort(times)))


@pytest.mark.parametrize("codes", [(82, 81), ("A", "B"), (0, 1)])
def test_the_advice_on_a_log_of_events_gives_the_arrivals(save, codes):
    times = traffic()
    path = save(time=np.c_[times, times + 0.4].ravel().round(1), what=np.tile(codes, len(times)))
    with pytest.raises(ValueError, match=f"rows='what={codes[0]}'"):
        read_passages(path, lane="none")
    assert only_lane(path, rows=f"what={codes[0]}") == pytest.approx(np.diff(times))


@pytest.mark.parametrize("mean", [1.6, 4.5, 40])
@pytest.mark.parametrize("digits", [0, 1])
def test_true_traffic_raises_no_doubt(save, mean, digits):
    for seed in range(3):
        times = traffic(200, seed, mean).round(digits)
        kinds = np.random.default_rng(seed).choice(["car", "lorry"], len(times))
        assert read_headways(save(time=times, lane=1, kind=kinds))["1"] == pytest.approx(np.diff(times))
