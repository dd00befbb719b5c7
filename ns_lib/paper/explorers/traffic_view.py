"""The pictures behind the explorer of notebook 06."""

from collections.abc import Mapping
from functools import cache, lru_cache

import numpy as np
from matplotlib.figure import Figure

from ...distributions import Distribution
from ...estimates import Estimate
from ...field_data import comparison
from ...field_data.comparison import SECONDS, Model, Sample
from ...results import Sweep
from ...simulation import sweep
from .. import plots
from . import panel
from .panel import Scales, View

ByDensity = Mapping[float, Distribution]


def shipped() -> tuple[list[Sample], ByDensity]:
    """The samples of both stations, and the density classes of the one that jams."""
    found = [comparison.samples(comparison.shipped_table(station), str(station)) for station in (146, 101)]
    return found[0] + found[1], comparison.by_density(comparison.shipped_table(146, "density"))


@lru_cache(maxsize=256)
def _runs(v_max: int, p: float, seed: int) -> Sweep:
    roads = comparison.free_flow_roads(v_max, p, 500, 12) + comparison.jammed_roads(v_max, p, 500, 5)
    return sweep(roads, 8000, 3, seed, (0, 250), warmup=2000, progress=False)


@cache
def _poisson() -> Model:
    return comparison.shifted_exponential(0)


def real_traffic(
    sample: Sample, p: float, v_max: int, step: float, seed: int, scales: Scales, by_density: ByDensity
) -> View:
    runs = _runs(v_max, p, seed)
    model = Model.with_jams(runs, step)
    branch, mean = model.branch(sample), sample.mean.value
    distance, baseline = (comparison.resampled(each.distance(sample), sample.blocks) for each in (model, _poisson()))
    note = (
        f"Distance from the data: model {distance}, Poisson {baseline}. "
        f"A lone vehicle drives at {comparison.free_speed(v_max, p, step):.0f} km/h."
    )
    if mean < branch.means[-1]:
        note += f" The model cannot carry this flow, and is shown at its highest, {model.capacity:.0f} veh/h."
    elif mean > branch.means[0]:
        note += f" The ring cannot carry so little, and is shown at {3600 / branch.means[0]:.0f} veh/h."

    top = int(np.argmax([run.flow.value for run in runs]))
    on_branch = runs[top:] if sample.jammed else runs[: top + 1]
    nearest = min(on_branch, key=lambda run: abs(run.flow.value * mean - step))
    figures = [_headways(sample, model, scales), _diagram(sample, runs, step, by_density, scales)]
    return View(figures, nearest.road, f"{note} Its headways are interpolated between short runs like this one.")


def _headways(sample: Sample, model: Model, scales: Scales) -> Figure:
    shown = slice(np.searchsorted(SECONDS, max(12, 1.5 * sample.mean.value)) + 1)
    seconds = SECONDS[shown]
    per_second = 1 / np.gradient(SECONDS)[shown]  # long headways are gathered into wider bins
    observed = per_second * sample.probability[shown]
    predicted = per_second * model.like(sample)[shown]
    fig, ax = panel.axes("real headways", 4.4)
    ax.plot(seconds, predicted, color=plots.RED, label="model")
    ax.plot(seconds, per_second * _poisson().like(sample)[shown], "--", color=plots.BLUE, label="Poisson")
    plots.points(ax, seconds, observed, "black", linestyle="", marker="o", label="detector")
    top = scales.fit("probability", max(predicted.max(), observed.value.max()))
    ax.set(xlabel="time headway (s)", ylabel="probability", ylim=(0, top))
    ax.legend(loc="upper right")
    return fig


def _diagram(sample: Sample, runs: Sweep, step: float, by_density: ByDensity, scales: Scales) -> Figure:
    densities, flows = comparison.diagram(runs, step)
    real = Estimate.stack([comparison.flow(headways) for headways in by_density.values()])
    own = 3600 / max(sample.mean.value, 0.1)
    fig, ax = panel.axes("real flow", 4.4)
    ax.plot(densities, flows, color=plots.RED, label="model")
    ax.axhline(own, color="grey", linestyle=":", label="the chosen sample")
    if by_density:
        plots.points(ax, list(by_density), real, "black", linestyle="", marker="o", label="detector, all lanes")
    top = scales.fit("flow", 1.2 * max(*flows, *real.value, own))
    ax.set(xlabel="density (vehicles / km)", ylabel="flow (vehicles / h)", xlim=(0, 135), ylim=(0, top))
    ax.legend(loc="upper right")
    return fig
