"""The problem of the rest of a day, as the search takes it and as the user gets it back.

For the search, each vehicle of the earlier plan is a type of its own. The user's problem keeps the fleet as it was.
"""

import copy
from dataclasses import replace

import numpy as np

from gpuvrp._compiler import plain
from gpuvrp._compiler.costing import Costing
from gpuvrp._errors import InputError
from gpuvrp._formats.itineraries import vehicle_names
from gpuvrp._model.data import ProblemData
from gpuvrp._model.routes import Plan, Routes, twins_of
from gpuvrp._model.visits import as_visits
from gpuvrp._replanning import breakdowns
from gpuvrp._replanning.earlier import EarlierRoute
from gpuvrp._replanning.progress import Progress, positions, progress_of
from gpuvrp._rules import replanning, soft_windows, teams, under_way
from gpuvrp._rules.breaks import NEVER
from gpuvrp._rules.schedule import timetables
from gpuvrp._rules.terms import with_exact_schedules
from gpuvrp._rules.under_way import ChangeCost, State, UnderWay


def _copied(problem: ProblemData) -> ProblemData:
    copied = copy.copy(problem)
    copied.stop_columns, copied.profiles = dict(problem.stop_columns), copy.copy(problem.profiles)
    copied.profiles.columns = dict(problem.profiles.columns)
    vars(copied).pop("tolerance", None)
    return copied


