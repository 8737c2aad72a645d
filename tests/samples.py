"""Seeded random problems, solutions and objectives."""

import linecache
import random

import numpy as np

import gpuvrp
from gpuvrp import VehicleType
from tests.reference import Model

FEATURES = (
    "matrix",
    "durations",
    "missing",
    "windows",
    "pickups",
    "dimensions",
    "limits",
    "fleet",
    "depots",
    "open",
    "allowed",
)


def arguments(seed, features=(), stops=9):
    """The arguments of a Problem, on integers."""
    rng, depots = np.random.default_rng(seed), [0, stops + 1] if "depots" in features else [0]
    size = stops + len(depots)
    at_stops = ~np.isin(np.arange(size), depots)
    data = {"depots": depots, "columns": {"zone": rng.integers(0, 3, size), "toll": rng.integers(0, 5, (size, size))}}
    if {"matrix", "missing"} & set(features):
        data["distance"] = rng.integers(0, 30, (size, size)).astype(float)
        if "missing" in features:
            data["distance"][rng.random((size, size)) < 0.08] = np.inf
    else:
        data |= {"coords": rng.integers(0, 30, (size, 2)), "rounding": "nearest"}
    if "durations" in features:
        data["duration"] = rng.integers(0, 20, (size, size))
    shape, capacity = ((2, size), [18, 22]) if "dimensions" in features else (size, 18)
    for name in ("demand", "pickup")[: 1 + ("pickups" in features)]:
        data[name] = (rng.integers(0, 9, shape) * at_stops).T
    if "windows" in features:
        opens = rng.integers(0, 80, size) * at_stops
        data["windows"] = np.column_stack([opens, np.where(at_stops, opens + rng.integers(25, 70, size), 170)])
        data["service"] = rng.integers(0, 6, size) * at_stops
    common = {"max_distance": 90, "max_duration": 100} if "limits" in features else {}
    data["fleet"] = [VehicleType(capacity=capacity, columns={"rate": 2}, **common)]
    if "fleet" in features:
        allowed = rng.permutation(np.flatnonzero(at_stops))[2:].tolist() if "allowed" in features else None
        larger = np.add(capacity, 9).tolist()
        data["fleet"].append(
            VehicleType(
                count=2,
                capacity=larger,
                fixed_cost=7,
                distance_cost=2,
                start=0,
                end=depots,
                allowed=allowed,
                columns={"rate": 3},
            )
        )
    if "open" in features:
        data["fleet"].append(VehicleType(count=1, capacity=capacity, fixed_cost=3, open=True, columns={"rate": 1}))
    return data


def solution(problem, data, seed):
    """A long route, a single stop, an empty route and the rest; sometimes one stop is left out."""
    rng, model = random.Random(seed), Model(data)
    stops = rng.sample(model.stops, len(model.stops) - seed % 2)
    long = len(stops) // 2 + seed % 3 % 2
    routes, chosen = [stops[:long], [], stops[long : long + 1], stops[long + 1 :]], []
    for route in routes:
        chosen.append((route, *rng.choice([each for each in model.profiles() if model.has_room(chosen, each[0])])))
    return gpuvrp.Solution(problem, routes, [route[1] for route in chosen], [route[2:] for route in chosen])


def function(source, **names):
    """The function `cost` of some source text."""
    file = f"<objective {hash(source)}>"
    linecache.cache[file] = len(source), None, source.splitlines(keepends=True), file
    exec(compile(source, file, "exec"), names)
    return names["cost"]


def random_objective(seed):
    """Variables of every class, in one or two loops, on integers."""
    rng, lines, finished = random.Random(seed), ["def cost(route):"], []

    def term():
        simple = ["leg.distance", "leg.duration", "leg.stop.zone", "leg.origin.zone", "leg.toll", "leg.stop.earliest"]
        simple += ["TABLE[leg.stop.zone]", "route.vehicle.rate", str(rng.randint(1, 9)), *finished]
        one, two = rng.sample(simple, 2)
        return rng.choice(
            [one, one, f"({one} - {two})", f"abs({one} - 4)", f"({one} if {two} > 2 else 1)", f"half({one})"]
        )

    for loop in range(rng.choice([1, 1, 2])):
        names = [f"v{loop}{number}" for number in range(rng.randint(2, 4))]
        lines += [
            f"    {name} = {rng.choice(['0', '3', 'route.vehicle.rate', 'route.start.zone', *finished])}"
            for name in names
        ]
        lines.append("    for leg in route:")
        for number, name in enumerate(names):
            other = rng.choice(names[:number] or [term()])
            step = rng.choice(
                [f"{name} += {term()}"] * 3
                + [
                    f"{name} += {other} * leg.stop.zone",
                    f"{name} = {term()} + ({name} if leg.toll else 0) - {other}",
                    f"{name} = max({name} + {term()}, {other}) - {term()}",
                    f"{name} = min({name}, {term()} - {other})",
                    f"{name} += max(0, {term()} - {name})",
                    f"if {name} < {other}: {name} = {other}",
                    f"{name} += max(0, {other} - 20) ** 2 % 50",
                    f"if {other} > 15: {name} += {term()}",
                    f"{name} = {term()}",
                ]
            )
            lines.append(f"        {step}")
            if rng.random() < 0.3:
                guard = rng.choice(["", "if leg.stop.zone == 1: "])
                lines.append(f"        {guard}route.limit({name}, {rng.choice(['25', 'leg.toll + 20'])}, '{name}')")
            if rng.random() < 0.1:
                lines.append("        if leg.toll == 2: continue")
        finished += names
    lines.append(f"    route.limit({rng.choice(finished)}, 40, 'total')")
    lines.append(f"    return {' + '.join(finished)} + (50 if {rng.choice(finished)} > 30 else 0)")
    return function("\n".join(lines) + "\n", TABLE=[4, 1, 6], half=function("def cost(x):\n    return x // 2\n"))


def every_class(route):
    """Additive, affine, max-plus and replayed variables, a step that reads the vehicle, and a second loop."""
    km = tonne_km = clock = late = weight = 0
    for leg in route:
        km += leg.distance * route.vehicle.rate
        tonne_km += km * leg.stop.zone
        weight += leg.toll
        clock = max(clock + leg.duration, leg.stop.earliest)
        late += max(0, clock - 40) ** 2
        route.limit(clock, 90, "shift")
    fuel = 0
    for leg in route:
        fuel += weight * leg.distance
        weight -= leg.toll
    return km + tonne_km + late + fuel
