"""Observables as a student who knows pandas writes them: on each kind of road, against a plain loop."""

import re
from collections import Counter, namedtuple
from dataclasses import replace
from functools import cache
from statistics import correlation, fmean, median, pstdev

import numpy as np
import pandas as pd
import pytest
from support import ROOT

import ns_lib as ns

pytestmark = pytest.mark.filterwarnings("ignore::ns_lib.NotSteadyWarning")
ROADS = {
    "ring": ns.Road(80, 0.2),
    "open": ns.Road(80, inflow=0.6, outflow=0.5),
    "two lanes": ns.Road(80, 0.2, lanes=2),
}
RUN = {"steps": 240, "window": 60, "warmup": 300}
Car = namedtuple("Car", "step number site speed lane gap next_speed")


def cars_of(path):
    """Every vehicle at every step, in plain Python. What a vehicle does not have is None."""
    fields = (path.numbers, path.positions, path.speeds, path.lanes)
    rows = [zip(*row, strict=True) for row in zip(*(field.tolist() for field in fields), strict=True)]
    rows = [{number: rest for number, *rest in row if number is not None} for row in rows]
    cars = []
    for step, row, following in zip(path.times.tolist(), rows, [*rows[1:], {}], strict=True):
        for number, (site, speed, lane) in row.items():
            gaps = [other - site - 1 for other, _, its_lane in row.values() if its_lane == lane]
            gaps = [gap for gap in gaps if gap >= 0] if path.road.is_open else [gap % path.road.length for gap in gaps]
            next_speed = following[number][1] if number in following else None
            cars.append(Car(step, number, site, speed, lane, min(gaps, default=None), next_speed))
    return cars


@cache
def each_window(road):
    return [cars_of(path) for replica in (0, 1) for path in ns.windows(ROADS[road], replica=replica, **RUN)]


def speeds(cars):
    return [car.speed for car in cars]


def gapped(cars):
    return [car for car in cars if car.gap is not None]


def staying(cars):
    return [car for car in cars if car.next_speed is not None]


def shares(values):
    return {value: count / len(values) for value, count in Counter(values).items()}


def by(field, cars, statistic):
    groups = {getattr(car, field) for car in cars}
    return {group: statistic([car for car in cars if getattr(car, field) == group]) for group in groups}


# What the student writes, with `df` for path.to_frame(), and the loop.
OBSERVABLES = {
    "df.speed.mean()": lambda cars: fmean(speeds(cars)),
    "df.speed.value_counts(normalize=True)": lambda cars: shares(speeds(cars)),
    "df.lane.value_counts(normalize=True)": lambda cars: shares([car.lane for car in cars]),
    "df.groupby('lane').speed.mean().sort_values()": lambda cars: by("lane", cars, lambda some: fmean(speeds(some))),
    "df[['speed', 'gap']].mean()": lambda cars: {
        "speed": fmean(speeds(cars)),
        "gap": fmean(car.gap for car in gapped(cars)),
    },
    "df.groupby('vehicle').speed.diff().abs().mean()": lambda cars: fmean(
        abs(car.next_speed - car.speed) for car in staying(cars)
    ),
    "(df.site**5).mean()": lambda cars: fmean(car.site**5 for car in cars),
    "pd.crosstab(df.lane, df.speed > 2).loc[:, True]": lambda cars: by(
        "lane", cars, lambda some: sum(car.speed > 2 for car in some)
    ),
    "pd.DataFrame(path.speeds).std(axis=1, ddof=0).mean()": lambda cars: fmean(
        by("step", cars, lambda some: pstdev(speeds(some))).values()
    ),
    "(path.positions**5).mean()": lambda cars: fmean(car.site**5 for car in cars),
    "np.histogram(path.speeds, np.arange(7), density=True)[0]": lambda cars: shares(speeds(cars)),
    "np.bincount(path.gaps.ravel(), minlength=80)[0]": lambda cars: sum(car.gap == 0 for car in cars),
    "np.median(path.positions)": lambda cars: median(car.site for car in cars),
    "np.count_nonzero(path.gaps < 2)": lambda cars: sum(car.gap < 2 for car in gapped(cars)),
    "path.speeds[path.gaps > 3].mean()": lambda cars: fmean(car.speed for car in gapped(cars) if car.gap > 3),
    "np.where(path.speeds < 2, 1, 0).mean()": lambda cars: fmean(car.speed < 2 for car in cars),
    "np.corrcoef(path.speeds.ravel(), path.positions.ravel())[0, 1]": lambda cars: correlation(
        speeds(cars), [car.site for car in cars]
    ),
}
# These count the padding of an open road, or follow its columns.
FOR_RINGS = {
    "(path.speeds == 0).sum() / path.speeds.size": lambda cars: fmean(car.speed == 0 for car in cars),
    "np.array(path.speeds).std()": lambda cars: pstdev(speeds(cars)),
    "(np.diff(path.speeds, axis=0) < 0).mean()": lambda cars: fmean(
        car.next_speed < car.speed for car in staying(cars)
    ),
}


