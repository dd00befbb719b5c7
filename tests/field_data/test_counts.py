"""The tables of counts, and the command that writes them."""

import numpy as np
import pandas as pd
import pytest

from ns_lib.command.cli import main
from ns_lib.field_data import comparison
from ns_lib.field_data.counts import BLOCK_COLUMNS, density_table, headway_table, shipped_table
from ns_lib.field_data.files import Passages, read_passages
from ns_lib.paper.records import literal


def totals(table, column):
    return table[BLOCK_COLUMNS].sum(axis=1).groupby(table[column]).sum().to_dict()


def tabulate(folder, text, *options):
    (folder / "in.csv").write_text(text)
    return main(["tabulate", str(folder / "in.csv"), str(folder / "out.csv"), *options])


@pytest.mark.parametrize(
    ("low", "high", "size", "mean", "std"),
    [(5, 15, 28190, 4.62, 4.79), (15, 25, 47971, 2.6, 2.06), (25, 40, 11574, 2.07, 1.42), (40, 999, 7316, 2.62, 1.82)],
)
def test_the_jammed_day_has_the_independently_computed_moments(low, high, size, mean, std):
    table = shipped_table(146, "density")
    found = comparison.pooled(table[table.density_from.between(low, high, inclusive="left")])
    assert (found.count, round(found.mean, 2), round(found.std, 2)) == (size, mean, std)


@pytest.mark.parametrize("station", [101, 146])
def test_a_stations_two_tables_count_the_same_headways(station):
    by_flow, by_density = shipped_table(station), shipped_table(station, "density")
    assert totals(by_flow, "seconds") == totals(by_density, "seconds")
    assert totals(by_flow, "jammed") == totals(by_density.assign(jammed=by_density.density_from >= 40), "jammed")


def test_a_window_cut_short_keeps_its_flow(tmp_path):
    surveys = np.r_[np.arange(250, 950, 2.5), np.arange(90_280, 90_920, 2.5)]  # 1,440 vehicles an hour
    pd.DataFrame({"time": surveys}).to_csv(tmp_path / "in.csv", index=False)
    table = headway_table(read_passages(tmp_path / "in.csv", check=False))
    assert totals(table, "flow_from") == {1300: len(surveys) - 2}


def test_density_is_flow_over_the_harmonic_mean_speed():
    times = np.arange(0, 900, 3.0)  # 1,200 vehicles an hour
    speeds = np.r_[np.tile([15, 135], 50), np.full(100, 75), np.full(99, np.nan), 10]  # harmonic means of 27 and 75
    passages = Passages({"A": times}, {}, 1, speeds={"A": speeds})
    assert totals(density_table(passages), "density_from") == {15: 100, 40: 99}
    table = headway_table(passages)
    assert totals(table.fillna(-1), "jammed") == {-1: 100, 0: 100, 1: 99}
    assert [(sample.jammed, sample.size) for sample in comparison.samples(table)] == [(False, 200), (True, 99)]


def test_a_table_of_the_first_release_loads():
    table = shipped_table()
    old, new = comparison.samples(table.drop(columns="jammed")), comparison.samples(table)
    assert [(sample.label, sample.mean) for sample in old] == [(sample.label, sample.mean) for sample in new]


def test_tabulate_keeps_formulas_as_text_and_overwrites_nothing(tmp_path):
    assert [tabulate(tmp_path, "time,lane\n0,=1+1\n2,=1+1\n5,=1+1\n") for _ in range(2)] == [0, 1]
    table = pd.read_csv(tmp_path / "out.csv")
    assert (table.lane.tolist(), table.seconds.tolist()) == (["'=1+1"] * 2, [2, 3])
    assert literal("a\n*b*") == "` a *b* `"


def test_tabulate_passes_options_to_the_reader(tmp_path):
    options = ["-p", "time", "0", "-p", "speed", "pace", "-p", "speed_unit", "m/s", "-p", "check", "false"]
    assert tabulate(tmp_path, "when,pace\n0,10\n2,10\n6,10\n", "--by", "density", *options) == 0
    assert totals(pd.read_csv(tmp_path / "out.csv"), "density_from") == {30: 2}  # 1,200 veh/h at 36 km/h


@pytest.mark.parametrize(
    ("options", "message"), [(["-p", "lain", "1"], "no such option"), (["--by", "density"], "needs speeds")]
)
def test_tabulate_says_what_is_wrong(tmp_path, capsys, options, message):
    assert tabulate(tmp_path, "time\n0\n2\n5\n", *options) == 1
    assert message in capsys.readouterr().err and not (tmp_path / "out.csv").exists()
