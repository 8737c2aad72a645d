"""Small random days with a dispatcher's rules; a referee that reads only their arguments; and their optima."""

import math
import random
from functools import cache
from itertools import combinations_with_replacement, pairwise, permutations, product

from gpuvrp import Balance, Break, VehicleType

RULES = (
    *("shifts", "open_ends", "windows", "breaks", "break_loads", "rests", "reloads", "release", "groups", "shared"),
    *("profiles", "hourly", "skills", "limits", "duration", "rides", "optional_pairs", "replanning", "balance"),
    *("unserved", "late", "traffic", "together", "sequences", "lunch"),
)
# The referee finds the shortest duration and the best place for every break. gpuvrp documents simpler ways for these.
APART = [{"duration", "windows"}, {"duration", "rests"}, {"rests", "breaks"}, {"rests", "break_loads"}]
APART += [{"duration", "breaks"}, {"duration", "break_loads"}, {"duration", "rides"}, {"reloads", "break_loads"}]
APART += [{"rides", "breaks"}, {"rides", "break_loads"}]
APART += [{"duration", "late"}, {"duration", "traffic"}, {"duration", "lunch"}, {"lunch", "rests"}, {"lunch", "rides"}]
APART += [{"rides", "late"}, {"rides", "traffic"}, {"groups", "together"}, {"groups", "sequences"}]
APART += [{"traffic", rule, pause} for rule in ("hourly", "limits") for pause in ("breaks", "break_loads", "lunch")]


def mixture(seed, count):
    rng = random.Random(seed)
    draws = iter(lambda: set(rng.sample(RULES, count)), None)
    return sorted(next(rules for rules in draws if not any(pair <= rules for pair in APART)))


