"""What `plot` and `animate` draw, and what matplotlib and NumPy make of a result."""

import sys
from functools import partial

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from PIL import Image, ImageSequence
from support import run

import ns_lib as ns
from ns_lib import _memory

matplotlib.use("Agg")
pytestmark = pytest.mark.filterwarnings("ignore::ns_lib.NotSteadyWarning")
QUICK = {"steps": 500, "replicas": 3, "warmup": 300}
RUNS = ns.sweep([ns.Road(100, c, p=p) for p in (0.2, 0.5) for c in (0.3, 0.1, 0.2)], **QUICK)
PATH = ns.trajectory(ns.Road(30, 0.2), 12, every=3)


@pytest.fixture(autouse=True)
def settings_are_left_alone():
    before = dict(matplotlib.rcParams)
    yield
    plt.close("all")
    assert dict(matplotlib.rcParams) == before


def curves(ax):
    """{label: (x, y, error)}"""
    found = {}
    for each in ax.containers:
        bars = np.array(each[2][-1].get_segments())
        found[each.get_label()] = *each[0].get_xydata().T, (bars[:, 1, 1] - bars[:, 0, 1]) / 2
    return found


def test_a_distribution_is_drawn_with_its_errors_labels_and_style():
    found = RUNS[0].time_headways
    ax = found.plot(label="mine", c="red", lw=3, ms=9)
    x, y, error = curves(ax)["mine"]
    assert np.allclose([y, error], [found.probability[x.astype(int)], found.error[x.astype(int)]]) and y.sum() > 0.99
    assert "time headway" in ax.get_xlabel() and "probability" in ax.get_ylabel()
    assert (ax.lines[0].get_color(), ax.lines[0].get_linewidth(), ax.lines[0].get_markersize()) == ("red", 3, 9)


@pytest.mark.parametrize("draw", [lambda: RUNS[0].time_headways.plot(), lambda: ns.Sweep(RUNS).plot()])
@pytest.mark.parametrize(
    ("settings", "marker"),
    [({}, "o"), ({"lines.marker": "s"}, "s"), ({"axes.prop_cycle": plt.cycler(marker="^v", color="rb")}, "^")],
)
def test_lines_and_markers_follow_the_users_settings(draw, settings, marker):
    with plt.rc_context({"lines.linewidth": 3, "lines.markersize": 11, "lines.linestyle": ":"} | settings):
        line = draw().lines[0]
    assert (line.get_linewidth(), line.get_markersize(), line.get_linestyle()) == (3, 11, ":")
    assert line.get_marker() == marker


def test_like_things_share_axes_and_unlike_things_do_not():
    first = RUNS[0].time_headways.plot()
    assert RUNS[1].time_headways.plot() is first
    assert len({first, RUNS[0].speeds.plot(), RUNS.plot(), PATH.plot(), PATH.plot()}) == 5
    assert RUNS[0].speeds.plot(ax=first) is first


def test_a_sweep_has_a_curve_for_each_value_of_a_second_setting():
    ax = RUNS.plot()
    assert list(curves(ax)) == ["p = 0.2", "p = 0.5"] and ax.get_legend() and "density" in ax.get_xlabel()
    ordered = [RUNS[k].flow for k in (4, 5, 3)]
    assert np.allclose(curves(ax)["p = 0.5"], [[0.1, 0.2, 0.3], [j.value for j in ordered], [j.error for j in ordered]])
    assert len(curves(RUNS.plot(x="p"))) == 3
    assert RUNS[::3].plot(plt.figure().gca(), y=lambda run: run.speeds.average()).lines[0].get_ydata()[0] > 1


def slow(me, leader, chance, limit=1):
    return min(me.gap, limit)


@pytest.mark.parametrize(
    ("road", "label"),
    [
        (lambda k: ns.Road(100, hindrances=[ns.Hindrance(50, k)]), "hindrance length (sites)"),
        (lambda k: ns.Road(100, hindrances=[ns.Hindrance(50, k)] if k else []), "hindrance length (sites)"),
        (lambda k: ns.Road(100, inflow=k / 4), "inflow"),
        (lambda k: ns.Road(100 + k, hindrances=[ns.Hindrance(50 + k, 3)]), "length (sites)"),
        pytest.param(lambda k: ns.Road(100, rule=partial(slow, limit=k)), "rule's limit", marks=pytest.mark.slow),
    ],
)
def test_a_sweep_is_drawn_against_what_varies(road, label):
    ax = ns.sweep(map(road, range(3)), **QUICK).plot()
    [(x, _, _)] = curves(ax).values()
    assert ax.get_xlabel() == label and len(x) == 3