class Day:
    """`searched` is the problem for the search, and `start` its first routes. With no `now`, nothing has happened."""

    def __init__(
        self,
        problem: ProblemData,
        earlier: list[EarlierRoute],
        now: float | None,
        change_cost: float,
        fetch: bool,
        costing: Costing,
    ) -> None:
        table, moment = problem.profiles, -NEVER if now is None else now
        planned = {int(table.type[route.profile]) for route in earlier}
        where = {} if now is None else positions(problem)
        idle = sorted(where.keys() - planned)
        self.earlier = [*earlier, *(EarlierRoute(table.find(kind) or 0, [], []) for kind in idle)]
        self.names = vehicle_names(problem, [int(table.type[route.profile]) for route in self.earlier])
        self.progress = [
            progress_of(problem, route, moment, where) if now is not None else _unbegun(route) for route in self.earlier
        ]
        self._shown, self._now = _copied(problem), moment
        # Of the earlier routes, those whose vehicle can still be used, or has done something.
        self._kept = self._vehicles(problem)
        self.done = (
            {*problem.notes.get("done", ())} - {stop for each in self.progress for stop in each.settled}
            if now is not None
            else set[int]()
        )
        if now is not None:
            self._settle(fetch, costing)
        self._shown.profiles.columns |= {"number": np.full(len(table), -1.0), "has_left": np.zeros(len(table))}
        self.was_on = np.full(self._shown.size, -1.0)
        for number, route in enumerate(self.earlier):
            self.was_on[[step.place or 0 for step in route.steps if step.place not in (None, *problem.depots)]] = number
        if change_cost:
            self._shown.declare(ChangeCost.name, change_cost)
        self.searched = self._split()
        lists = [[*self.progress[number].settled, *self._rest(number)] for number in self._kept]
        self.start = Routes.of(lists, len(table) + np.arange(len(lists))).used()

    def _vehicles(self, problem: ProblemData) -> list[int]:
        left, kept = problem.profiles.counts.copy(), []
        for number in sorted(range(len(self.earlier)), key=lambda number: not self.progress[number].has_left):
            kind, progress = problem.profiles.type[self.earlier[number].profile], self.progress[number]
            if left[kind] or (progress.is_broken and progress.settled):
                left[kind] -= not progress.is_broken
                kept.append(number)
            elif progress.has_left and not progress.is_broken:
                cause = f"{self.names[number]} is under way, but its type has too few vehicles left"
                raise InputError(f"{cause}; give a vehicle that has broken down a type of its own, with a count of 0")
        return sorted(kept)

    def _rest(self, number: int) -> list[int]:
        progress, carrier = self.progress[number], self.searched.stop_columns.get("carrier")
        rest = [] if progress.is_broken else progress.rest
        return [stop for stop in rest if carrier is None or carrier[stop] in (-1, number)]

    def _settle(self, fetch: bool, costing: Costing) -> None:
        shown, stranded = self._shown, dict[int, tuple[int, str]]()
        broken = [number for number in self._kept if self.progress[number].is_broken]
        if broken:
            breakdowns.ended(shown, [int(shown.profiles.type[self.earlier[number].profile]) for number in broken])
        for progress, name in ((self.progress[number], self.names[number]) for number in broken):
            owed = breakdowns.released(shown, progress.settled)
            stranded |= dict.fromkeys([*progress.on_board, *owed], (progress.settled[-1], name))
        # Goods are fetched by making their stop half of a pair, which a stop of a pair or a group cannot be.
        if fetched := {
            stop: where
            for stop, where in stranded.items()
            if fetch and not (shown.is_pickup | shown.is_delivery)[stop] and len(twins_of(shown, stop)) == 1
        }:
            shown = self._shown = breakdowns.with_fetches(shown, fetched)
        causes = {
            stop: f"the goods for {shown.called(stop)} are on {name}, which has broken down"
            for stop, (_, name) in stranded.items()
            if stop not in fetched
        }
        columns, is_depot = shown.stop_columns, shown.column("is_depot") > 0
        columns |= {name: np.zeros(shown.size) for name in ("is_settled", "needs_depot", "then")}
        columns |= {"carrier": np.full(shown.size, -1.0), "loads_from": np.full(shown.size, -NEVER)}
        columns |= {
            "_opens": columns["earliest"],
            "earliest": columns["earliest"].copy(),
            "prize": columns["prize"].copy(),
        }
        columns["prize"][[twin for stop in self.done for twin in twins_of(shown, stop)]] = 0
        for progress in (self.progress[number] for number in self._kept if self.progress[number].settled):
            last = progress.settled[-1]
            columns["is_settled"][[stop for stop in progress.settled if not is_depot[stop]]] = 1
            columns["then"][last] = (
                under_way.NOTHING if progress.is_broken else under_way.ONLY_A_DEPOT * progress.is_homeward
            )
            columns["loads_from"][last] = progress.loads_from
            for stop, start in progress.starts.items():
                columns["earliest"][stop] = max(columns["earliest"][stop], start)
        columns["not_before"] = np.where(is_depot | (columns["is_settled"] > 0), -NEVER, self._now)
        shown.declare(UnderWay.name, State(self._now, causes))
        shown.allows_unserved = True
        self._excuse(costing)

    def _excuse(self, costing: Costing) -> None:
        """What is settled or owed keeps its times, and any excess that it has, so that it never costs the plan."""
        shown, lists, profiles = self._shown, [], []
        shown.profiles.columns |= dict.fromkeys(("number", "has_left"), np.zeros(len(shown.profiles)))
        for number in (number for number in self._kept if self.progress[number].settled):
            lists.append(self._settled_and_owed(number))
            profiles.append(self.earlier[number].profile)
        plan, latest = Plan(shown, Routes.of(lists, profiles)), shown.column("latest").copy()
        in_windows = list(timetables(*as_visits(plan), costing.relax))
        is_excused = np.isin(np.arange(shown.size), plan.routes.stops) & (shown.column("is_depot") == 0)
        soft_windows.extend(shown, np.where(is_excused, np.inf, latest))
        for kept, free in zip(in_windows, timetables(*as_visits(plan), costing.relax)):
            # Without its windows, a route might take a break before a stop that it has served on time.
            is_late = any(each.late or any(pause.fault for pause in (*each.pauses, *each.later)) for each in kept)
            visits = free if is_late else kept
            for at, visit in (
                (at, each)
                for at, each in enumerate(visits)
                if each.place < shown.size and each.place not in shown.depots
            ):
                start = visit.arrival + visit.waiting
                latest[visit.place] = start if at == 1 else max(latest[visit.place], start)
        soft_windows.extend(shown, latest)
        vars(shown).pop("tolerance", None)
        visited, routes = as_visits(plan._replace(problem=with_exact_schedules(shown)))
        excesses = [each for _, each in plain.run(costing.functions(visited), visited, routes)]
        if names := tuple(dict.fromkeys(name for each in excesses for name in each)):
            excused = shown.stop_columns["excused"] = np.zeros((shown.size, len(names)))
            for stops, own in zip(lists, excesses):
                excused[stops[0]] = [np.nan_to_num(own.get(name, 0), posinf=0) for name in names]
            shown.declare(UnderWay.name, shown.declared[UnderWay.name]._replace(excused=names))

    def _settled_and_owed(self, number: int) -> list[int]:
        """A vehicle owes the deliveries of what it has picked up, the rest of its teams, and what is locked to it."""
        shown, progress = self._shown, self.progress[number]
        orders = np.array([stop for stop in progress.settled if stop not in shown.depots])
        owed = {*teams.with_mates(shown, orders).tolist()} - {*progress.settled}
        planned = [stop for stop in progress.rest if stop in owed]
        others = [stop for members in teams.members_of(shown) for stop in members.tolist() if stop in owed]
        return [*progress.settled, *dict.fromkeys([*planned, *others, *sorted(owed)])]

    def _split(self) -> ProblemData:
        split, kept = _copied(self._shown), [self.progress[number] for number in self._kept]
        profiles = np.array([self.earlier[number].profile for number in self._kept], dtype=int)
        kinds, count = split.profiles.type[profiles], len(split.profiles)
        table = split.profiles = split.profiles.with_copies(profiles)
        np.subtract.at(table.counts, kinds, 1)
        table.columns["number"][count:], table.columns["has_left"][count:] = (
            self._kept,
            [each.has_left for each in kept],
        )
        fleet = [replace(each, begun=()) if kind in kinds else each for kind, each in enumerate(split.fleet)]
        for number, kind, progress in zip(self._kept, kinds, kept):
            begun = progress.settled or split.fleet[kind].begun
            fleet.append(replace(split.fleet[kind], count=1, locked=(), begun=begun, name=self.names[number]))
        split.fleet, split.notes, split.listed_vehicles = tuple(fleet), {}, None
        if "reloads" in split.declared:
            split.declare("reloads", np.vstack([split.declared["reloads"], split.declared["reloads"][kinds]]))
        split.stop_columns["was_on"] = self.was_on
        if UnderWay.applies(split):
            self._close_groups(split)
            self._load(split)
        replanning.declare(split)
        if replanning.Replanning.applies(split):  # Route functions see the types of the user's fleet.
            originals = np.array([*range(len(self._shown.fleet)), *kinds, -1], dtype=np.float64)
            split.stop_columns["owner"] = originals[split.column("owner").astype(int)]
        return split

    def _close_groups(self, split: ProblemData) -> None:
        """A group with a stop that is settled or done is a group no more, and its other stops count as done."""
        if split.twins is None:
            return
        places, is_settled = np.arange(split.size), split.column("is_settled") > 0
        is_closed = np.isin(split.leaders, split.leaders[[*self.done, *places[is_settled]]])
        self.done |= {*places[is_closed & ~is_settled].tolist()}
        split.stop_columns["prize"] = np.where(is_closed & ~is_settled, 0, split.column("prize"))
        split.twins = np.where(is_closed, places, split.twins).astype(np.int32)
        del split.leaders

    def _load(self, split: ProblemData) -> None:
        """Which goods are where. A locked stop is only reserved for its vehicle, so that it can be listed."""
        carrier = np.full(split.size, -1.0)
        carrier[[*self.done, *split.declared[UnderWay.name].stranded]] = under_way.NOBODY
        for number in self._kept:
            progress = self.progress[number]
            carrier[[*progress.settled, *progress.on_board * (not progress.is_broken)]] = number
        carrier[list(split.depots)] = -1
        has_goods = split.column("demand").reshape(split.size, -1).any(axis=1)
        split.stop_columns |= {"carrier": carrier, "needs_depot": (has_goods & (carrier == -1)).astype(np.float64)}
        if locks := {
            stop: kind
            for kind, each in enumerate(split.fleet)
            for stop in np.ravel(each.locked).astype(int)
            if not split.column("is_settled")[stop]
        }:
            table = split.profiles
            allowed = np.ones((len(split.fleet), split.size)) if table.allowed is None else table.allowed.copy()
            originals = table.columns["type"][[table.find(kind) or 0 for kind in range(len(split.fleet))]]
            for stop, kind in locks.items():
                allowed[originals != kind, stop] = 0
            table.allowed = allowed
        split.fleet = tuple(replace(each, locked=()) for each in split.fleet)
        split.declared = {name: each for name, each in split.declared.items() if name != replanning.Replanning.name}

    def numbers(self, routes: Routes) -> list[int]:
        """For each route of the searched problem, that of its vehicle in the earlier plan, or -1."""
        return self.searched.profiles.columns["number"][routes.profiles].astype(int).tolist()

    def in_order(self, routes: Routes) -> np.ndarray:
        """That of the earlier plan, and then the new routes."""
        return np.argsort(np.array(self.numbers(routes), dtype=int) % (len(self.earlier) + 1), kind="stable")

    def route_names(self, routes: Routes) -> list[str]:
        table, numbers = self._shown.profiles, self.numbers(routes)
        profiles = [
            *(route.profile for route in self.earlier),
            *(x for x, own in zip(routes.profiles, numbers) if own < 0),
        ]
        names = vehicle_names(self._shown, table.type[profiles].tolist())
        fresh = iter(names[len(self.earlier) :])
        return [names[number] if number >= 0 else next(fresh) for number in numbers]

    def shown(self, routes: Routes) -> Plan:
        """Routes of the searched problem as a plan of the user's, which costs the same."""
        shown, numbers = _copied(self._shown), self.numbers(routes)
        is_moved = self.was_on[routes.stops] != np.repeat(numbers, routes.sizes)
        shown.stop_columns["was_on"] = np.full(shown.size, -1.0)
        shown.stop_columns["was_on"][routes.stops[is_moved]] = self.was_on[routes.stops[is_moved]]
        if UnderWay.applies(shown):
            shown.declared = {name: each for name, each in shown.declared.items() if name != replanning.Replanning.name}
        firsts = routes.stops[routes.starts()].tolist()
        shown.notes = {**shown.notes, "route_names": dict(zip(firsts, self.route_names(routes)))}
        profiles = [
            profile if number < 0 else self.earlier[number].profile for profile, number in zip(routes.profiles, numbers)
        ]
        return Plan(shown, routes._replace(profiles=np.array(profiles, dtype=np.int32)))


def _unbegun(route: EarlierRoute) -> Progress:
    return Progress([], {}, [step.place for step in route.steps if step.place is not None], [], False, False, 0, False)
