"""Objectives as people write them. Each must compile to the function that Python runs."""

import bisect
import collections
import dataclasses
import functools
import itertools
import math
import operator
import statistics

import numpy as np
import pandas as pd
from scipy import special

PLACES = 12
NAMES = ["Depot", *(f"{kind} {number}" for number in range(4) for kind in ("Mill", "Quay", "Farm"))][:PLACES]
REGION = dict(zip(NAMES, itertools.cycle(["north", "south", "east"])))
BACKWARDS = pd.Series(range(PLACES)).sort_values(ascending=False).set_axis(np.roll(range(PLACES), 3))
FEE_BY_NAME = pd.Series(range(1, PLACES), index=NAMES[1:])
FRAME = pd.DataFrame(np.arange(PLACES**2).reshape(PLACES, -1) % 17, index=NAMES, columns=NAMES[::-1])
NUMBERED = FRAME.set_axis(range(PLACES)).set_axis(range(PLACES)[::-1], axis=1)
SPARSE, COUNTED = collections.defaultdict(lambda: 7, {3: 100, 2: 10}), collections.Counter([1, 1, 4])
TOLLS, BANNED = {(0, 1): 4, (2, 3): 9, (5, 0): 2}, {(1, 2), (4, 3), (0, 7)}
NESTED = {one: {other: len(one) * len(other) % 7 for other in NAMES} for one in NAMES}
ROADS = np.where(np.arange(PLACES**2).reshape(PLACES, -1) % 11 == 3, np.inf, 2.0)
MASKED = np.ma.masked_array(range(PLACES), mask=[True] + [False] * (PLACES - 1))
Site = collections.namedtuple("Site", "fee tags")
SITES = [Site(place % 4, {"cold"} if place % 3 else set()) for place in range(PLACES)]


class Shifted(list):
    def __getitem__(self, at):
        return super().__getitem__(at - 1) * 2


SHIFTED = Shifted(range(PLACES))


def labelled(route):
    total = 0
    for leg in route:
        total += BACKWARDS[leg.stop.index] + BACKWARDS.iloc[leg.stop.index] + NUMBERED[leg.origin.index][leg.stop.index]
        total += FRAME.loc[leg.origin.name, leg.stop.name] - FRAME.at[leg.stop.name, "Depot"]
        if not leg.stop.is_depot:
            total += FEE_BY_NAME[leg.stop.name] + MASKED[leg.stop.index]
    return total


