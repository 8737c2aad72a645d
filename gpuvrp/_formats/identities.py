"""Finding the stops and vehicles of a saved plan in today's problem: by order id, name or plate, never by row."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from gpuvrp._formats.sheets import key
from gpuvrp._model.data import ProblemData


class SavedPlace(NamedTuple):
    """As a plan has saved it. The id may be blank."""

    name: str
    id: str = ""


class Gone(str):
    """A stop or vehicle of a plan that the problem does not have."""


def saved_places(problem: ProblemData, places: Iterable[int]) -> dict[int, SavedPlace]:
    """Empty where places have only numbers, as in a benchmark file."""
    if problem.names is None or problem.streets is not None:
        return {}
    ids = problem.notes.get("ids")
    return {place: SavedPlace(problem.names[place], ids[place] if ids else "") for place in sorted({*places})}


def vehicle_numbers(problem: ProblemData, types: list[int]) -> list[int]:
    """For each route, its vehicle among those that the file lists."""
    listed = problem.listed_vehicles or []
    left = {kind: [number for number in reversed(range(len(listed))) if listed[number] == kind] for kind in {*types}}
    return [left[kind].pop() if left[kind][1:] else left[kind][0] for kind in types]


def saved_vehicles(problem: ProblemData, types: list[int]) -> list[str]:
    """Blank for a type that has no name."""
    if day := problem.notes.get("vroom"):
        return [f"vehicle {day.vehicles[number]['id']}" for number in vehicle_numbers(problem, types)]
    return [problem.fleet[kind].name for kind in types]


def _key(text: str) -> str:
    """A spreadsheet may have put an apostrophe first, or taken the zeros off a number."""
    return re.sub(r"^'|^0+(?=\d+$)", "", key(text))


class Identities:
    def __init__(self, problem: ProblemData) -> None:
        self.problem, self.has_names = problem, problem.names is not None and problem.streets is None
        self._names, self._ids = (
            {spell(text): place for spell in (_key, key) for place, text in enumerate(texts or ()) if text}
            for texts in (problem.names, problem.notes.get("ids"))
        )
        listed = problem.listed_vehicles or []
        day = problem.notes.get("vroom")
        vehicles = [(f"vehicle {each['id']}", kind) for each, kind in zip(day.vehicles, listed)] if day else []
        vehicles += [(each.name, kind) for kind, each in enumerate(problem.fleet)]
        self._types, self._plates = dict[str, list[int]](), dict[str, list[int]]()
        for name, kind in vehicles:
            self._types.setdefault(key(name), []).append(kind)
        for kind, plate in enumerate(problem.notes.get("plates", ())):
            self._plates.setdefault(key(plate), []).append(kind)

    def stop(self, saved: SavedPlace) -> int | Gone:
        """The id decides, unless the name is that of another stop: then someone has edited the name."""
        by_name, by_id = (
            known.get(key(text), known.get(_key(text))) for known, text in zip((self._names, self._ids), saved)
        )
        ids = self.problem.notes.get("ids")
        if (
            by_name is not None
            and by_id is None
            and saved.id
            and ids
            and ids[by_name]
            and by_name not in self.problem.depots
        ):
            # The customer has another order now, unless several rows had this id.
            by_name = by_name if "(" in saved.name and _key(ids[by_name]).startswith(_key(saved.id)) else None
        elif by_name is None and by_id is None and not (saved.id and self._ids):
            # A second order with one name has come or gone.
            by_name = self._names.get(f"{key(saved.name)} (1)", self._names.get(key(saved.name).removesuffix(" (1)")))
        found = by_id if by_name is None else by_name
        return Gone(saved.name or saved.id) if found is None else found

    def depot(self, saved: SavedPlace | None, number: int | None) -> int | None:
        """None leaves it to the vehicle."""
        found = number if saved is None or not self.has_names else self.stop(saved)
        return found if isinstance(found, int) and (found in self.problem.depots or not self.has_names) else None

    def vehicle_type(self, name: str, number: int | None) -> int | Gone | None:
        """`number` is the type that was saved. It counts only where names cannot tell."""
        # A CSV file has an apostrophe before a name that starts like a formula.
        fleet, words = self.problem.fleet, re.sub(r"^'(?=\s*[=+@-])", "", key(name)).split()
        if not words or not any(each.name for each in fleet):
            return number
        # Sheets number the vehicles of a type, and a driver's name may follow a plate.
        starts = [" ".join(words[:count]) for count in range(len(words), 0, -1)]
        tables = [(self._types, starts[:1]), (self._plates, starts), (self._types, starts)]
        if kinds := next((known[start] for known, own in tables for start in own if start in known), None):
            return number if number in kinds else kinds[0]
        if re.fullmatch(r"vehicle \d+( \(type \d+\))?", key(name)) and "" in self._types:
            return number
        return 0 if len(fleet) == 1 and fleet[0].count != 1 else Gone(name)
