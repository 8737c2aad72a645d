"""Costs, limits and neighbourhoods written out plainly, sharing no code with the package."""

import math
from functools import cache
from itertools import combinations, combinations_with_replacement, pairwise, permutations, product
from types import SimpleNamespace

import numpy as np


def routes_of(solution):
    """Each route that has a stop, as (stops, vehicle type, start, end)."""
    rows = zip(solution.routes, solution.vehicle_types, solution.depots)
    return [(tuple(stops), kind, *depots) for stops, kind, depots in rows if stops]


def canonical(routes):
    return tuple(sorted((route for route in routes if route[0]), key=lambda route: route[0]))


def number(value):
    return tuple(map(number, value)) if np.ndim(value) else int(value) if float(value).is_integer() else float(value)


class Route(list):
    def limit(self, value, bound, name):
        self.excess[name] = max(self.excess.get(name, 0), value - bound)


class Model:
    """Takes the arguments of a Problem."""

    def __init__(self, arguments, objective=None, penalty=100):
        self.data, self.objective, self.penalty = arguments, objective, penalty
        self.size = len(arguments["coords"] if "coords" in arguments else arguments["distance"])
        self.depots, self.fleet = list(arguments.get("depots", [0])), arguments["fleet"]
        self.stops = [place for place in range(self.size) if place not in self.depots]
        self._known, self.leg = {}, cache(self.leg)

    def place(self, index):
        given = {name: self.data[name][index] for name in ("demand", "pickup", "service") if name in self.data}
        given |= {name: values[index] for name, values in self.data.get("columns", {}).items() if np.ndim(values) == 1}
        given |= dict(zip(("earliest", "latest"), self.data["windows"][index])) if "windows" in self.data else {}
        defaults = {"demand": 0, "pickup": 0, "service": 0, "earliest": 0, "latest": math.inf}
        columns = defaults | {name: number(value) for name, value in given.items()}
        return SimpleNamespace(index=index, is_depot=int(index in self.depots), **columns)

    def leg(self, origin, stop):
        if "distance" in self.data:
            distance = 0 if origin == stop else number(self.data["distance"][origin][stop])
        else:
            distance = math.dist(self.data["coords"][origin], self.data["coords"][stop])
            rounding = self.data.get("rounding")
            distance = {"nearest": int(distance + 0.5), "dimacs": int(distance * 10) / 10}.get(rounding, distance)
        duration = number(self.data["duration"][origin][stop]) if "duration" in self.data else distance
        own = {
            name: number(values[origin][stop])
            for name, values in self.data.get("columns", {}).items()
            if np.ndim(values) == 2
        }
        return SimpleNamespace(
            origin=self.place(origin), stop=self.place(stop), distance=distance, duration=duration, **own
        )

    def measure(self, stops, kind, start, end):
        """A route's cost and its total excess."""
        key = stops, kind, start, end
        if key not in self._known:
            self._known[key] = self._measure(*key) if stops else (0, 0)
        return self._known[key]

    def _measure(self, stops, kind, start, end):
        vehicle = self.fleet[kind]
        route = Route(self.leg(*pair) for pair in pairwise([start, *stops] + [end] * (end is not None)))
        if any(math.inf in (leg.distance, leg.duration) for leg in route):
            return math.inf, math.inf
        route.excess, route.start = {}, self.place(start)
        route.vehicle = SimpleNamespace(**vars(vehicle), **vehicle.columns, type=kind)
        distance = sum(leg.distance for leg in route)
        cost = self.objective(route) if self.objective else vehicle.fixed_cost + vehicle.distance_cost * distance
        excesses = list(route.excess.values())
        if vehicle.capacity is not None:
            loads = [sum(np.array(leg.stop.demand) for leg in route)]
            for leg in route:
                pairs = self.data.get("pairs", ())
                carried = sum(load * ((leg.stop.index == up) - (leg.stop.index == down)) for up, down, load in pairs)
                loads.append(loads[-1] - leg.stop.demand + leg.stop.pickup + carried)
            excesses += np.ravel(np.max(loads, axis=0) - vehicle.capacity).tolist()
        if vehicle.max_distance is not None:
            excesses.append(distance - vehicle.max_distance)
        if vehicle.allowed is not None:
            excesses.append(len(set(stops) - set(vehicle.allowed)))
        warp, _ = self.drive(route, route.start.earliest)
        excesses.append(warp)
        if vehicle.max_duration is not None:
            # The best departure is the latest that adds no warp, and is found here by trying each.
            last = route.start.latest if "windows" in self.data else 0
            trials = [self.drive(route, leave) for leave in range(route.start.earliest, last + 1)]
            excesses.append(min(duration for late, duration in trials if late <= warp + 1e-9) - vehicle.max_duration)
        return cost, sum(excess for excess in excesses if excess > 1e-9)

    def drive(self, route, departure):
        """Time warp, and the time spent travelling, waiting and serving."""
        clock, warp = departure, 0
        for leg in route:
            clock = max(clock + leg.duration, leg.stop.earliest)
            warp += max(0, clock - leg.stop.latest)
            clock = min(clock, leg.stop.latest) + leg.stop.service
        return warp, clock - departure + warp

    def value(self, routes):
        return sum(cost + self.penalty * excess for cost, excess in (self.measure(*route) for route in routes))

    def profiles(self):
        for kind, vehicle in enumerate(self.fleet):
            for start in self.depots if vehicle.start is None else np.ravel(vehicle.start).tolist():
                ends = [None] if vehicle.open else [start] if vehicle.end is None else np.ravel(vehicle.end).tolist()
                yield from ((kind, start, end) for end in ends)

    def has_room(self, routes, kind):
        return self.fleet[kind].count is None or sum(route[1] == kind for route in routes) < self.fleet[kind].count

    def neighbours(self, routes, move):
        """The solutions that one move leads to."""
        everything = [*routes, *(((), *profile) for profile in self.profiles() if self.has_room(routes, profile[0]))]
        found = set()

        def add(changes):
            found.add(canonical(changes.get(at, route) for at, route in enumerate(everything)))

        for at, (stops, *profile) in enumerate(routes):
            for new in _within(stops, move):
                add({at: (new, *profile)})
            for other in self._profiles_after(routes, move, *profile):
                add({at: (stops, *other)})
        for (one, first), (two, second) in permutations(enumerate(everything), 2):
            for new_first, new_second in _between(first[0], second[0], move):
                add({one: (new_first, *first[1:]), two: (new_second, *second[1:])})
        return found - {canonical(routes)}

    def placements(self, routes, move, pairs=(), lifo=False):
        """The same for the moves that add stops, take them out, or seek their best places."""
        everything = [*routes, *(((), *profile) for profile in self.profiles() if self.has_room(routes, profile[0]))]
        units = [*pairs, *((stop,) for stop in self.stops if not any(stop in pair for pair in pairs))]
        served, found = {stop for route in routes for stop in route[0]}, []
        for (at, (stops, *profile)), unit in product(enumerate(everything), units):
            news = []
            if move == "extract" and unit[0] in stops:
                news = [tuple(stop for stop in stops if stop not in unit)]
            elif move == "insert" and unit[0] not in served:
                places = combinations_with_replacement(range(len(stops) + 1), len(unit))
                news = [stops[: b[0]] + unit[:1] + stops[b[0] : b[-1]] + unit[1:] + stops[b[-1] :] for b in places]
            found += [{at: (new, *profile)} for new in news if not lifo or _is_nested(new, pairs)]
        for (one, first), (two, second) in combinations(enumerate(routes), 2) if move == "swap-star" else ():
            for x, y in product(first[0], second[0]):
                if (x,) in units and (y,) in units:
                    found.append({one: self._best_with(first, x, y), two: self._best_with(second, y, x)})
        for (one, first), pair in product(enumerate(routes), pairs if move == "relocate-pair" else ()):
            for two, (stops, *profile) in enumerate(everything if pair[0] in first[0] else ()):
                for b, c in combinations_with_replacement(range(len(stops) + 1 if two != one else 0), 2):
                    new = (*stops[:b], pair[0], *stops[b:c], pair[1], *stops[c:])
                    rest = tuple(stop for stop in first[0] if stop not in pair)
                    found += [{one: (rest, *first[1:]), two: (new, *profile)}] * (not lifo or _is_nested(new, pairs))
        return {canonical(changes.get(at, route) for at, route in enumerate(everything)) for changes in found}

    def _best_with(self, route, old, new):
        rest = tuple(stop for stop in route[0] if stop != old)
        options = [((*rest[:at], new, *rest[at:]), *route[1:]) for at in range(len(rest) + 1)]
        return min(options, key=lambda option: self.value([option]))

    def _profiles_after(self, routes, move, kind, *depots):
        for other, *ends in self.profiles():
            keeps = tuple(ends) == depots or (other, *depots) not in self.profiles()
            if move == "change-vehicle" and other != kind and keeps and self.has_room(routes, other):
                yield other, *ends
            if move == "change-depot" and other == kind:
                yield other, *ends

    def optimum(self):
        """The least cost of a feasible solution, by trying every order of every subset."""
        best = {(frozenset(), (0,) * len(self.fleet)): 0}
        routes = {}
        for size in range(1, len(self.stops) + 1):
            for stops, profile in product(permutations(self.stops, size), self.profiles()):
                cost, excess = self.measure(stops, *profile)
                if not excess:
                    key = frozenset(stops), profile[0]
                    routes[key] = min(cost, routes.get(key, math.inf))
        for (stops, kind), cost in routes.items():
            for (served, used), total in list(best.items()):
                if not served & stops and used[kind] != self.fleet[kind].count:
                    key = served | stops, (*used[:kind], used[kind] + 1, *used[kind + 1 :])
                    best[key] = min(total + cost, best.get(key, math.inf))
        prizes = self.data.get("prize", [math.inf] * self.size)
        self.fewest = min((sum(used) for served, used in best if len(served) == len(self.stops)), default=None)
        self.by_count = {
            count: min(
                (
                    total
                    for (served, used), total in best.items()
                    if sum(used) == count and len(served) == len(self.stops)
                ),
                default=math.inf,
            )
            for count in range(self.size)
        }
        return min(
            total + sum(prizes[stop] for stop in self.stops if stop not in served)
            for (served, _), total in best.items()
        )


