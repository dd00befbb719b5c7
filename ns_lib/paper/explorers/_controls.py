"""The sliders, lists and checkboxes that several explorers share."""

import ipywidgets as widgets

from .panel import LOOK, Stops

# Half of the slider is below 0.2, where jams set in.
DENSITIES = [k / 200 for k in range(1, 40)] + [k / 50 for k in range(10, 51)]


def whole_number(label: str, value: int, low: int, high: int) -> widgets.IntSlider:
    return widgets.IntSlider(value, low, high, description=label, **LOOK)


def number(label: str, value: float, low: float = 0, high: float = 1, step: float = 0.01) -> widgets.FloatSlider:
    """By default, a probability."""
    return widgets.FloatSlider(value, min=low, max=high, step=step, description=label, **LOOK)


def choice(label: str, options: list[str]) -> widgets.Dropdown:
    return widgets.Dropdown(options=options, description=label, **LOOK)


def checkbox(label: str, ticked: bool = False) -> widgets.Checkbox:
    return widgets.Checkbox(ticked, description=label, **LOOK)


def slowdown(p: float, low: float = 0, high: float = 1) -> widgets.FloatSlider:
    return number("slowdown probability p", p, low, high)


def density(c: float, low: float = 0, high: float = 1) -> Stops:
    return Stops("density c", c, [stop for stop in DENSITIES if low <= stop <= high])


def speed_limit(v_max: int, high: int = 8) -> widgets.IntSlider:
    return whole_number("speed limit v_max", v_max, 1, high)


def traffic(p: float, c: float, v_max: int, densest: float = 1) -> dict[str, widgets.Widget]:
    """The three sliders that nearly every explorer has."""
    return {"p": slowdown(p), "c": density(c, high=densest), "v_max": speed_limit(v_max)}


def hindrance_length(l_hind: int) -> widgets.IntSlider:
    return whole_number("hindrance L_hind", l_hind, 0, 20)


def logarithmic(ticked: bool = False) -> widgets.Checkbox:
    return checkbox("logarithmic axis", ticked)