def day(seed, rules, stops=5):
    """The depots are the first two places. Days with the same rules mostly share their kernels."""
    rng, size = random.Random(seed), stops + 2
    rows = 4 if "shared" in rules else size
    points = [(rng.randint(0, 30), rng.randint(0, 30)) for _ in range(rows)]

    def matrix(factor):
        return [[math.ceil(factor * math.dist(one, other)) for other in points] for one in points]

    def per_stop(draw, at_depot=0):
        return [at_depot, at_depot, *(draw() for _ in range(stops))]

    def windows():
        opens = rng.randint(0, 80)
        return [(opens, opens + 25), (opens + 60, opens + 160)] if "windows" in rules else [(opens, opens + 150)]

    data = {"distance": matrix(1), "depots": [0, 1], "demand": per_stop(lambda: rng.randint(1, 6))}
    data |= {"service": per_stop(lambda: rng.randint(0, 8)), "windows": per_stop(windows, [(0, 400)])}
    order = rng.sample(range(2, size), stops)
    if "shared" in rules:
        data |= {
            "locations": [0, 1, *(rng.randrange(rows) for _ in range(stops))],
            "setup": per_stop(lambda: rng.randint(3, 15)),
        }
    if "profiles" in rules:
        data["duration"] = {"van": matrix(0.8), "truck": matrix(1.4)}
        data["service"] = {"van": data["service"], "truck": per_stop(lambda: rng.randint(5, 15))}
    if "release" in rules:
        data["release"] = per_stop(lambda: rng.choice([0, 30, 70]))
    if "skills" in rules:
        data["skills"] = [None, None, ["cold"], *(rng.choice([[], [], ["cold"], ["lift"]]) for _ in range(stops - 1))]
    if {"rides", "optional_pairs"} & {*rules}:
        data["pairs"] = [(order[0], order[1], 2)]
    if "rides" in rules:
        data["max_ride"] = rng.randint(25, 50)
    if "optional_pairs" in rules:
        data["prize"] = [rng.randint(0, 40) if place in order[:2] else math.inf for place in range(size)]
    if "groups" in rules:
        data["groups"] = [order[2 : rng.choice([4, 5]) - ("replanning" in rules)]]
        data["groups"] = [order[2:4]] if len(data["groups"][0]) < 2 else data["groups"]
    if "late" in rules:
        data["windows"] = [
            own if place < 2 else [*own[:-1], (own[-1][0], own[-1][0] + 5)] for place, own in enumerate(data["windows"])
        ]
        data |= {
            "late_cost": per_stop(lambda: rng.choice([0.5, 1, 3])),
            "max_late": per_stop(lambda: rng.choice([40, 200])),
        }
    if "traffic" in rules:
        data["traffic"] = {
            "van": [(20, 0.5), (60, 1), (90, 0.25), (110, 2)],
            "truck": [(0, 0.5), (rng.randint(20, 80), 1)],
        }
    if "together" in rules:
        data["together"] = [order[1:3]]
    if "sequences" in rules:
        data["sequences"] = [
            [order[0], order[3]] if "together" in rules or "replanning" in rules else [order[0], order[3], order[2]]
        ]
    if "balance" in rules:
        data["balance"] = Balance(longest=rng.choice([0, 2]), spread=rng.choice([0.5, 1]))
    if "unserved" in rules:
        data["priority"] = per_stop(lambda: rng.choice([0, 0, 1, 5]))
    data["fleet"] = []
    for kind in range(2):
        is_tight = "unserved" in rules or "reloads" in rules
        fields = {
            "count": 1 + (kind and not is_tight),
            "capacity": rng.randint(5, 9) if is_tight else rng.randint(9, 20),
        }
        fields |= {"start": kind, "fixed_cost": rng.choice([0, 20]), "profile": ("van", "truck")[kind]}
        if "shifts" in rules:
            fields["shift"] = (begins := rng.randint(0, 90), begins + rng.randint(90, 200))
        if "open_ends" in rules:
            fields |= {"open": True} if kind else {"start": None, "open_start": True, "end": 1}
        if {"breaks", "break_loads"} & {*rules}:
            opens, load = rng.randint(60, 100), rng.randint(0, 8) if "break_loads" in rules else None
            fields["breaks"] = [
                Break(rng.randint(10, 50), [(opens, opens + 5), (opens + 30, opens + 40)], max_load=load)
            ]
            fields["breaks"] += [Break(15, (opens + 70, opens + 120))] * kind
        if "lunch" in rules:
            opens = rng.randint(20, 70)
            fields["breaks"] = [Break(rng.randint(20, 60), (opens, opens + rng.randint(5, 40)), if_working=True)]
        if "rests" in rules:
            fields["breaks"] = [Break(rng.randint(10, 40), after_driving=rng.randint(15, 40))]
        if "reloads" in rules:
            fields |= {"reloads": 2 - kind, "reload_time": rng.randint(1, 10), "reload_depots": [kind]}
        if "profiles" in rules:
            fields["speed_factor"] = (1, 2)[kind]
        if "hourly" in rules:
            fields |= {"driving_cost": rng.randint(1, 3), "service_cost": rng.randint(1, 3), "distance_cost": kind}
        if "duration" in rules:
            fields |= {"max_duration": rng.randint(70, 160), "duration_cost": rng.randint(1, 2)}
        if "skills" in rules:
            fields["skills"] = ["cold", "lift"][: 1 + kind] if kind or rng.random() < 0.5 else ["lift"]
        if "limits" in rules:
            fields |= {"max_stops": rng.randint(2, 3), "max_driving": rng.randint(50, 90)}
        if "replanning" in rules:
            fields |= (
                {"locked": order[4:]} if kind else {"begun": order[:1] if "groups" in rules else [order[0], order[2]]}
            )
        data["fleet"].append(VehicleType(**fields))
    return data


