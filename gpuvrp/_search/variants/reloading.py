"""For the search, each reload that a solution might make is an optional stop of its own."""

import numpy as np

from gpuvrp._budget import Budget
from gpuvrp._model.checks import Integers
from gpuvrp._model.data import ProblemData
from gpuvrp._model.routes import Routes, vehicles_left
from gpuvrp._model.visits import with_reloads
from gpuvrp._rules.reloads import Reloads, reload_depots
from gpuvrp._rules.replanning import begun_routes
from gpuvrp._search.parameters import EXTRA_RELOADS, RELOADS_PER_TRIP
from gpuvrp._search.variants.searches import Report, Search


def search_reloading(
    search: Search, problem: ProblemData, initial: Routes | None, budget: Budget, report: Report
) -> Routes:
    if not Reloads.applies(problem):
        return search(problem, initial, budget, report)
    given = int(problem.column("is_depot")[(begun_routes(problem) if initial is None else initial).stops].sum())
    longer = with_reloads(problem, np.repeat(reload_depots(problem), max(_enough(problem), given + 2)))

    def by_depots(routes: Routes) -> Routes:
        routes = _without_empty_trips(longer, routes)
        return routes._replace(stops=longer.column("index")[routes.stops].astype(np.int32))

    start = initial and with_spare_reloads(longer, initial, np.zeros(0, dtype=np.int32))
    return by_depots(search(longer, start, budget, lambda routes, cost: report(routes and by_depots(routes), cost)))


def _enough(problem: ProblemData) -> int:
    table, stops = problem.profiles, problem.stops
    loads = sum(problem.column(name).reshape(problem.size, -1)[stops].sum(axis=0) for name in ("demand", "pickup"))
    rooms = table.columns["capacity"].reshape(len(table), -1)[table.columns["reloads"] > 0].min(axis=0)
    trips = np.max(loads / np.maximum(rooms, 1e-300)) + ("release" in problem.declared) * len(stops) / 20
    permitted = sum(each.reloads * int(count) for each, count in zip(problem.fleet, table.counts) if count)
    return int(min(RELOADS_PER_TRIP * trips + EXTRA_RELOADS, permitted + EXTRA_RELOADS, len(stops) + 1))


def with_spare_reloads(problem: ProblemData, routes: Routes, taken: Integers) -> Routes:
    """Each depot or reload in some routes becomes a reload at that depot that is not `taken`, or is dropped."""
    if not problem.reload_count:
        return routes
    index, stops = problem.column("index"), routes.stops.copy()
    spare, is_reload = np.setdiff1d(problem.stops[len(problem.orders) :], taken), problem.column("is_depot")[stops] > 0
    for depot in np.unique(index[stops[is_reload]]):
        at, own = np.flatnonzero(index[routes.stops] == depot), spare[index[spare] == depot]
        stops[at] = np.append(own, np.full(len(at), depot))[: len(at)]
    return routes._replace(stops=stops).without(np.isin(np.arange(problem.size), problem.depots))


def _without_empty_trips(problem: ProblemData, routes: Routes) -> Routes:
    is_reload, starts = problem.column("is_reload")[routes.stops] > 0, routes.used().starts()
    for _ in range(2):
        is_idle = is_reload & (
            np.roll(is_reload, 1) | np.isin(np.arange(len(is_reload)), [*starts, *starts - 1, len(is_reload) - 1])
        )
        routes = routes.without(np.isin(np.arange(problem.size), routes.stops[is_idle]))
        is_reload, starts = problem.column("is_reload")[routes.stops] > 0, routes.starts()
    return routes


def chained(problem: ProblemData, trips: Routes) -> Routes:
    """Routes that the fleet has no vehicle for become further trips, each of the vehicle that has fewest stops."""
    if not problem.reload_count or (vehicles_left(problem, trips) >= 0).all():
        return trips
    table, permitted, index = problem.profiles, problem.declared[Reloads.name], problem.column("index").astype(int)
    order = np.argsort(np.minimum.reduceat(problem.column("latest")[trips.stops], trips.starts()), kind="stable")
    left, spare = table.counts.copy(), problem.stops[len(problem.orders) :].tolist()
    # Each vehicle's stops, its profile, and the reloads that it has left.
    lists, profiles, reloads = list[list[int]](), list[int](), list[float]()
    for stops, profile in zip((trips := trips.take(order)).lists(), trips.profiles.tolist()):
        if left.any():
            kind = table.type[profile] if left[table.type[profile]] else int(np.argmax(left))
            left[kind] -= 1
            profile = profile if kind == table.type[profile] else table.find(kind) or 0
            lists, profiles, reloads = [*lists, stops], [*profiles, profile], [*reloads, problem.fleet[kind].reloads]
        elif able := [at for at, count in enumerate(reloads) if count]:
            at = min(able, key=lambda at: len(lists[at]))
            for reload in [each for each in spare if permitted[table.type[profiles[at]], index[each]]][:1]:
                spare.remove(reload)
                lists[at], reloads[at] = [*lists[at], reload, *stops], reloads[at] - 1
    return Routes.of(lists, profiles)


def fill_near(problem: ProblemData, near: Integers) -> None:
    """Reloads are near each other, so that routes swap their later trips."""
    if count := problem.reload_count:
        steps = 1 + np.arange(near.shape[1]) % (count - 1)
        near[-count:] = problem.size - count + (np.arange(count)[:, None] + steps) % count