def missing_keys(route):
    return sum(
        SPARSE[leg.stop.index] + COUNTED[leg.toll] + SHIFTED[leg.stop.index] + SPARSE[leg.distance // 9]
        for leg in route
    )


def keyed(route):
    total = 0
    for leg in route:
        here, there = leg.origin, leg.stop
        total += TOLLS.get((here.index, there.index), 1) + NESTED[here.name][there.name]
        total += {"north": 5, "south": 1}.get(REGION[there.name], leg.distance)
        if REGION[here.name] != REGION[there.name] or there.name.startswith(("Mill", "Farm 1")):
            total += SITES[there.index].fee
        total += "cold" in SITES[there.index].tags and there.name not in ("Quay 1", "Mill 2")
    return total


def sets(route):
    zones = {leg.stop.zone for leg in route if not leg.stop.is_depot}
    regions = set(REGION[leg.stop.name] for leg in route) - {"north"}
    changes = sum(len({leg.origin.zone, leg.stop.zone}) for leg in route)
    return 50 * len(zones) + 7 * (2 in zones) + sum(zone**2 for zone in zones) + len(regions) + changes


def first_visits(route):
    seen, total = set(), 0
    for leg in route:
        if leg.stop.zone not in seen:
            seen.add(leg.stop.zone)
            total += leg.distance
    return total + len(seen)


def starts_at_infinity(route):
    since = nearest = math.inf
    for leg in route:
        if leg.stop.zone == 2:
            since = 0
        since += leg.distance
        nearest = min(nearest, leg.distance)
    return nearest + (since if since < math.inf else 0)


def infinite_terms(route):
    km = 0
    for leg in route:
        km += leg.distance * ROADS[leg.origin.index, leg.stop.index] + 1
        if (leg.origin.index, leg.stop.index) in BANNED:
            return float("inf")
    return km if km < 400 else np.inf


def per_kilometre(route):
    """The leg of an empty route has no length."""
    return sum(leg.stop.demand / leg.distance for leg in route) + len(route)


def rounded(route):
    return sum(
        round(leg.distance * 0.125, 2) + round(leg.stop.demand * 1.005 + 0.67, 2) + round(leg.distance * 5, -1)
        for leg in route
    )


def named_lists(route):
    lengths, heavy = [leg.distance for leg in route], [leg.stop.demand for leg in route if leg.stop.demand > 5]
    spread = np.sum(lengths) + max(heavy, default=-1) + np.mean(lengths) + statistics.pvariance(lengths) / 100
    return spread + lengths[0] - lengths[-1] + sum(lengths[1:-1]) + (heavy[0] if heavy else 9) + heavy.count(7)


def filled_in_a_loop(route):
    arrivals, clock = [], 0
    for leg in route:
        clock += leg.duration
        if leg.stop.is_depot:
            continue
        arrivals.append(clock)
    gaps = [after - before for before, after in zip(arrivals, arrivals[1:])]  # noqa: RUF007
    return sum(arrivals) + max(gaps, default=0) + sum(at * time for at, time in enumerate(arrivals[:2], 1))


def by_legs(route):
    legs = list(route)
    stops = [route.start] + [leg.stop for leg in legs]
    return (
        legs[0].distance + route[-1].origin.zone + sum(stop.zone for stop in stops) + sum(leg.toll for leg in legs[:-1])
    )


def arrays(route):
    km, load = np.array([leg.distance for leg in route]), np.array([leg.stop.demand for leg in route])
    return np.dot(np.cumsum(km), load) + np.maximum(km - 15, 0).sum() + km[load > 4].sum() + (km * 2).max()


def curves(route):
    km = sum(leg.distance for leg in route)
    steps = np.searchsorted([20, 50, 90], km) + bisect.bisect_right(range(0, 200, 7), km) + np.digitize(km, [40, 60])
    bent = np.interp(np.clip(km, 30, 150), [0, 40, 100], [0, 60, 400]) + np.where(km > 70, np.sqrt(km), np.square(km))
    return [1, 3, 4, 9, 9, 9, 9][min(steps, 6)] + bent + np.sign(km - 60) + np.round(km / 7, 1) + divmod(km, 9)[1]


def early_exits(route):
    km = 0
    for position, leg in enumerate(route):
        if leg.toll == 4 and position > 1:
            return km + 1000
        km += leg.distance
        if leg.stop.demand >= 7:
            break
    else:
        km += 0.5
    for limit, price in ((20, 1), (50, 2), (90, 3)):  # noqa: B007
        if km < limit:
            break
    return km * price


def remembering(route):
    before, changes = None, 0
    for leg in route:
        if before is not None and before != leg.stop.zone:
            changes += 1
        before = leg.stop.zone
        changes += leg.distance / len(route)
    size = "large" if changes > 20 else "small"
    return changes * {"large": 2, "small": 3}[size] + (extra if (extra := changes - 9) > 0 else 0)


def priced(route, rate, *, base=0):
    return base + rate * sum(map(lambda leg: leg.distance, route))


@functools.cache
def digit_sum(number):
    total = 0
    while number:
        number, total = number // 10, total + number % 10
    return total


@dataclasses.dataclass
class Contract:
    rate: float

    def of_leg(self, leg):
        return self.rate * leg.distance + digit_sum(leg.stop.index * 7)

    def cost(self, route):
        return math.fsum(self.of_leg(leg) for leg in route)

    def __call__(self, route):
        return self.cost(route) + functools.partial(operator.mul, 2)(len(route))


def logged(function):
    @functools.wraps(function)
    def wrapper(*arguments, **keywords):
        return function(*arguments, **keywords) + 1

    return wrapper


def of_generators(route):
    """Python 3.14 compiles these three calls, and the annotations, in ways of their own."""

    def doubled(length: float) -> float:
        return 2 * length

    is_long, is_light = any(leg.distance > 30 for leg in route), all(leg.stop.demand < 8 for leg in route)
    rates = tuple(doubled(rate) for rate in (1, 3))
    return sum(leg.distance for leg in route) * rates[0] + 100 * is_long + rates[1] * is_light


def chance_of_being_late(route):
    mean = variance = risk = 0.0
    for leg in route:
        mean, variance = mean + leg.distance, variance + 0.3 * leg.distance + 1
        z = (40 - mean) / math.sqrt(variance)
        risk += 1 - math.erf(z / math.sqrt(2)) + math.erfc(z) + statistics.NormalDist(1, 2).cdf(z) + special.ndtr(z)
    return mean + risk + math.lgamma(variance) + math.gamma(1 + risk / 9) + math.asinh(mean) + math.cbrt(variance)


def recharging(route):
    battery, cost = 20, 0
    for leg in route:
        battery, stops = battery - leg.distance, 0
        while battery < 0 and stops < 4:
            battery, stops, cost = battery + 7, stops + 1, cost + 3
        passes = 0
        while True:
            passes += 1
            if cost % 5 == 0 or passes == 3:
                break
            cost += 1
    return cost + battery


def few_charges(route):
    battery, charges = 20, 0
    for leg in route:
        battery -= leg.distance
        while battery < 0 and charges < 5:
            battery += 9
            charges += 1
    return 100 * charges - battery


def compartments(route):
    load, peak, by_zone = np.zeros(3), np.zeros(3), [0, 0, 0]
    for leg in route:
        load = 0.5 * load + np.array([leg.stop.demand, leg.distance, 1])
        load[leg.stop.zone] += 2
        by_zone[leg.stop.zone] += leg.distance
        if load.sum() > 40:
            load[:] = 0
        peak = np.maximum(peak, load)
    return peak @ np.array([1, 2, 3]) + max(by_zone) + np.abs(load - 3).max()


FUNCTIONS = [
    *(of_generators, chance_of_being_late, recharging, compartments),
    *(labelled, missing_keys, keyed, sets, first_visits, starts_at_infinity, infinite_terms, per_kilometre, rounded),
    *(named_lists, filled_in_a_loop, by_legs, arrays, curves, early_exits, remembering),
]
CALLABLES = [few_charges, functools.partial(priced, rate=3, base=2), Contract(2).cost, Contract(0.5), logged(by_legs)]