class Referee:
    def __init__(self, data):
        self.data, self.size = data, len(data["demand"])
        self.row, self.prizes = data.get("locations", range(self.size)), [*data.get("prize", [math.inf] * self.size)]
        teams = [*data.get("together", []), *data.get("sequences", []), *(each[:2] for each in data.get("pairs", []))]
        for team in teams * len(teams):  # One required stop makes its whole team required.
            for stop in team if any(self.prizes[each] == math.inf for each in team) else ():
                self.prizes[stop] = math.inf

    def _own(self, name, vehicle, default=None):
        given = self.data.get(name, default)
        return given[vehicle.profile] if isinstance(given, dict) else given

    def cost_and_length(self, stops, vehicle):
        """None if the route breaks a rule."""
        data, orders = self.data, [stop for stop in stops if stop > 1]
        path = [*[vehicle.start] * (not vehicle.open_start), *stops]
        path += [] if vehicle.open else [vehicle.start if vehicle.end is None else vehicle.end]
        path = [None] * vehicle.open_start + path

        def legs(matrix):
            return [0 if one is None else matrix[self.row[one]][self.row[other]] for one, other in pairwise(path)]

        length = sum(legs(data["distance"]))
        drives = [time / vehicle.speed_factor for time in legs(self._own("duration", vehicle, data["distance"]))]
        stays = [
            self._own("service", vehicle)[stop]
            + data.get("setup", [0] * self.size)[stop] * (before is None or self.row[before] != self.row[stop])
            + vehicle.reload_time * (stop < 2 and at < len(stops))
            for at, (before, stop) in enumerate(pairwise(path))
        ]
        others = {stop for other in data["fleet"] if other is not vehicle for stop in (*other.locked, *other.begun)}
        loads = self._loads(stops)
        if (
            loads is None
            or max(loads) > vehicle.capacity
            or any(not {*(data.get("skills", [None] * self.size)[stop] or [])} <= {*vehicle.skills} for stop in orders)
            or len(orders) > (vehicle.max_stops or math.inf)
            or any([x for x in stops if x in team] not in ([], team) for team in data.get("sequences", []))
            or any(0 < len({*stops} & {*team}) < len(team) for team in data.get("together", []))
            or len(stops) - len(orders) > vehicle.reloads
            or not {*stops} - {*orders} <= {*(vehicle.reload_depots or [])}
            or others & {*stops}
            or list(stops[: len(vehicle.begun)]) != list(vehicle.begun)
        ):
            return None
        late, duration, driving = self._schedule(path, stops, drives, stays, loads, vehicle)
        if duration > (vehicle.max_duration or 1e9) or driving > (vehicle.max_driving or math.inf) + 1e-9:
            return None
        by_time = vehicle.driving_cost * driving + vehicle.service_cost * sum(stays) + vehicle.duration_cost * duration
        return vehicle.fixed_cost + vehicle.distance_cost * length + by_time + late, length

    def _trip(self, stops, first):
        return next((stops[first:at] for at in range(first, len(stops)) if stops[at] < 2), stops[first:])

    def _loads(self, stops):
        """On leaving the start and each stop. None if a pair is broken."""
        change = [-each for each in self.data["demand"]]
        for pickup, delivery, load in self.data.get("pairs", []):
            if [stop for stop in stops if stop in (pickup, delivery)] not in ([], [pickup, delivery]):
                return None
            change[pickup], change[delivery] = change[pickup] + load, change[delivery] - load
        loads = [0]
        for at, stop in enumerate([0, *stops]):
            loads.append(
                loads[-1]
                + (change[stop] if stop > 1 else sum(self.data["demand"][each] for each in self._trip(stops, at)))
            )
        return loads[1:]

    def _schedule(self, path, stops, drives, stays, loads, vehicle):
        """The cost of lateness, the duration and the driving.

        They are the least, over every leg for each break and, where it matters, every departure.
        """
        opens, closes = vehicle.shift or (0, math.inf)
        timed = [each for each in vehicle.breaks if each.after_driving is None]
        least = math.inf, math.inf, 0
        for legs in combinations_with_replacement(range(-1, len(drives) + 1), len(timed)):
            for leaves in range(2 * opens, 800 if vehicle.max_duration else 2 * opens + 1):
                way = path, stops, drives, stays, loads, vehicle, list(zip(timed, legs)), leaves / 2
                ends, late, driving = min(self._drive(*way, window) for window in range(1 + ("max_ride" in self.data)))
                if ends > min(closes, 1e9) + 1e-9:
                    break
                least = min(least, (late, ends - leaves / 2, driving))
            if least[0] < math.inf and not (vehicle.max_duration or {"late_cost", "traffic"} & {*self.data}):
                break
        return least

    def _go(self, vehicle, now, left, until):
        """From speed to speed, until a time or the end of the leg. Gives that time, and what is left at free speed."""
        speeds = self._own("traffic", vehicle, [])
        while left > 1e-12 and now < until:
            speed = next((share for begins, share in reversed(speeds) if begins <= now), 1)
            ends = min([until, now + left / speed, *(begins for begins, _ in speeds if begins > now)])
            now, left = ends, left - (ends - now) * speed
        return now, left if left > 1e-9 else 0

    def _drive(self, path, stops, drives, stays, loads, vehicle, breaks, now, window):
        """When it ends, the cost of lateness, and the driving. Leg -1 is before the start, and the last after the end.

        A limited ride aims for the first `window` of its delivery, or for the last.
        """
        data, driven, boarded, late, driving, never = self.data, 0, None, 0, 0, (math.inf, 0, 0)
        rest = next((each for each in vehicle.breaks if each.after_driving), None)

        def start_in(windows, time):
            windows = windows if isinstance(windows, list) else [windows]
            return min((max(time, opens) for opens, closes in windows if time <= closes + 1e-9), default=math.inf)

        def release(first):
            return max([0, *(data.get("release", [0] * self.size)[stop] for stop in self._trip(stops, first))])

        for leg in range(-1, len(drives) + 1):
            left = drives[leg] if 0 <= leg < len(drives) else 0
            for pause in (pause for pause, own in breaks if own == leg):
                begins = start_in(pause.windows, now)
                if pause.if_working and (leg < 0 or (leg == len(drives) and begins < math.inf)):
                    now = max(now, pause.windows[0]) if leg < 0 else now
                    continue
                if begins == math.inf or (
                    pause.max_load is not None and loads[min(max(leg, 0), len(stops))] > pause.max_load
                ):
                    return never
                halts, left = self._go(vehicle, now, left, begins)
                now, driving = begins + pause.length, driving + halts - now
            while left:
                halts, left = self._go(vehicle, now, left, now + rest.after_driving - driven if rest else math.inf)
                driven, driving, now = driven + halts - now, driving + halts - now, halts
                driven, now = (0, now + rest.length) if left else (driven, now)
            if leg < 0:
                now = max(now, release(0))
            elif leg < len(drives):
                stop, earliest = path[leg + 1], now
                if stop < 2 and leg < len(stops):
                    earliest = max(now, release(leg + 1) - stays[leg])
                pickup, delivery, _ = data["pairs"][0] if "max_ride" in data else (None, None, 0)
                if stop == pickup:
                    earliest = max(now, data["windows"][delivery][-window][0] - data["max_ride"] - stays[leg])
                *others, (opens, closes) = data["windows"][stop]
                begins = start_in([*others, (opens, closes + data.get("max_late", [0] * self.size)[stop])], earliest)
                if begins == math.inf or (stop == delivery and begins - boarded > data["max_ride"]):
                    return never
                late += data.get("late_cost", [0] * self.size)[stop] * max(begins - closes, 0)
                driven = 0 if rest and begins - now >= rest.length else driven
                now = begins + stays[leg]
                boarded = now if stop == pickup else boarded
        return now, late, driving

    def rank(self, routes, may_leave_out):
        """Of (stops, cost, length) for each route: the priority lost, the stops lost and the cost. Or None."""
        data, served = self.data, [stop for stops, _, _ in routes for stop in stops if stop > 1]
        groups = [*data.get("groups", [])]
        groups += [[stop] for stop in range(2, self.size) if not any(stop in group for group in groups)]
        fixed = {stop for vehicle in data["fleet"] for stop in (*vehicle.locked, *vehicle.begun)}
        if any(sum(stop in group for stop in served) > 1 for group in groups) or not fixed <= {*served}:
            return None
        prizes, lost = (
            self.prizes,
            [group for group in groups if not {*group} & {*served}],
        )
        required = [group for group in lost if prizes[group[0]] == math.inf]
        if required and not may_leave_out:
            return None
        cost = sum(cost for _, cost, _ in routes) + sum(prizes[group[0]] for group in lost if group not in required)
        if routes and (balance := data.get("balance")):
            lengths = [length for _, _, length in routes]
            cost += balance.longest * max(lengths) + balance.spread * (max(lengths) - min(lengths))
        return sum(max(data["priority"][stop] for stop in group) for group in required), len(required), cost

    def judge(self, solution, may_leave_out):
        kinds = [self.data["fleet"][kind] for kind in solution.vehicle_types]
        found = [self.cost_and_length(*route) for route in zip(solution.routes, kinds)]
        if None in found or any(sum(each is vehicle for each in kinds) > vehicle.count for vehicle in kinds):
            return None
        return self.rank([(stops, *each) for stops, each in zip(solution.routes, found)], may_leave_out)

    def routes(self, vehicle):
        """Every order of every set of stops, with and without a reload between each two."""
        for count in range(1, self.size - 1):
            for order in permutations(range(2, self.size), count):
                for cuts in product([[], *([depot] for depot in vehicle.reload_depots or [])], repeat=count - 1):
                    yield [order[0], *(place for cut, stop in zip(cuts, order[1:]) for place in (*cut, stop))]

    def optimum(self, may_leave_out):
        @cache
        def options(kind):
            vehicle, best = self.data["fleet"][kind], {}
            for stops in self.routes(vehicle):
                if found := self.cost_and_length(stops, vehicle):
                    key = frozenset(stops) - {0, 1}, found[1] * ("balance" in self.data)
                    best[key] = min(best.get(key, (stops, *found)), (stops, *found), key=lambda route: route[1])
            return [(key[0], route) for key, route in best.items()]

        def plans(kinds, taken):
            if not kinds:
                yield []
                return
            yield from plans(kinds[1:], taken)
            for stops, route in options(kinds[0]):
                if not stops & taken:
                    yield from ([route, *rest] for rest in plans(kinds[1:], taken | stops))

        kinds = [kind for kind, vehicle in enumerate(self.data["fleet"]) for _ in range(vehicle.count)]
        return min(filter(None, (self.rank(plan, may_leave_out) for plan in plans(kinds, frozenset()))), default=None)
