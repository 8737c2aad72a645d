"""Vehicle types may differ in their matrices, their speed, and the time that they take at stops."""

from collections.abc import Mapping

import numpy as np

from gpuvrp._errors import InputError
from gpuvrp._foreign import Loose
from gpuvrp._model.checks import as_floats, checked
from gpuvrp._model.data import ProblemData
from gpuvrp._rules.rule import Rule


def first_of(given: Loose) -> Loose:
    """Of an argument that may have an entry for each profile."""
    return next(iter(given.values()), None) if isinstance(given, Mapping) else given


def declare(problem: ProblemData, arguments: Mapping[str, Loose]) -> None:
    """After the first entry of each argument has been declared as if it were the only one."""
    if problem.profiles.set_if_given(problem.fleet, "speed_factor"):
        if not problem.profiles.columns["speed_factor"].all():
            raise InputError("speed_factor must be above 0")
        problem.declare(VehicleProfiles.name)
    for name, given in ((name, given) for name, given in arguments.items() if isinstance(given, Mapping)):
        for index, vehicle in enumerate(problem.fleet):
            if vehicle.profile not in given:
                raise InputError(
                    f"fleet[{index}] has the profile {vehicle.profile!r}, but {name} is given for {list(given)}"
                )
        # Profiles that were given one object share a layer.
        used = {id(given[vehicle.profile]): given[vehicle.profile] for vehicle in problem.fleet}
        layers = np.array([_checked(problem, name, each) for each in used.values()])
        (problem.leg_columns if layers.ndim == 3 else problem.stop_columns)[name] = layers.min(axis=0)
        if name == "distance":
            problem.unrounded = problem.leg_columns[name]
        if len(layers) > 1:
            problem.layers = {**problem.layers, name: layers}
            numbers = [list(used).index(id(given[vehicle.profile])) for vehicle in problem.fleet]
            problem.profiles.set_column(f"_{name}_layer", numbers)
            problem.declare(VehicleProfiles.name)


def _checked(problem: ProblemData, name: str, given: Loose) -> np.ndarray:
    values = as_floats(name, given)
    if name in problem.leg_columns:
        return problem.checked_matrix(name, values, problem.row_count)
    if values.shape not in ((), (problem.size,)):
        raise InputError(f"{name} must have {problem.size} values for each profile, not shape {values.shape}")
    return np.where(problem.column("is_depot"), 0.0, checked(name, np.broadcast_to(values, problem.size)))


class VehicleProfiles(Rule):
    name, title = "profiles", "vehicles with their own speeds or times"
    is_relaxable = may_split = False