@pytest.mark.parametrize("road", [PATH.road, ns.Road(30, inflow=0.5, lanes=2)])
def test_a_trajectory_shows_each_vehicle_in_its_place(road):
    path = ns.trajectory(road, 12, every=3, warmup=50)
    ax, frame = path.plot(), path.to_frame()
    drawn = np.argwhere((ax.images[0].get_array() != 255).any(axis=2))
    assert sorted(drawn.tolist()) == sorted(np.transpose([frame.step // 3, frame.lane * 30 + frame.site]).tolist())
    assert ax.get_ylim() == (10.5, -1.5) and ax.get_ylabel() == "time (steps)"


def test_an_animation_plays_and_is_saved_without_ffmpeg(tmp_path, caplog):
    animation = PATH.animate()
    animation.save(tmp_path / "jam.gif")
    assert Image.open(tmp_path / "jam.gif").n_frames == 4 and not caplog.records
    assert animation._repr_html_().count("data:image/png") == 4 and not plt.get_fignums()


def test_each_frame_is_what_matplotlib_draws(tmp_path):
    animation = ns.trajectory(ns.Road(30, 0.2, lanes=2, hindrances=[ns.Hindrance(9, 3)]), 3, warmup=50).animate()
    animation.save(tmp_path / "quick.gif")
    animation.save(tmp_path / "plain.gif", dpi=100)  # an option, which leaves the drawing to matplotlib
    quick, plain = (
        np.array([frame.convert("RGB") for frame in ImageSequence.Iterator(Image.open(tmp_path / name))], int)
        for name in ("quick.gif", "plain.gif")
    )
    assert len(quick) == 3 and (quick[:, 0, 0] == 255).all()
    assert np.abs(quick - plain)[:, 22:].max() < 50  # below the title, whose letters are smoothed differently
    assert (quick[0, :22] != quick[1, :22]).any()


def test_an_animation_that_is_too_long_is_refused_and_none_is_cut(tmp_path, monkeypatch):
    page = PATH.animate().to_jshtml()
    frames = page.count("data:image/png")
    first_frame = len(page.split("data:image/png")[1]) / 2**20
    with matplotlib.rc_context({"animation.embed_limit": frames * first_frame}):
        assert PATH.animate().to_jshtml().count("data:image/png") == frames

    long = ns.trajectory(ns.Road(30, 0.2), 10_000).animate()
    with pytest.raises(ValueError, match="10,000 frames.*every="):
        long._repr_html_()
    monkeypatch.setattr(_memory, "allowance", lambda: (10**9, "this test allows"))
    with pytest.raises(ValueError, match="this GIF needs.*every="):
        long.save(tmp_path / "long.gif")


def test_matplotlib_draws_the_values_of_estimates():
    flows = [run.flow for run in RUNS]
    values = [flow.value for flow in flows]
    assert plt.plot(range(6), flows)[0].get_xydata()[:, 1].tolist() == values
    assert plt.scatter(range(6), flows).get_offsets()[:, 1].tolist() == values
    assert [float(bar.get_height()) for bar in plt.bar(range(6), flows)] == values
    assert np.array_equal(plt.plot(RUNS[0].density_profile)[0].get_ydata(), RUNS[0].density_profile.value)
    plt.gcf().canvas.draw()


@pytest.mark.parametrize("thing", [RUNS[0].time_headways, RUNS[0], RUNS, PATH], ids=lambda thing: type(thing).__name__)
@pytest.mark.parametrize("use", [plt.plot, plt.hist, np.mean, lambda thing: np.array(thing, float)])
def test_a_result_is_not_taken_for_an_array(thing, use):
    with pytest.raises((TypeError, ValueError), match=r"\.plot\(\)"):
        use(thing)


def test_a_part_of_a_sweep_and_a_single_run_have_tables():
    assert RUNS[:2].to_frame().equals(RUNS.to_frame()[:2]) and len((RUNS[:2] + RUNS[4:]).to_frame()) == 4
    assert RUNS[0].to_frame("speeds").equals(RUNS[:1].to_frame("speeds"))


@pytest.mark.slow
def test_the_library_loads_matplotlib_only_to_draw():
    code = "import sys, ns_lib as ns; ns.simulate(ns.Road(10), 10); print({'matplotlib', 'pandas'} & set(sys.modules))"
    assert run(sys.executable, "-c", code).stdout == "set()\n"
