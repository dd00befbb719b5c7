"""What `trajectory` returns: where every vehicle was, and how fast it went, step by step."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from .distributions import NotAnArray
from .model import Road

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.animation import Animation
    from matplotlib.axes import Axes

_MOST_PRINTED = 100  # sites, and rows; a larger trajectory is described in one line
_FIELDS = ("positions", "speeds", "lanes", "numbers")

# NumPy's functions that would count what is hidden under a mask. The pooling ones get only the vehicles that are
# present, in so many leading arguments and in the weights. For the others, a sibling is called.
_POOLING: dict[Any, int] = {np.histogram: 1, np.histogram2d: 2, np.bincount: 2, np.unique: 1}
_SKIPPING_NAN: dict[Any, Any] = {np.median: np.nanmedian, np.percentile: np.nanpercentile, np.quantile: np.nanquantile}
_IN_NUMPY_MA = (np.concatenate, np.stack, np.hstack, np.vstack, np.where, np.dot, np.cov, np.corrcoef, np.polyfit)


def _require_same_rows(*arrays: object) -> None:
    if len({array.rows for array in arrays if isinstance(array, Padded)} - {None}) > 1:
        raise ValueError(
            "these arrays are from different steps of an open road, where vehicles come and go and so change columns. "
            'To follow a vehicle, use path.to_frame().groupby("vehicle"), as with .speed.diff() or .speed.shift(-1)'
        )


def _within_rows(name: str) -> Callable[..., Any]:
    """A masked array's method for an operator, which refuses to pair the columns of different rows."""

    def method(self: "Padded", other: object) -> Any:
        _require_same_rows(self, other)
        return getattr(np.ma.MaskedArray, name)(self, other)

    return method


class Padded(np.ma.MaskedArray):
    """An array of an open road, whose masked entries hold no vehicle. NumPy's common functions leave them out."""

    _optinfo: dict[str, Any]  # private to NumPy, but the only attribute that it hands on to every derived masked array

    @property
    def rows(self) -> range | int | None:
        """The rows of the trajectory that these entries are from, if that is known."""
        return self._optinfo.get("rows")

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, np.ma.MaskedArray) and index.dtype == bool:
            _require_same_rows(self, index)
            index = index.filled(False)
        part = super().__getitem__(index)

        first = index[0] if isinstance(index, tuple) and index else index
        if isinstance(part, Padded) and self.ndim == 2 and isinstance(first, slice | int | np.integer):
            is_known = isinstance(self.rows, range) and len(self.rows) == len(self)
            part._optinfo["rows"] = self._optinfo["rows"][first] if is_known else None
        return part

    # A masked array has its own methods for these operators. The others, and `numpy.diff`, end in __array_wrap__.
    __add__, __sub__, __mul__, __pow__ = map(_within_rows, ["__add__", "__sub__", "__mul__", "__pow__"])
    __truediv__, __floordiv__ = map(_within_rows, ["__truediv__", "__floordiv__"])
    __eq__, __lt__, __le__ = map(_within_rows, ["__eq__", "__lt__", "__le__"])
    __ne__, __gt__, __ge__ = map(_within_rows, ["__ne__", "__gt__", "__ge__"])

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        _require_same_rows(*(context[1] if context else ()))
        return super().__array_wrap__(array, context, return_scalar)

    def __array_function__(self, function: Callable[..., Any], types: Any, arguments: Any, options: Any) -> Any:
        _require_same_rows(*arguments, *options.values())
        if function in _POOLING and "axis" not in options:
            data, settings = arguments[: _POOLING[function]], arguments[_POOLING[function] :]
            masks = [np.ma.getmaskarray(each) for each in (*data, options.get("weights")) if isinstance(each, Padded)]

            def pooled(each: Any) -> Any:
                return None if each is None else np.asarray(each)[~np.any(masks, axis=0)]

            if masks:
                options = {name: pooled(each) if name == "weights" else each for name, each in options.items()}
                return function(*map(pooled, data), *settings, **options)
        if function in _SKIPPING_NAN and arguments and arguments[0] is self:
            return _SKIPPING_NAN[function](self.astype(float).filled(np.nan), *arguments[1:], **options)
        if function in (np.isin, np.digitize) and arguments and arguments[0] is self:
            return np.ma.masked_array(function(self.data, *arguments[1:], **options), self.mask).view(Padded)
        if function is np.count_nonzero:
            return function(self.filled(0), *arguments[1:], **options)
        if function in _IN_NUMPY_MA:
            return getattr(np.ma, function.__name__)(*arguments, **options)
        return super().__array_function__(function, types, arguments, options)


