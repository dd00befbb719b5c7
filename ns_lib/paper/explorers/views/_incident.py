"""The picture of notebook 15: a hindrance that appears and is cleared, with the predicted ends of its queue."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ....model import Hindrance, Road
from ....plotting import HINDRANCE, POSITION, speed_colours
from ....simulation import trajectory
from ... import plots
from .. import _drawing, panel
from .._captions import caption
from .._measuring import CURVE_DENSITIES, LENGTH, fundamental_diagram, road_of, short_run, warmup
from ..panel import View
from ._hindrances import plateau_of

V_MAX = 5
STEPS = 2000
EVERY = 4  # steps from one row of the picture to the next
RING = V_MAX * STEPS  # sites, so that nobody comes round a second time
SHOWN = 400  # sites, from site 0
START = 350  # the first site of the hindrance


def incident(p: float, c: float, l_hind: int, duration: int, seed: int) -> View:
    """Draw the queue of an incident in space and time, beside the chords that predict the speeds of its ends.

    Parameters
    ----------
    p : float
        The slowdown probability.
    c : float
        The density before the incident, in vehicles per site.
    l_hind : int
        The length of the hindrance, in sites.
    duration : int
        The number of steps for which it is there.
    seed : int
        The seed of the simulation.

    Returns
    -------
    panel.View
    """
    plain = road_of(RING, c, V_MAX, p)
    hindered = replace(plain, hindrances=[Hindrance(START, l_hind)])
    left, traffic = panel.axes("incident", 5)
    traffic.imshow(_picture(plain, hindered, duration, seed), aspect="auto", extent=(0, SHOWN, STEPS, 0))
    traffic.plot([START, START], [0, duration], color=HINDRANCE, linewidth=2.5, label="hindrance")
    traffic.set(title="Black is at rest", xlabel=POSITION, ylabel="time (steps)", xlim=(0, SHOWN), ylim=(STEPS, 0))
    traffic.yaxis.set_major_locator(MaxNLocator(4))

    flows = np.array(fundamental_diagram(LENGTH, V_MAX, p))
    right, diagram = _drawing.fundamental_diagram(3.4, flows.tolist())
    arriving = short_run(road_of(LENGTH, c, V_MAX, p), 0)
    diagram.plot(c, arriving.flow.value, "o", color=plots.RED, markersize=7, label="arriving traffic")

    busiest = short_run(road_of(LENGTH, CURVE_DENSITIES[flows.argmax()], V_MAX, p, l_hind), 0)
    plateau = plateau_of(busiest, flows)
    if plateau is None or arriving.flow.value <= plateau.capacity:
        remark = "The hindrance can pass all of that, so no queue is predicted."
    else:
        queue = plateau.queued, plateau.capacity
        diagram.plot(*queue, "s", color=plots.BLUE, label="queue")
        top = CURVE_DENSITIES[flows.argmax()], flows.max()
        tail = _draw_chord(diagram, queue, (c, arriving.flow.value), plots.GREEN, "tail")
        head = _draw_chord(diagram, queue, top, plots.PINK, "head")
        remark = f"The capacity is about {plateau.capacity:.3f}. " + _draw_ends(traffic, tail, head, duration)

    traffic.legend(loc="upper left")
    diagram.legend(loc="upper right")
    return View([left, right], hindered, caption(arriving, remark, others=[busiest]))


def _picture(plain: Road, hindered: Road, duration: int, seed: int) -> np.ndarray:
    """The colours of the sites that are shown, in a run that has the hindrance at first and then does not."""
    before = trajectory(plain, 1, seed, warmup=warmup(replace(plain, length=LENGTH)))
    during = trajectory(hindered, duration + 1, seed + 1, start=(before.positions[0], before.speeds[0]))
    after = trajectory(plain, STEPS - duration, seed + 2, start=(during.positions[-1], during.speeds[-1]))

    positions = np.concatenate([during.positions[:-1], after.positions])[::EVERY]
    speeds = np.concatenate([during.speeds[:-1], after.speeds])[::EVERY]
    rows, columns = np.nonzero(positions < SHOWN)

    picture = np.ones((len(positions), SHOWN, 4))
    picture[rows, positions[rows, columns]] = speed_colours(plain).to_rgba(speeds[rows, columns])
    return picture


def _draw_chord(ax: Axes, first: tuple[float, float], second: tuple[float, float], colour: str, label: str) -> float:
    """Join two points (density, flow) of the fundamental diagram. Return the speed upstream of an edge between them."""
    densities, flows = np.transpose([first, second])
    ax.plot(densities, flows, "--", color=colour, linewidth=1.5, label=f"chord of the {label}")
    return -(flows[1] - flows[0]) / (densities[1] - densities[0])


def _draw_ends(ax: Axes, tail: float, head: float, duration: int) -> str:
    """Draw the ends of the queue, which move upstream at these speeds, and return a sentence about them."""
    meeting = duration * head / (head - tail) if head > tail else np.inf
    end = min(meeting, STEPS)
    ax.plot([START, START - tail * end], [0, end], "--", color=plots.GREEN, linewidth=2, label="predicted tail")
    ax.plot(
        [START, START - head * (end - duration)],
        [duration, end],
        "--",
        color=plots.PINK,
        linewidth=2,
        label="predicted head",
    )

    speeds = f"By the chords, the tail moves upstream at about {tail:.2f} sites a step, and the head at {head:.2f}."
    if meeting > 10 * STEPS:
        return f"{speeds} So the head hardly catches up, if at all."
    two_digits = float(f"{meeting - duration:.2g}")
    return f"{speeds} They meet about {two_digits:.0f} steps after the hindrance is cleared."
