"""Put a road into the form that the general engine reads, and drive one copy of it."""

from functools import lru_cache

import numpy as np

from ...frozen_rule import freeze
from ...model import Road, sites_of
from ...rules import nasch
from .._running.plan import Plan
from . import engine, kernel
from .arrays import aligned, rounded_up, threshold, words_for
from .compiled_rule import audit, compile_rule
from .engine import CLOSED, COUNT, LIMIT, NUMBER, SITE, SPEED
from .starts import place

SAMPLE = 64  # vehicles on which a compiled rule is checked against plain Python


@lru_cache(maxsize=1)  # the replicas of a road share its tables
def layout_for(road: Road) -> engine.Layout:
    limits, chances = np.zeros((road.lanes, 0), np.int32), np.zeros((road.lanes, 0, 2))
    if road.p_at_rest != road.p or not all(hindrance.closed for hindrance in road.hindrances):
        halves, v_max, p = map(np.array, zip(*(sites_of(road, lane) for lane in range(road.lanes)), strict=True))
        limits = np.where(halves, -v_max, v_max)
        chances = np.where(np.isnan(p[..., None]), [road.p, road.p_at_rest], p[..., None])
    return engine.Layout(
        length=road.length,
        is_open=road.is_open,
        inflow=int(threshold(road.inflow or 0)),
        outflow=int(threshold(road.outflow or 0)),
        keep_right=road.keep_right,
        has_closures=any(hindrance.closed for hindrance in road.hindrances),
        v_max=min(road.v_max, engine.FAR // 2),
        top_speed=road.top_speed,
        round_up=int(road.rounding == "up"),
        limits=limits,
        chances=chances,
    )


def first_vehicles(plan: Plan, generators: np.ndarray, words: np.ndarray) -> np.ndarray:
    """Their sites, speeds and lanes, in the order of their numbers."""
    if not isinstance(plan.start, str):
        return np.array(plan.start, int)
    lanes, sites = np.nonzero(~plan.road.closed())
    if plan.start == "jam":  # which fills both lanes from site 0 on
        lanes, sites = np.array([lanes, sites])[:, np.argsort(sites, kind="stable")]
    chosen, speeds = np.zeros((2, plan.road.vehicles + 1), np.int32)
    place(plan, len(sites), chosen, speeds, generators, words)
    lanes, sites = lanes[chosen[:-1]], sites[chosen[:-1]]
    return np.array([sites, speeds[:-1], lanes])[:, np.lexsort((sites, lanes))]


class EngineDriver:
    """It answers to the same calls as a `KernelDriver`."""

    def __init__(self, plan: Plan, generators: np.ndarray, phase: np.uint64, chunk: int) -> None:
        road = self.road = plan.road
        self.phase, self.layout, self.rule = phase, layout_for(road), freeze(road.rule or nasch)
        self.decide, given = compile_rule(self.rule)
        self.given = tuple(map(np.copy, given))
        closed = road.closed()
        self.closed = closed.sum(axis=1)
        most = road.length + 2 if road.is_open else road.vehicles + int(self.closed.max())
        columns = rounded_up(most + 1, kernel.VECTOR)
        self.state = state = engine.State(
            cars=aligned((road.lanes, LIMIT + 1, columns), np.int32),
            spare=aligned((2, engine.KEPT, columns * (road.lanes - 1)), np.int32),
            p=np.full(columns, road.p),
            wishes=aligned((2, columns), np.int32),
            generators=generators,
            words=words_for(most),
            counters=aligned(5, np.int64),
            tallies=aligned((road.lanes, 6), np.int64),
            detectors=aligned((road.lanes, len(plan.detectors), 3), np.int64),
        )
        sites, speeds, lanes = first_vehicles(plan, generators, state.words)
        for lane, cars in enumerate(state.cars):
            numbers, walls = np.flatnonzero(lanes == lane), np.flatnonzero(closed[lane])
            rows = np.hstack([[sites[numbers], speeds[numbers], numbers], [walls, 0 * walls, 0 * walls + CLOSED]])
            state.tallies[lane, COUNT] = n = rows.shape[1]
            cars[[SITE, SPEED, NUMBER], :n] = rows[:, np.argsort(rows[0])]
            cars[LIMIT] = road.top_speed
        state.counters[[engine.USED, engine.ENTERED, engine.HALT]] = len(state.words), len(sites), -1
        state.detectors[..., engine.PLACE], state.detectors[..., engine.FIRED] = plan.detectors, -1
        self.counts = kernel.Counts(
            gaps=np.zeros((road.lanes, road.length), np.int64),
            speeds=np.zeros((road.lanes, road.top_speed + 1), np.int64),
            sites=np.zeros((road.lanes, road.length), np.uint32),
        )
        self.found = np.empty((road.lanes, chunk * len(plan.detectors) + 1), np.int64)

    def advance(self, steps: int, share: int) -> list[np.ndarray]:
        tallies = self.state.tallies
        tallies[:, [engine.FOUND, engine.TIES]] = 0
        lane = self._run(steps, share)
        if lane >= 0:
            self._audit(lane, tallies[lane, COUNT])
            raise ValueError(f"The rule {self.rule} fails when it is compiled, although it works in Python.")
        sizes = tallies[:, [engine.FOUND, engine.TIES]]
        return [np.pad(found[:size], (0, ties)) for found, (size, ties) in zip(self.found, sizes, strict=True)]

    def check(self) -> None:
        """See that the compiled rule does what Python would. This leaves a step half made, so it comes last."""
        self.state.counters[engine.HALT] = self.state.counters[engine.TIME]
        self._audit(self._run(1, 0), min(self.state.tallies[0, COUNT], SAMPLE))

    def _run(self, steps: int, share: int) -> int:
        sampling = self.counts, self.phase, np.uint64(share), self.found
        return engine.advance(self.decide, self.given, self.state, self.layout, steps, *sampling)

    def _audit(self, lane: int, columns: int) -> None:
        cars, time = self.state.cars[lane], self.state.counters[engine.TIME]
        sight = getattr(engine.sight, "py_func", engine.sight)
        sights = {}
        for i in np.flatnonzero(cars[NUMBER, :columns] != CLOSED).tolist():
            me, leader, chance = sight(cars, self.state.p, np.uint64(i), lane, time)
            sights[i] = *(each._make(np.asarray(x).item() for x in each) for each in (me, leader)), float(chance)
        audit(self.rule, sights, self.state.wishes, self.road.top_speed)

    def vehicles(self) -> tuple[np.ndarray, ...]:
        """Their sites, speeds, lanes and numbers, in the order of the last."""
        counts = self.state.tallies[:, COUNT]
        cars = np.hstack([cars[: engine.KEPT, :n] for cars, n in zip(self.state.cars, counts, strict=True)])
        order = np.argsort(cars[NUMBER])[self.closed.sum() :]
        lanes = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
        return cars[SITE, order], cars[SPEED, order], lanes[order], cars[NUMBER, order]

    def counted(self, lane: int) -> tuple[kernel.Counts, int]:
        return kernel.Counts._make(rows[lane] for rows in self.counts), int(self.state.counters[engine.SNAPSHOTS])

    def totals(self, lane: int) -> dict[str, int]:
        distance, present, changes = self.state.tallies[lane, [engine.DISTANCE, engine.PRESENT, engine.CHANGES]]
        distance += self.state.cars[lane, SITE, : self.state.tallies[lane, COUNT]].sum(dtype=np.int64)
        present -= self.closed[lane] * self.state.counters[engine.TIME]
        return {"distance": int(distance), "present": int(present), "changes": int(changes)}