def _for_arithmetic(array: np.ndarray) -> np.ndarray:
    """In 64 bits, since the square of a position may not fit in the 32 in which it was recorded."""
    if array.dtype.kind in "iu":
        array = array.astype(np.int64, copy=False)
    if type(array) is not np.ma.MaskedArray:
        return array
    padded = array.view(Padded)
    padded._optinfo["rows"] = range(len(array))
    return padded


class _Field:
    """An array of a trajectory. It is widened when it is first read, which saves the time for those that never are."""

    def __init__(self, is_optional: bool = False) -> None:
        self.is_optional = is_optional

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __set__(self, path: object, array: np.ndarray | None) -> None:
        vars(path)[self.name] = array

    def __get__(self, path: object, owner: type) -> Any:
        if path is not None:
            vars(path)[self.name] = _for_arithmetic(np.asanyarray(vars(path)[self.name]))
            return vars(path)[self.name]
        if not self.is_optional:
            raise AttributeError(self.name)  # which tells `dataclass` that the field has no default
        return None


_field: Any = _Field  # so that a type checker takes the fields for arrays


@dataclass(frozen=True, repr=False, eq=False)
class Trajectory(NotAnArray):
    """The positions and speeds of all vehicles on one road, at a series of times.

    The arrays are indexed ``[row, column]``, with a row for each of the `times`. On a ring, a vehicle's column is its
    number. On an open road vehicles come and go, so a row lists those that are present, in the order of their
    `numbers`, and the rest of the row is masked. There a column does not follow one vehicle: use `to_frame` for that.

    Attributes
    ----------
    road : Road
        The road that was simulated.
    positions : ndarray of int
        Each vehicle's site, from 0 to ``road.length - 1``.
    speeds : ndarray of int
        The speed of the move that brought the vehicle to its position, in sites per step.
    lanes : ndarray of int
        Each vehicle's lane, 0 or 1. It need not be given for a ring of one lane.
    numbers : ndarray of int
        Each vehicle's number, which it keeps for the whole run. It need not be given for a ring of one lane.
    every : int, default 1
        The number of steps from one row to the next.
    first_step : int, default 0
        The step of row 0, counted from the end of the warm-up.
    exits : ndarray of int, shape (n, 5), optional
        The vehicles that left an open road, which are in no later row; kept only if `every` is 1. The columns are
        the row that the last move led to, the vehicle's number, its lane, its position after that move (which is
        ``road.length`` or more) and its speed.

    Examples
    --------
    Three vehicles leave a jam. When a trajectory is printed, each vehicle appears as its speed.

    >>> import ns_lib as ns
    >>> path = ns.trajectory(ns.Road(10, 0.3, p=0), steps=4, start="jam", warmup=0)
    >>> path
    000.......
    00.1......
    0.1..2....
    .1..2...3.
    >>> path.positions[-1].tolist()
    [1, 4, 8]
    """

    road: Road
    positions: np.ndarray = _field()
    speeds: np.ndarray = _field()
    lanes: np.ndarray = _field(is_optional=True)
    numbers: np.ndarray = _field(is_optional=True)
    _: KW_ONLY
    every: int = 1
    first_step: int = 0
    exits: np.ndarray | None = None

    _instead = "draw it with .plot(), or use .positions, .speeds and .gaps"

    def __post_init__(self) -> None:
        if _is_one_lane_ring(self.road):
            lanes, numbers = _lanes_and_numbers(self._recorded("positions").shape)
            vars(self).update(lanes=lanes, numbers=numbers)

    def _recorded(self, name: str) -> np.ndarray:
        """One of the `_FIELDS` as it lies in memory: perhaps in 32 bits, and without its mask."""
        return np.asarray(vars(self)[name])

    def __getstate__(self) -> dict[str, Any]:
        state = {name: each for name, each in vars(self).items() if name not in ("gaps", "_gaps")}
        state |= {name: each.view(np.ma.MaskedArray) for name, each in state.items() if isinstance(each, Padded)}
        if _is_one_lane_ring(self.road):
            state.update(lanes=None, numbers=None)  # they take no memory, but a pickle would write them out in full
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: each for name, each in state.items() if name != "gaps"})
        self.__post_init__()

    @property
    def times(self) -> np.ndarray:
        """The step of each row, counted from the end of the warm-up.

        Examples
        --------
        >>> import ns_lib as ns
        >>> ns.trajectory(ns.Road(10, 0.3), steps=20, every=5).times.tolist()
        [0, 5, 10, 15]
        """
        return self.first_step + self.every * np.arange(len(self._recorded("positions")))

    @cached_property
    def gaps(self) -> np.ndarray:
        """The distance headways: the empty sites between each vehicle and the next vehicle or closed site ahead.

        They are indexed like `positions`. The foremost vehicle on an open road has none, and its entry is masked.

        Examples
        --------
        >>> import ns_lib as ns
        >>> path = ns.trajectory(ns.Road(10, 0.3, p=0), steps=2, start="jam", warmup=0)
        >>> path.gaps.tolist()
        [[0, 0, 7], [0, 1, 6]]
        """
        return _for_arithmetic(self._gaps)

    @cached_property
    def _gaps(self) -> np.ndarray:
        positions = self._recorded("positions")
        if self.road.lanes > 1 or not np.size(positions):
            return self._gaps_by_sorting()

        if self.road.is_open:  # once the first vehicles have left, a leader is to the left
            gaps = np.roll(positions, 1, axis=1) - positions - 1
            has_leader = self._present()
            foremost = has_leader.argmax(axis=1)
            has_leader[np.arange(len(gaps)), foremost] = False
            if not np.any(has_leader & (gaps < 0)):
                return np.ma.masked_array(gaps, ~has_leader)
        else:
            gaps = _gaps_to_next_column(positions, self.road.length)
            if gaps.min() >= 0:  # otherwise the columns are not in the order of the vehicles on the ring
                return gaps
        return self._gaps_by_sorting()

    def _gaps_by_sorting(self) -> np.ndarray:
        """The gaps on any road. The lanes of a row are laid along one line, with two laps for each, and then sorted."""
        road = self.road
        positions, present = self._recorded("positions"), self._present()
        laps = 2 * road.length
        nowhere = laps * road.lanes

        vehicles = np.where(present, laps * self._recorded("lanes").astype(np.int64) + positions, nowhere)
        lanes, sites = np.nonzero(road.closed())
        obstacles = np.hstack([vehicles, np.tile(laps * lanes + sites, (len(positions), 1))])

        # The foremost vehicle of a lane follows the hindmost obstacle, a lap ahead.
        hindmost = [
            obstacles.min(axis=1, where=obstacles >= laps * lane, initial=nowhere) for lane in range(road.lanes)
        ]
        obstacles = np.hstack([obstacles, np.transpose(hindmost) + road.length])

        # Each number carries its column in its last bits, since sorting these takes a third less time than argsort.
        bits = obstacles.shape[1].bit_length()
        in_order = np.sort(obstacles << bits | np.arange(obstacles.shape[1]), axis=1)
        gaps = np.zeros_like(obstacles)
        np.put_along_axis(gaps, in_order[:, :-1] & (2**bits - 1), np.diff(in_order >> bits) - 1, axis=1)

        gaps = gaps[:, : positions.shape[1]]
        if road.is_open:
            return np.ma.masked_array(gaps, ~present | (positions + gaps + 1 >= road.length))
        return gaps

    def passages(self, site: int) -> "pd.DataFrame":
        """A virtual detector: the vehicles that pass a site.

        A vehicle passes site j when it moves from x to x + v with x <= j < x + v. So it passes when it leaves the
        site or jumps over it, and not when it arrives there. The detectors of `simulate` work in the same way.

        A passage belongs to the row that its move led to. Row 0 has none at step 0, where the record begins. In a
        later window of a run, row 0 has those of the move from the window before, so that none is lost in between.

        Parameters
        ----------
        site : int
            Where the detector is, from 0 to ``road.length - 1``. It watches all lanes.

        Returns
        -------
        pandas.DataFrame
            A row for each passage, with the columns ``step``, ``vehicle`` (its number), ``lane`` and ``speed`` (in
            sites per step). The rows are in order of step, then of lane, with a leader before its follower. The
            differences between the steps within one lane are the time headways.

        Raises
        ------
        ValueError
            If `every` is not 1, or if the site is within one move of the end of an open road and `exits` is missing.

        Examples
        --------
        >>> import ns_lib as ns
        >>> path = ns.trajectory(ns.Road(10, 0.3, p=0), steps=5, start="jam", warmup=0)
        >>> path.passages(2)
           step  vehicle  lane  speed
        0     1        2     0      1
        1     3        1     0      2
        2     4        0     0      2
        """
        import pandas as pd

        site = self.road.site("site", site)
        if self.every != 1:
            raise ValueError(f"passages needs every step, but this trajectory has every={self.every}: use every=1")

        moves = self._moves_past(site)
        if self.road.is_open:
            moves = np.concatenate([moves, self._exits_past(site)])
        if self.first_step == 0:
            moves = moves[moves[:, 0] > 0]

        rows, numbers, lanes, positions, speeds = moves.T
        beyond = (positions - site) if self.road.is_open else (positions - site) % self.road.length
        order = np.lexsort((-beyond, lanes, rows))
        columns = {"step": self.first_step + rows, "vehicle": numbers, "lane": lanes, "speed": speeds}
        return pd.DataFrame({name: column[order] for name, column in columns.items()})

    def _moves_past(self, site: int) -> np.ndarray:
        """The moves that pass `site` and end on the road, in the form of `exits`."""
        beyond = self._recorded("positions") - site
        if not self.road.is_open:
            beyond %= self.road.length
        has_passed = (beyond > 0) & (beyond <= self._recorded("speeds")) & self._present()

        rows, columns = np.nonzero(has_passed)
        names = ("numbers", "lanes", "positions", "speeds")
        return np.column_stack([rows, *(self._recorded(name)[rows, columns] for name in names)])

    def _exits_past(self, site: int) -> np.ndarray:
        """Those of the `exits` whose last move passed `site`."""
        if self.exits is not None:
            exits = np.asarray(self.exits, np.int64).reshape(-1, 5)
            _, _, _, positions, speeds = exits.T
            return exits[positions - speeds <= site]

        first_unsafe = self.road.length - self.road.speed_limit
        if site >= first_unsafe:
            raise ValueError(
                f"a vehicle can pass site {site} and leave the road in one move, and this trajectory has no record of "
                f"its exits: record it again, or choose a site below {first_unsafe}"
            )
        return np.zeros((0, 5), np.int64)

    def _present(self) -> np.ndarray:
        """For each row and column, whether it holds a vehicle."""
        return ~np.ma.getmaskarray(vars(self)["positions"])

    def to_frame(self) -> "pd.DataFrame":
        """The trajectory as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each step and vehicle, with the columns ``step``, ``vehicle``, ``site``, ``speed`` (in sites
            per step), ``lane`` and ``gap`` (in empty sites; blank for the foremost vehicle on an open road).

        Examples
        --------
        >>> import ns_lib as ns
        >>> ns.trajectory(ns.Road(10, 0.2, p=0), steps=2, start="jam", warmup=0).to_frame()
           step  vehicle  site  speed  lane  gap
        0     0        0     0      0     0    0
        1     0        1     1      0     0    8
        2     1        0     0      0     0    1
        3     1        1     2      1     0    7
        """
        import pandas as pd

        present = self._present()
        rows, _ = np.nonzero(present)
        fields = {"vehicle": "numbers", "site": "positions", "speed": "speeds", "lane": "lanes"}
        columns = {column: _for_arithmetic(self._recorded(name)[present]) for column, name in fields.items()}
        return pd.DataFrame({"step": self.times[rows], **columns, "gap": self._gaps[present]})

    def plot(self, ax: "Axes | None" = None, **style: object) -> "Axes":
        """Draw the space-time diagram: a dot for each vehicle, coloured by its speed, with time running down.

        Two lanes are drawn side by side.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in pyplot's current axes if they are blank, and otherwise in a new figure.
        **style
            Passed to matplotlib's ``imshow``.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn in.

        Examples
        --------
        >>> import ns_lib as ns
        >>> ns.trajectory(ns.Road(100, 0.2), steps=50).plot().get_ylabel()
        'time (steps)'
        """
        from . import plotting

        return plotting.trajectory(self, ax, **style)

    def animate(self, ax: "Axes | None" = None, interval: float = 80, **style: object) -> "Animation":
        """Show the vehicles moving.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a figure of its own.
        interval : float, default 80
            The time for which each row is shown, in milliseconds.
        **style
            Passed to matplotlib's ``imshow``.

        Returns
        -------
        matplotlib.animation.Animation
            It plays when it is the last line of a notebook cell, and ``.save("jam.gif")`` writes it to a file.
            Every row is a frame. A notebook has room for about 2,000, and a longer animation is refused there: pass
            ``every=`` to `trajectory`.

        Examples
        --------
        >>> import ns_lib as ns
        >>> animation = ns.trajectory(ns.Road(30, 0.2), steps=2).animate()
        >>> web_page = animation.to_jshtml()
        """
        from ._animation import RoadAnimation

        return RoadAnimation(self, ax, interval, style)

    def painted(self, empty: np.ndarray, palette: np.ndarray) -> np.ndarray:
        """Paint the vehicles on a picture of the road, in colours or in characters.

        Parameters
        ----------
        empty : ndarray
            The road without vehicles, indexed ``[lane, site]``. A further axis may hold the parts of a colour.
        palette : ndarray
            What a vehicle looks like, indexed by its speed. The last entry also stands for all higher speeds.

        Returns
        -------
        ndarray
            The picture, indexed ``[row, lane, site]``.

        Examples
        --------
        >>> import numpy as np
        >>> import ns_lib as ns
        >>> path = ns.trajectory(ns.Road(5, 0.4, p=0), steps=2, start="jam", warmup=0)
        >>> path.painted(np.full((1, 5), "-"), np.array(["x", ">"]))[1, 0].tolist()
        ['x', '-', '>', '-', '-']
        """
        present = self._present()
        rows, _ = np.nonzero(present)
        lanes = self._recorded("lanes")[present]
        sites = self._recorded("positions")[present]
        speeds = self._recorded("speeds")[present]

        picture = np.repeat(empty[None], len(self.times), axis=0)
        picture[rows, lanes, sites] = palette.take(speeds, axis=0, mode="clip")
        return picture

    def __str__(self) -> str:
        """A line for each row: a vehicle is its speed (+ above 9). An empty site is . or _ if hindered, # if closed."""
        road = self.road
        if max(road.length, len(self.times)) > _MOST_PRINTED:
            return f"{len(self.times) * self.every:,} steps of {road}"

        hindered = [road.hindered(lane) for lane in range(road.lanes)]
        empty = np.where(hindered, "_", ".")
        empty[road.closed()] = "#"

        lines = []
        for row in self.painted(empty, np.array(list("0123456789+"))):
            lines.append(" | ".join("".join(lane) for lane in row))
        return "\n".join(lines)

    __repr__ = __str__


