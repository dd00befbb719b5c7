"""Check the values that a reader gives to a notebook's physical parameters."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .. import _checks

# The physical parameters that a reader may change, each with the check of its value.
ONE_VALUE: dict[str, Callable[[str, Any], object]] = {
    "p": partial(_checks.fraction, meaning="the probability of slowing down"),
    "density": partial(_checks.fraction, meaning="vehicles per site"),
    "v_max": partial(_checks.whole, low=1, high=100),
    "l_hind": partial(_checks.whole, low=0, high=1000),
    "duration": partial(_checks.whole, low=1, high=10_000),
}
# The parameters that are lists, each with the parameter of which it lists values.
LISTS = {"chances": "p", "densities": "density", "l_hinds": "l_hind"}


def checked(name: str, value: Any) -> object:
    """Return the value of a physical parameter, or raise an error that says what is wrong with it.

    Parameters
    ----------
    name : str
        A key of `ONE_VALUE` or of `LISTS`.
    value : number, or list of numbers
        What the reader gave.

    Returns
    -------
    number, or list of plain Python numbers

    Examples
    --------
    >>> checked("densities", np.array([0.1, 0.5]))
    [0.1, 0.5]
    """
    if name in ONE_VALUE:
        ONE_VALUE[name](name, value)
        return value

    if isinstance(value, str | int | float):  # all that papermill's -p can give
        numbers = str(value).strip("[]() ").replace(",", " ").split()
        raise TypeError(
            f"{name} must be a list, not {value!r}. In papermill, -p cannot give a list. "
            f'Give it with -y, as in -y "{name}: [{", ".join(numbers)}]"'
        )

    given = _checks.several(name, value, "[0.1, 0.5]")
    items = [each.item() if isinstance(each, np.generic) else each for each in given]
    if not items:
        raise ValueError(f"{name} must hold at least one value")

    check = ONE_VALUE[LISTS[name]]
    for item in items:
        check(f"each of {name}", item)
    return items
