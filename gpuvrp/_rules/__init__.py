"""The built-in rules, one to a module. A new rule is a new module, a line in `declare` and a place in `RULES`."""

from collections.abc import Mapping, Sequence

from gpuvrp._foreign import Keywords
from gpuvrp._model.data import ProblemData
from gpuvrp._model.fleet import Profiles, VehicleType
from gpuvrp._model.route_types import RouteFunction
from gpuvrp._rules import (
    allowed,
    backhauls,
    balance,
    breaks,
    capacity,
    costs,
    groups,
    max_distance,
    max_driving,
    max_duration,
    max_ride,
    max_stops,
    missing_legs,
    pairs,
    prizes,
    profiles,
    release,
    reloads,
    replanning,
    schedule,
    setup,
    several_windows,
    shifts,
    skills,
    soft_windows,
    streets,
    teams,
    timing,
    traffic,
    under_way,
    windows,
)
from gpuvrp._rules.prizes import Prizes
from gpuvrp._rules.rule import Rule
from gpuvrp._rules.terms import Terms
from gpuvrp._rules.windows import Windows

# In the order in which they are asked why a stop cannot be served.
RULES = (
    under_way.UnderWay,
    *(replanning.Replanning, skills.Skills, capacity.Capacity, backhauls.Backhauls, allowed.Allowed),
    *(missing_legs.MissingLegs, max_stops.MaxStops, max_distance.MaxDistance, max_driving.MaxDriving),
    *(max_duration.MaxDuration, Windows, shifts.Shifts, breaks.Breaks, several_windows.SeveralWindows),
    *(reloads.Reloads, release.Release, max_ride.MaxRide, pairs.Pairs, groups.Groups, Prizes, streets.Streets),
    *(shifts.OpenStart, setup.Setup, profiles.VehicleProfiles, costs.OtherCosts, costs.Arrivals, balance.Balanced),
    *(soft_windows.SoftWindows, traffic.Traffic, teams.Together, teams.Sequences, under_way.ChangeCost),
)
RELAXABLE = frozenset(rule.name for rule in RULES if rule.is_relaxable)


def declare(problem: ProblemData, fleet: Sequence[VehicleType], **given: Keywords) -> None:
    """Give a problem its fleet, and let each rule validate and add its fields. `given` are arguments of `Problem`."""
    field: Mapping[str, Keywords] = {name: profiles.first_of(value) for name, value in given.items()}
    problem.fleet, problem.profiles = tuple(fleet), Profiles(fleet, problem.depots, problem.size)
    capacity.declare(problem, given.get("demand"), given.get("pickup"))
    pairs.declare(problem, given.get("pairs"), given.get("lifo", False))
    backhauls.declare(problem, given.get("backhauls", False))
    windows.declare(problem, given.get("windows"), field.get("service"))
    soft_windows.declare(problem, given.get("late_cost"), given.get("max_late"))
    traffic.declare(problem, given.get("traffic"))
    setup.declare(problem, field.get("setup"))
    costs.declare(problem, field.get("tolls"))
    profiles.declare(problem, {name: given.get(name) for name in ("distance", "duration", "tolls", "service", "setup")})
    missing_legs.declare(problem)
    prizes.declare(problem, given.get("prize"), given.get("priority"))
    groups.declare(problem, given.get("groups"))
    teams.declare(problem, given.get("together"), given.get("sequences"))
    release.declare(problem, given.get("release"))
    skills.declare(problem, given.get("skills"))
    max_ride.declare(problem, given.get("max_ride"), given.get("pairs"))
    balance.declare(problem, given.get("balance"))
    for module in (max_distance, max_duration, max_driving, max_stops, allowed, shifts, reloads, breaks, replanning):
        module.declare(problem)
    if release.Release.applies(problem) or traffic.Traffic.applies(problem):
        Terms.of(problem, frozenset())


def rules_of(problem: ProblemData, relax: frozenset[str] = frozenset()) -> list[Rule]:
    """Those that the problem has, and that are not relaxed."""
    return [rule(problem, relax) for rule in RULES if rule.name not in relax and rule.applies(problem)]


def route_functions(rules: list[Rule]) -> list[RouteFunction]:
    functions = [function for rule in rules for function in rule.route_functions()]
    for rule in [rule for rule in rules if rule.is_timed][:1]:
        is_limited = any(isinstance(each, max_duration.MaxDuration) for each in rules)
        functions.append(timing.limits(Terms.of(rule.problem, rule.relax, is_limited)))
    return functions


def owner_of(limit: str, rules: list[Rule]) -> Rule | None:
    """The rule that states a limit of this name, such as `capacity[1]`. None for a user's limit."""
    return next((rule for rule in rules if rule.name == limit.partition("[")[0]), None)


def breach_of(rule: Rule, stops: list[int], profile: int) -> str | None:
    """See `Rule.breach`. What is late shows in the route's timetable."""
    if rule.is_timed and rule.name == Terms.of(rule.problem, rule.relax).limit:
        return schedule.lateness(rule.problem, stops, profile, rule.relax)
    return rule.breach(stops, profile)