def padding_was_read(path: Trajectory) -> bool:
    """Whether any of the masked arrays of an open road has been asked for. The tables have no padding."""
    return any(isinstance(each, Padded) for each in vars(path).values())


def repadded(path: Trajectory) -> Trajectory:
    """The same vehicles on an open road, with each row moved right by 1 to 3 columns, and other hidden numbers."""
    present = path._present()
    rows, columns = np.nonzero(present)
    shifts = np.random.default_rng(0).integers(1, 4, len(present))
    is_padding = np.ones((len(present), present.shape[1] + 3), bool)
    is_padding[rows, columns + shifts[rows]] = False

    fields: dict[str, Any] = {}
    for name in _FIELDS:
        fields[name] = np.ma.masked_array(np.ones(is_padding.shape, np.int32), is_padding)
        fields[name].data[~is_padding] = path._recorded(name)[present]
    return replace(path, **fields)


def _is_one_lane_ring(road: Road) -> bool:
    return road.lanes == 1 and not road.is_open


@lru_cache(maxsize=1)
def _lanes_and_numbers(shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Those of a ring of one lane. They are read-only, so all the windows of a run can share them."""
    return np.broadcast_to(0, shape), np.broadcast_to(np.arange(shape[-1]), shape)


def _gaps_to_next_column(positions: np.ndarray, length: int) -> np.ndarray:
    """The gaps on a ring, if each vehicle's leader is in the next column. If not, some come out negative."""
    gaps = np.empty(positions.shape, np.int64)
    in_one_row = positions.ravel()  # one long subtraction is much faster than a short one for each row
    np.subtract(in_one_row[1:], in_one_row[:-1], out=gaps.ravel()[:-1])
    gaps[:, -1] = positions[:, 0] - positions[:, -1]
    gaps -= 1

    foremost = gaps.argmin(axis=1)  # its leader is a lap ahead
    gaps[np.arange(len(gaps)), foremost] += length
    return gaps
