"""What the instances of a batch have in common: one program, compiled for a problem that stands for all of them."""

from collections.abc import Hashable
from functools import cached_property

import numpy as np

from gpuvrp._codegen.links import Links
from gpuvrp._codegen.routine import Builder
from gpuvrp._codegen.slots import Slots
from gpuvrp._compiler.columns import VEHICLE_LEAF
from gpuvrp._compiler.costing import BUILT_IN, Costing
from gpuvrp._compiler.crosscheck import crosscheck
from gpuvrp._errors import InputError
from gpuvrp._foreign import Keywords
from gpuvrp._instances.exchange import on_host
from gpuvrp._instances.fields import INSTANCE, LEG, PLACE, Field, Fields
from gpuvrp._model.data import AXES, ProblemData
from gpuvrp._model.fleet import VehicleType
from gpuvrp._rules import declare

# With the built-in cost, the shapes of the arrays decide the program.
_KNOWN: dict[Hashable, "Kind"] = {}
_LIMITS = ("capacity", "max_distance", "max_duration")


class Kind:
    def __init__(self, fields: Fields, costing: Costing, metric: str, rounding: str) -> None:
        chosen = np.array([fields.sizes.argmax()])
        self.program = costing.program(_standing_for(fields, chosen, metric, rounding, costing == BUILT_IN))
        crosscheck(self.program)
        if self.program.columns.tabulated:  # Python must then see every value.
            varies = any(each.about == INSTANCE and len(each.values) > 1 for each in fields)
            if VEHICLE_LEAF in self.program.columns.tabulated and varies:
                raise InputError(
                    "this objective looks up a value of the vehicle, which must be the same in all instances"
                )
            self.program = costing.program(_standing_for(fields, np.arange(fields.count), metric, rounding, False))
        self.builder, self.problem = Builder(self.program), self.program.problem

    @classmethod
    def of(cls, fields: Fields, costing: Costing, metric: str, rounding: str) -> "Kind":
        if costing != BUILT_IN or not (isinstance(metric, str) and isinstance(rounding, str)):
            return cls(fields, costing, metric, rounding)
        key = (
            metric,
            rounding,
            *((each.name, each.about, each.about != LEG and each.values.shape[2]) for each in fields),
        )
        return _KNOWN.get(key) or _KNOWN.setdefault(key, cls(fields, costing, metric, rounding))

    @cached_property
    def slots(self) -> Slots:
        return Slots(self.program)

    @cached_property
    def links(self) -> Links:
        return Links(self.program)

    def source_of(self, fields: Fields, name: str) -> tuple[Field, int] | None:
        """The array and the entry that a column of the places or the vehicle comes from, if the user gave it."""
        column, _, part = name.partition(".")
        found = {**dict.fromkeys(AXES, "coords"), "earliest": "windows", "latest": "windows"}.get(column, column)
        field = fields.built_in.get(found) or fields.columns.get(found)
        entry = (
            AXES.index(column)
            if found == "coords"
            else int(column == "latest")
            if found == "windows"
            else int(part or 0)
        )
        return field and (field, entry)


def _standing_for(fields: Fields, chosen: np.ndarray, metric: str, rounding: str, is_made_up: bool) -> ProblemData:
    """A problem with the places of some instances, end to end. It has every rule that any instance may have."""
    places = 3 if is_made_up else fields.places if len(chosen) > 1 else max(2, int(fields.sizes[chosen[0]]))
    rows = np.minimum(np.arange(places), fields.sizes[chosen, None] - 1)

    def values(field: Field) -> Keywords:
        if is_made_up:
            own = np.ones((1, places if field.about else 1, places if field.about == LEG else field.values.shape[2]))
        else:
            own = on_host(field.part(chosen[0], chosen[-1] + 1).values).astype(np.float64)
        if field.about != PLACE:
            own = own[0] if is_made_up or field.about == INSTANCE else own[0][np.ix_(rows[0], rows[0])]
            return own if field.about == LEG else own[0].tolist() if own.size > 1 else own.item()
        own = np.broadcast_to(own, (len(chosen), max(own.shape[1], fields.places * (not is_made_up)), own.shape[2]))
        own = np.array(own[np.arange(len(chosen))[:, None], rows if not is_made_up else np.arange(places)])
        if field.name in ("demand", "pickup"):
            own[:, 0] = 0
            own[0, 1] = own[0, 1] if own.any() else 1
        if field.name in ("windows", "prize") and np.isinf(own[:, 1:, -1]).all():
            own[0, 1, -1] = own[0, 1, 0] if field.name == "windows" else 0
        return own.reshape(-1, own.shape[2]) if own.shape[2] > 1 else own.ravel()

    given = {name: values(field) for name, field in fields.built_in.items() if name != "vehicles"}
    limits = {name: np.nan_to_num(given.pop(name), posinf=1e9).tolist() for name in _LIMITS if name in given}
    own = {name: values(field) for name, field in fields.columns.items()}
    by_vehicle = {name: own.pop(name) for name, field in fields.columns.items() if field.about == INSTANCE}
    has_matrix = any(each.about == LEG for each in fields.built_in.values())
    locations = np.tile(np.arange(places), len(chosen)) if has_matrix and len(chosen) > 1 else None
    legs = [given.pop(name, None) for name in ("coords", "distance", "duration")]
    problem = ProblemData(*legs, range(0, places * len(chosen), places), metric, rounding, locations)  # type: ignore[call-arg]
    declare(problem, [VehicleType(start=0, columns=by_vehicle, **limits)], **given)
    problem.profiles.set_user_columns(problem.fleet)
    for name, column in own.items():
        if fields.columns[name].about == LEG:
            problem.leg_columns[name] = column
        else:
            problem.set_user_column(name, column)
    problem.set_column("index", np.tile(np.arange(places), len(chosen)))
    problem.varies = True
    return problem
