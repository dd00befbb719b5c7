"""The pictures of notebook 06: the model against a detector on a real road."""

from collections.abc import Mapping
from functools import cache, lru_cache

import numpy as np
from matplotlib.figure import Figure

from ...distributions import Distribution
from ...estimates import Estimate
from ...field_data import comparison
from ...field_data.comparison import SECONDS, Model, Sample
from ...model import Road
from ...results import Sweep
from ...simulation import sweep
from .. import plots
from . import panel
from ._drawing import HEADROOM, LEAST_AREA, limit
from .panel import View

ByDensity = Mapping[float, Distribution]

HOUR = 3600  # seconds
RING_LENGTH = 500

# The few limits of each axis
LONGEST_HEADWAYS = (12, 60, 300)  # seconds
HIGHEST_PROBABILITIES = (0.15, 0.6, 1)
HIGHEST_FLOWS = (3000, 6000, 12_000)  # vehicles an hour


def shipped() -> tuple[list[Sample], ByDensity]:
    """Load the detector data that come with the package.

    Returns
    -------
    samples : list of Sample
        The time headways of each lane and class of flow, at both stations.
    by_density : mapping
        The time headways for each density, in vehicles per km, at the station that has jams.

    Examples
    --------
    >>> samples, by_density = shipped()
    >>> any(sample.jammed for sample in samples)
    True
    """
    samples = []
    for station in (146, 101):
        samples += comparison.samples(comparison.shipped_table(station), str(station))

    return samples, comparison.by_density(comparison.shipped_table(146, "density"))


def real_traffic(
    sample: Sample,
    p: float,
    v_max: int,
    step: float,
    seed: int,
    by_density: ByDensity,
) -> View:
    """Draw measured time headways against the model's at the same flow, and the two fundamental diagrams.

    Parameters
    ----------
    sample : Sample
        The measured headways.
    p : float
        The slowdown probability.
    v_max : int
        The speed limit, in sites per step.
    step : float
        The duration of a time step, in seconds.
    seed : int
        The seed of the simulations.
    by_density : mapping
        The measured headways for each density, which give the real fundamental diagram. It may be empty.

    Returns
    -------
    panel.View
    """
    runs = _runs(v_max, p, seed)
    model = Model.with_jams(runs, step)
    figures = [_headways(sample, model), _fundamental_diagram(sample, runs, step, by_density)]

    sentences = [
        f"Kolmogorov-Smirnov distance from the data: model {_distance(model, sample)}, "
        f"Poisson process {_distance(_poisson(), sample)}.",
        f"A lone vehicle drives at {comparison.free_speed(v_max, p, step):.0f} km/h.",
        _out_of_range(model, sample),
        "Its headways are interpolated between short runs like this one.",
    ]
    return View(figures, _nearest_road(runs, sample, step), " ".join(filter(None, sentences)))


@lru_cache(maxsize=256)
def _runs(v_max: int, p: float, seed: int) -> Sweep:
    """The model along both branches of its fundamental diagram, in order of density.

    With the default warm-up, a run that is not steady is made again for longer. One that it refuses is left out.
    """
    free = comparison.free_flow_roads(v_max, p, RING_LENGTH, 12)
    jammed = comparison.jammed_roads(v_max, p, RING_LENGTH, 5)
    runs = sweep(free + jammed, steps=8000, replicas=3, seed=seed, detectors=(0, 250), progress=False)
    return Sweep(run for run in runs if run.steady)


@cache
def _poisson() -> Model:
    return comparison.shifted_exponential(0)


def _distance(model: Model, sample: Sample) -> Estimate:
    return comparison.resampled(model.distance(sample), sample.blocks)


def _out_of_range(model: Model, sample: Sample) -> str:
    """A sentence if the model cannot be set to the sample's flow, and otherwise nothing."""
    mean_headways = model.branch(sample).means  # from the longest to the shortest

    if sample.mean.value < mean_headways[-1]:
        return f"The model cannot carry this flow, and is shown at its highest, {model.capacity:.0f} veh/h."
    if sample.mean.value > mean_headways[0]:
        return f"The ring cannot carry so little, and is shown at {HOUR / mean_headways[0]:.0f} veh/h."
    return ""


def _nearest_road(runs: Sweep, sample: Sample, step: float) -> Road:
    """Of the roads on the sample's branch, free or jammed, the one whose flow is nearest to the sample's."""
    top = int(np.argmax([run.flow.value for run in runs]))
    on_branch = runs[top:] if sample.jammed else runs[: top + 1]

    nearest = min(on_branch, key=lambda run: abs(run.flow.value * sample.mean.value - step))
    return nearest.road


def _headways(sample: Sample, model: Model) -> Figure:
    longest = limit(sample.mean.value, LONGEST_HEADWAYS)
    shown = slice(np.searchsorted(SECONDS, longest) + 1)
    seconds = SECONDS[shown]

    per_second = 1 / np.gradient(SECONDS)[shown]  # long headways are gathered into wider bins
    observed = per_second * sample.probability[shown]
    predicted = per_second * model.like(sample)[shown]
    poisson = per_second * _poisson().like(sample)[shown]

    fig, ax = panel.axes("real headways", 4.4)
    ax.plot(seconds, predicted, color=plots.RED, label="model")
    ax.plot(seconds, poisson, "--", color=plots.BLUE, label="Poisson process")
    plots.points(ax, seconds, observed, "black", linestyle="", marker="o", label="detector")

    tallest = max(predicted.max(), observed.value.max(), LEAST_AREA / longest)
    top = HEADROOM * limit(tallest, HIGHEST_PROBABILITIES)
    ax.set(title="Time headways", xlabel="time headway (s)", ylabel="probability")
    ax.set(xlim=(-0.03 * longest, 1.03 * longest), ylim=(0, top))
    ax.legend(loc="upper right")
    return fig


def _fundamental_diagram(sample: Sample, runs: Sweep, step: float, by_density: ByDensity) -> Figure:
    densities, flows = comparison.diagram(runs, step)
    measured = Estimate.stack([comparison.flow(headways) for headways in by_density.values()])
    chosen_flow = HOUR / max(sample.mean.value, 0.1)

    fig, ax = panel.axes("real flow", 4.4)
    ax.plot(densities, flows, color=plots.RED, label="model")
    ax.axhline(chosen_flow, color="grey", linestyle=":", label="the chosen sample")
    if by_density:
        plots.points(ax, list(by_density), measured, "black", linestyle="", marker="o", label="detector, all lanes")

    top = HEADROOM * limit(max(*flows, *measured.value, chosen_flow), HIGHEST_FLOWS)
    ax.set(title="Fundamental diagram", xlabel="density (vehicles / km)", ylabel="flow (vehicles / h)")
    ax.set(xlim=(0, 135), ylim=(0, top))
    ax.legend(loc="upper right")
    return fig