_LENGTHS = {"relocate": [1], "or-opt": [2, 3]}


def _is_nested(stops, pairs):
    spans = [sorted(map(stops.index, pair)) for pair in pairs if pair[0] in stops]
    return not any(one[0] < other[0] < one[1] < other[1] for one, other in permutations(spans, 2))


def _strings(stops, lengths):
    return [
        (stops[:at], stops[at : at + size], stops[at + size :])
        for size in lengths
        for at in range(len(stops) - size + 1)
    ]


def _within(stops, move):
    for before, moved, after in _strings(stops, _LENGTHS.get(move, [])):
        rest = before + after
        yield from (rest[:at] + moved + rest[at:] for at in range(len(rest) + 1))
    for one, two in combinations(range(len(stops)), 2):
        if move == "swap":
            yield (*stops[:one], stops[two], *stops[one + 1 : two], stops[one], *stops[two + 1 :])
        if move == "two-opt":
            yield stops[:one] + stops[one : two + 1][::-1] + stops[two + 1 :]


def _between(first, second, move):
    for before, moved, after in _strings(first, _LENGTHS.get(move, [])):
        yield from ((before + after, second[:at] + moved + second[at:]) for at in range(len(second) + 1))
    for one, two in product(_strings(first, [1, 2, 3]), _strings(second, [1, 2, 3])):
        if move == ("swap" if len(one[1]) == len(two[1]) == 1 else "cross"):
            yield one[0] + two[1] + one[2], two[0] + one[1] + two[2]
    for one, two in product(range(len(first) + 1), range(len(second) + 1)):
        if move == ("swap-tails" if one or two else "swap-vehicles" if first and second else None):
            yield first[:one] + second[two:], second[:two] + first[one:]
