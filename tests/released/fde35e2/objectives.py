"""Objectives that users of other solvers ask for.

Try: gpuvrp solve examples/town.vrp --objective examples/objectives.py:fuel
"""

import gpuvrp

EMPTY_RATE, RATE_PER_LOAD = 1.0, 0.01
# (kilometres from which a rate applies, how much it differs from the rate before)
TARIFF = ((0, 1.5), (100, -0.4), (250, -0.3))
SHIFT, OVERTIME_RATE = 240, 0.05
SPEED_BY_HOUR = [1.0] * 7 + [0.6, 0.5, 0.8] + [1.0] * 6 + [0.7, 0.5, 0.7] + [1.0] * 5


@gpuvrp.objective
def fuel(route):
    """Fuel grows with the load on board, and a stop's demand is on board until that stop."""
    km = load_km = 0
    for leg in route:
        km += leg.distance
        load_km += km * leg.stop.demand
    return EMPTY_RATE * km + RATE_PER_LOAD * load_km


@gpuvrp.objective
def tiered_tariff(route):
    """Each band of kilometres has its own rate."""
    km = sum(leg.distance for leg in route)
    return sum(change * max(0, km - start) for start, change in TARIFF)


@gpuvrp.objective
def convex_overtime(route):
    """Each minute past the shift costs more than the one before."""
    km = minutes = 0
    for leg in route:
        km += leg.distance
        minutes += leg.duration + leg.stop.service
    return km + OVERTIME_RATE * max(0, minutes - SHIFT) ** 2


@gpuvrp.objective(relax=["windows"])
def squared_lateness(route):
    """Windows may be missed, at a price."""
    km = lateness = 0
    clock = route.start.earliest
    for leg in route:
        km += leg.distance
        clock = max(clock + leg.duration, leg.stop.earliest)
        lateness += max(0, clock - leg.stop.latest) ** 2
        clock += leg.stop.service
    return km + lateness


@gpuvrp.objective
def arrival_times(route):
    """The sum of the times at which the stops are reached."""
    clock = total = 0
    for leg in route:
        clock += leg.duration
        if not leg.stop.is_depot:
            total += clock
        clock += leg.stop.service
    return route.vehicle.fixed_cost + total


@gpuvrp.objective
def empty_running(route):
    """The way back with nothing on board earns nothing, and counts double."""
    return sum(leg.distance * (2 if leg.stop.is_depot else 1) for leg in route)


@gpuvrp.objective
def speed_by_hour(route):
    """The minutes that a route takes from 07:00, where each leg is driven at the speed of the hour in which
    it starts.
    """
    clock = 7 * 60
    for leg in route:
        clock += leg.distance / SPEED_BY_HOUR[int(clock // 60) % 24] + leg.stop.service
    return clock - 7 * 60
