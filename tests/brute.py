"""Small random problems that mix all rules, with money of any magnitude; and their optima, by trying everything."""

import math
import random
from functools import cache

import numpy as np

from gpuvrp import VehicleType

RULES = ("windows", "pickups", "limits", "fleet", "depots", "allowed", "missing", "prizes", "open", "pairs")


def problem_arguments(seed, rules, stops):
    """Problems with the same rules share their kernels."""
    rng, depots = random.Random(seed), [0, stops + 1] if "depots" in rules else [0]
    size, unit = stops + len(depots), 10.0 ** rng.randint(-6, 3)

    def money():
        return unit * rng.choice([0, rng.randint(1, 60), rng.randint(1, 9) * 10 ** rng.randint(0, 9)])

    points = [(rng.randint(0, 40), rng.randint(0, 40)) for _ in range(size)]
    points = [rng.choice(points[:3]) if rng.random() < 0.25 else point for point in points]
    legs = np.array([[round(math.dist(one, other)) for other in points] for one in points], dtype=float)
    if rng.random() < 0.3:
        legs += [[rng.randint(0, 25) for _ in points] for _ in points]
    if "missing" in rules:
        for _ in range(rng.randint(1, 2 * size)):
            legs[tuple(rng.sample(range(size), 2))] = math.inf

    def per_stop(draw, at_depot=0):
        return [at_depot if place in depots else draw() for place in range(size)]

    data = {"distance": legs, "depots": depots, "demand": per_stop(lambda: rng.randint(0, 9))}
    if "pickups" in rules:
        data["pickup"] = per_stop(lambda: rng.randint(1, 9))
    if "windows" in rules:
        data["windows"] = per_stop(lambda: [opens := rng.randint(0, 120), opens + rng.choice([30, 60, 200])], [0, 300])
        data["service"] = per_stop(lambda: rng.choice([0, 3, 10]))
    paired = rng.sample(range(1, stops + 1), 4) if "pairs" in rules else []
    data |= {"pairs": [(*paired[:2], 4), (*paired[2:], 3)]} if paired else {}
    if "prizes" in rules:
        data["prize"] = [math.inf if place in paired or rng.random() < 0.3 else money() for place in range(size)]
    data["fleet"] = []
    for kind in range(rng.randint(2, 3) if "fleet" in rules else 1):
        limits = (
            {"max_distance": rng.randint(80, 200), "max_duration": rng.randint(90, 250)} if "limits" in rules else {}
        )
        allowed = (
            rng.sample(range(1, stops + 1), stops - rng.randint(0, 2 * bool(kind))) if "allowed" in rules else None
        )
        vehicle = VehicleType(
            count=rng.choice([None, 1, 2, 3]),
            capacity=rng.randint(8, 25),
            fixed_cost=money(),
            distance_cost=unit * rng.choice([1, 1, 2, 1000]),
            open="open" in rules and not kind,
            allowed=allowed,
            **limits,
        )
        data["fleet"].append(vehicle)
    return data


def _is_on_time(data, path, vehicle):
    """Leaving as late as the windows allow gives the shortest duration."""
    windows = data.get("windows") or [[0, math.inf]] * len(data["distance"])
    service = data.get("service") or [0] * len(windows)
    clock, busy, leave = windows[path[0]][0], 0, windows[path[0]][1]
    for origin, stop in zip(path, path[1:]):  # noqa: RUF007
        step = service[origin] + data["distance"][origin][stop]
        clock, busy = max(clock + step, windows[stop][0]), busy + step
        leave = min(leave, windows[stop][1] - busy)
        if clock > windows[stop][1]:
            return False
    return max(busy, clock - leave) + service[path[-1]] <= (vehicle.max_duration or math.inf)


def _route_costs(data, vehicle):
    """The least cost of serving each set of stops, as a mask of bits."""
    legs, found, stops = data["distance"].tolist(), {}, [*set(range(len(data["demand"]))) - set(data["depots"])]
    data, pairs = data | {"distance": legs}, data.get("pairs", [])
    change = (
        [-each for each in data["demand"]]
        if "pickup" not in data
        else np.subtract(data["pickup"], data["demand"]).tolist()
    )
    for pickup, delivery, load in pairs:
        change[pickup] += load
        change[delivery] -= load

    def extend(path, mask, length, load, gained, peak):
        if (
            length > (vehicle.max_distance or 1e9)
            or load + peak > vehicle.capacity
            or not _is_on_time(data, path, vehicle)
        ):
            return
        whole, back = (path, 0) if vehicle.open else ([*path, path[0]], legs[path[-1]][path[0]])
        is_whole = mask and all(mask >> one & 1 == mask >> other & 1 for one, other, _ in pairs)
        if is_whole and length + back <= (vehicle.max_distance or 1e9) and _is_on_time(data, whole, vehicle):
            found[mask] = min(found.get(mask, math.inf), vehicle.fixed_cost + vehicle.distance_cost * (length + back))
        for stop in vehicle.allowed or stops:
            if not mask >> stop & 1 and all(stop != delivery or mask >> pickup & 1 for pickup, delivery, _ in pairs):
                after = gained + change[stop]
                extend(
                    [*path, stop],
                    mask | 1 << stop,
                    length + legs[path[-1]][stop],
                    load + data["demand"][stop],
                    after,
                    max(peak, after),
                )

    for depot in data["depots"]:
        extend([depot], 0, 0, 0, 0, 0)
    return found


def optimum(data):
    costs = [_route_costs(data, vehicle) for vehicle in data["fleet"]]
    prizes = data.get("prize") or [math.inf] * len(data["demand"])

    @cache
    def least(left, vehicles):
        if not left:
            return 0
        first = left & -left
        options = [prizes[first.bit_length() - 1] + least(left ^ first, vehicles)]
        for kind, count in enumerate(vehicles):
            fewer = (*vehicles[:kind], count and count - 1, *vehicles[kind + 1 :])
            fitting = [mask for mask in costs[kind] if mask & first and not mask & ~left] if count != 0 else []
            options += [costs[kind][mask] + least(left ^ mask, fewer) for mask in fitting]
        return min(options)

    stops = sum(1 << place for place in range(len(prizes)) if place not in data["depots"])
    return least(stops, tuple(vehicle.count for vehicle in data["fleet"]))
