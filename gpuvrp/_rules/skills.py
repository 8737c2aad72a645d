"""A stop is served only by a vehicle that has all the skills that it needs."""

from collections.abc import Collection, Hashable, Iterator, Sequence

import numpy as np

from gpuvrp._errors import InputError
from gpuvrp._foreign import Loose
from gpuvrp._model.checks import Floats
from gpuvrp._model.data import ProblemData
from gpuvrp._model.route_types import RouteFunction
from gpuvrp._rules.allowed import only_where
from gpuvrp._rules.reach import Reach
from gpuvrp._rules.rule import Rule


def declare(problem: ProblemData, skills: Sequence[Collection[Hashable]] | None) -> None:
    if skills is None:
        return
    if not hasattr(skills, "__len__") or isinstance(skills, str | dict) or len(skills) != problem.size:
        raise InputError(f"skills must have {problem.size} entries, the depot's included")
    needs = [() if place in problem.depots else _as_set(given) for place, given in enumerate(skills)]
    if any(needs):
        problem.declare(Skills.name, needs)


def _as_set(given: Loose) -> tuple[str, ...]:
    """One skill or several. They are compared as text."""
    if given is None or (isinstance(given, float) and np.isnan(given)):
        return ()
    several = given if isinstance(given, Collection) and not isinstance(given, str) else [given]
    return tuple(sorted({str(skill) for skill in several} - {""}))


class Skills(Rule):
    name = title = "skills"
    counts_stops, obstacle = True, "no vehicle with the skill"

    @property
    def _needs(self) -> list[tuple[str, ...]]:
        return self.problem.declared[self.name]

    @property
    def _table(self) -> Floats:
        kinds = {needs: number for number, needs in enumerate(dict.fromkeys(self._needs))}
        owned = [set(_as_set(vehicle.skills)) for vehicle in self.problem.fleet]
        fits = np.array([[own.issuperset(needs) for needs in kinds] for own in owned], dtype=np.float64)
        return fits[:, [kinds[needs] for needs in self._needs]]

    def route_functions(self) -> list[RouteFunction]:
        return [only_where(self._table, self.name)]

    def obstacles(self, reach: Reach) -> Iterator[tuple[int, str]]:
        for stop in reach.marked(self._table[reach.types].max(axis=0) == 0):
            yield (
                stop,
                f"{self.problem.called(stop)} needs the skill {' and '.join(self._needs[stop])}, which no vehicle has",
            )

    def breach(self, stops: list[int], profile: int) -> str:
        own = set(_as_set(self.problem.fleet[self.problem.profiles.type[profile]].skills))
        barred = [stop for stop in stops if stop < len(self._needs) and not own.issuperset(self._needs[stop])]
        lacking = sorted({skill for stop in barred for skill in self._needs[stop]} - own)
        return f"has a vehicle without the skill {' and '.join(lacking)}, for {self.problem.listing(barred)}"