def assert_as_the_loop(function, loop, road):
    found = ns.measure(ROADS[road], function, replicas=2, **RUN)
    expected = pd.DataFrame([pd.Series(loop(cars)) for cars in each_window(road)]).fillna(0).mean()
    if isinstance(found, ns.Estimate):
        found = np.atleast_1d(found)
    assert {label: found[label].value for label in expected.index} == pytest.approx(expected.to_dict())


def as_function(text):
    return lambda path: eval(text, {"np": np, "pd": pd, "path": path, "df": path.to_frame()})


@pytest.mark.parametrize("road", ROADS)
@pytest.mark.parametrize("text", OBSERVABLES | FOR_RINGS)
def test_an_observable_is_right_or_refused(text, road):
    if road == "open" and text in FOR_RINGS:
        with pytest.raises(ValueError, match=r"change columns.*to_frame"):
            ns.measure(ROADS[road], as_function(text), replicas=2, **RUN)
    else:
        assert_as_the_loop(as_function(text), (OBSERVABLES | FOR_RINGS)[text], road)


@cache
def manual():
    """The functions of docs/own_observable.md, by name."""
    page = (ROOT / "docs" / "own_observable.md").read_text(encoding="utf-8")
    functions = {}
    for source in re.findall(r"^def .*\n(?:    .*\n)+", page, re.MULTILINE):
        exec(source, {"np": np, "ns": ns}, functions)
    return functions


def test_each_function_of_the_manual_is_tested_here():
    assert list(manual()) == ["at_rest", "speed_by_gap", "one_minute", "lifetime"]


@pytest.mark.parametrize("road", ROADS)
def test_the_manuals_at_rest(road):
    shares = np.reshape([fmean(car.speed == 0 for car in cars) for cars in each_window(road)], (2, -1))
    assert ns.measure(ROADS[road], manual()["at_rest"], replicas=2, **RUN).value == pytest.approx(shares.mean())
    curve = ns.measure(ROADS[road], manual()["at_rest"], replicas=2, average=False, **RUN)
    assert curve.value == pytest.approx(shares.mean(axis=0))


@pytest.mark.parametrize("road", ROADS)
def test_the_manuals_speed_by_gap(road):
    sums = ns.measure(ROADS[road], manual()["speed_by_gap"], replicas=2, **RUN)
    cars = [car for cars in each_window(road) for car in staying(gapped(cars)) if car.gap < 5]
    expected = by("gap", cars, lambda some: fmean(car.next_speed for car in some))
    assert {gap: speed.value for gap, speed in (sums["sum"] / sums["count"]).items()} == pytest.approx(expected)


@pytest.mark.parametrize("kind", ROADS)
def test_the_manuals_one_minute(kind):
    road = replace(ROADS[kind], length=520)
    minute = ns.measure(road, manual()["one_minute"], replicas=2, **RUN)
    paths = [next(ns.windows(road, 240, replica=replica, warmup=300)) for replica in (0, 1)]
    moves = [zip(path.positions[1:].ravel().tolist(), path.speeds[1:].ravel().tolist(), strict=True) for path in paths]
    passing = [speed for each in moves for site, speed in each if speed and site - speed <= 500 < site]
    assert (8 * minute["vehicles"].value, 8 * minute["speeds"].value) == pytest.approx((len(passing), sum(passing)))


@pytest.mark.parametrize("kind", ROADS)
def test_the_manuals_lifetime(kind):
    road = replace(ROADS[kind], density=0.1)
    time = manual()["lifetime"](road, 3)
    [path] = ns.windows(road, time + 1, replica=3, steps=time + 1, start="even", warmup=0)
    assert {car.step for car in cars_of(path) if car.speed == 0} == {time}
