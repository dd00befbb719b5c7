"""What `trajectory` returns."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .distributions import NotAnArray
from .model import Road

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.animation import Animation
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class Trajectory(NotAnArray):
    """The vehicles at `every` so many steps, indexed [row, column]. A speed is that of the move to the position.

    On a ring, a vehicle's column is its number. On an open road a row lists those that are present, in the order of
    their `numbers`, and the rest of it is masked.
    """

    road: Road
    positions: np.ndarray
    speeds: np.ndarray
    lanes: Any = None
    numbers: Any = None
    _: KW_ONLY
    every: int = 1

    _instead = "draw it with .plot(), or use .positions, .speeds and .gaps"

    def __post_init__(self) -> None:
        shape = np.shape(self.positions)
        if self.road.lanes == 1 and not self.road.is_open:
            vars(self).update(lanes=np.broadcast_to(0, shape), numbers=np.broadcast_to(np.arange(shape[-1]), shape))

    def __getstate__(self) -> dict[str, Any]:
        plain = self.road.lanes == 1 and not self.road.is_open
        return vars(self) | ({"lanes": None, "numbers": None} if plain else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    @cached_property
    def gaps(self) -> np.ndarray:
        """The empty sites up to the next vehicle or closed site. Masked for the foremost on an open road."""
        road, rows = self.road, np.arange(len(self.positions))[:, None]

        def on_one_line(lanes: np.ndarray, sites: np.ndarray) -> np.ndarray:
            """Every lane of every row has two laps of this line to itself."""
            return (rows * road.lanes + lanes) * 2 * road.length + sites

        here = on_one_line(self.lanes, self.positions)
        taken = np.concatenate([np.ma.compressed(here), on_one_line(*np.nonzero(road.closed())).ravel()])
        taken = np.sort(np.concatenate([taken, taken + road.length]))
        gaps = taken[np.searchsorted(taken, here, side="right").clip(max=len(taken) - 1)] - here - 1
        return np.ma.masked_where(self.positions + gaps + 1 >= road.length, gaps) if road.is_open else gaps

    def to_frame(self) -> "pd.DataFrame":
        """A row for each step and vehicle."""
        import pandas as pd

        present = ~np.ma.getmaskarray(self.positions)
        columns = {"vehicle": self.numbers, "site": self.positions, "speed": self.speeds, "lane": self.lanes}
        steps = {"step": np.nonzero(present)[0] * self.every}
        columns = steps | {name: np.asarray(values)[present] for name, values in columns.items()}
        return pd.DataFrame(columns | {"gap": self.gaps[present]})

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw the space-time diagram, with two lanes side by side. The `style` goes to matplotlib's `imshow`."""
        from . import plotting

        return plotting.trajectory(self, ax, **style)

    def animate(self, ax: "Axes | None" = None, interval: float = 80, **style: Any) -> "Animation":
        """Show the vehicles moving, a row every `interval` ms. It plays in a notebook, and has .save("jam.gif")."""
        from . import plotting

        return plotting.animation(self, ax, interval, **style)

    def __str__(self) -> str:
        """A line for each row: a vehicle is its speed (+ above 9). An empty site is . or _ if hindered, # if closed."""
        road = self.road
        if road.length > 100 or len(self.positions) > 100:
            return f"{len(self.positions) * self.every:,} steps of {road}"
        empty = np.where(road.closed(), "#", np.where([road.hindered(lane) for lane in range(road.lanes)], "_", "."))
        picture = self.painted(empty, np.array(list("0123456789+")))
        return "\n".join(" | ".join(map("".join, lanes)) for lanes in picture)

    __repr__ = __str__

    def painted(self, empty: np.ndarray, palette: np.ndarray) -> np.ndarray:
        """A picture indexed [row, lane, site]: the `empty` road, and on it each vehicle as its speed's `palette`."""
        picture = np.repeat(empty[None], len(self.positions), axis=0)
        present = ~np.ma.getmaskarray(self.positions)
        lanes, sites, speeds = (np.asarray(each)[present] for each in (self.lanes, self.positions, self.speeds))
        picture[np.nonzero(present)[0], lanes, sites] = palette.take(speeds, axis=0, mode="clip")
        return picture
