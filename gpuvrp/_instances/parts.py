"""Some instances of a batch on a device: their values checked, and laid out as one problem."""

import numpy as np

from gpuvrp._backends.batch.engine import Code, Engine
from gpuvrp._backends.evaluate.shared_tables import take_over
from gpuvrp._backends.memory.struct_array import StructArray, StructValues, Uploaded, records, uploaded
from gpuvrp._codegen.tours import tours_module
from gpuvrp._compiler.changes import Watcher
from gpuvrp._errors import InputError
from gpuvrp._foreign import DeviceArray
from gpuvrp._instances import tolerances
from gpuvrp._instances.fields import INSTANCE, LEG, PLACE, Field, Fields
from gpuvrp._instances.kinds import Kind
from gpuvrp._model.metrics import ROUNDINGS
from gpuvrp._search.annealing.prizes import early_terms
from gpuvrp._search.warps.runs import LEEWAY, Tables
from gpuvrp._structs import NO_FAULT, Instances, Profile, Runs, Source, Terms
from gpuvrp._translator.language import Field as Member

# The arrays by which removed stops are sorted for the repair: their entry, and the sign that puts the hardest first.
_ORDERS = {"demand": (0, -1), "windows": (1, 1), "prize": (0, -1)}


class Sources:
    """The user's arrays for the instances from `first` up to `end`, once their values are known to be in range."""

    def __init__(self, engine: Engine, fields: Fields, first: int, end: int) -> None:
        self.engine, self.count, self.places = engine, end - first, fields.places
        self.counts, self.largest = engine.taken(fields.sizes[first:end], np.int32), dict[str, DeviceArray]()
        for field in fields:
            entries = 1 if field.about == LEG else field.values.shape[2]
            self.largest[field.name] = engine.empty((self.count, entries), engine.memory.real)
        self._structs = {each.name: self.struct_of(each.part(first, end), self.largest[each.name]) for each in fields}
        for field in fields:
            engine.on_source("check_source", self._structs[field.name], self.counts)
            snapshot = self._structs[field.name].snapshot()
            if (at := int(snapshot[Source.faulty][0])) != NO_FAULT:
                raise InputError(f"instance {first + at}: {field.fault(first + at, fields.sizes[first + at])}")

    def struct_of(self, field: Field, largest: DeviceArray = None) -> StructArray:
        """One that is to be checked needs room for its `largest` values."""
        count, places, entries = field.values.shape
        item: StructValues = {
            Source.values: Uploaded(self.engine.taken(field.values, self.engine.memory.real)),
            Source.instance_step: places * entries * (count > 1),
            Source.place_step: entries * (places > 1),
            Source.entries: entries,
            Source.is_matrix: field.about == LEG,
            Source.is_window: field.name == "windows",
            Source.least: field.least,
            Source.most: field.most,
            Source.most_at_depot: 0 if field.name in ("demand", "pickup") else field.most,
            Source.faulty: NO_FAULT,
        }
        item |= {} if largest is None else {Source.largest: Uploaded(largest)}
        return StructArray(self.engine.memory, Source, [item])

    def copy(
        self, field: Field | str, entry: int, target: DeviceArray, first: int, step: int, width: int, places: int
    ) -> None:
        """`field` is one of the user's by its name, or any other."""
        source = self._structs[field] if isinstance(field, str) else self.struct_of(field)
        numbers = (
            np.int32(places),
            np.int32(entry),
            target.reshape(-1),
            np.int64(first),
            np.int64(step),
            np.int32(width),
        )
        self.engine.on_source("copy_source", source, self.counts, *numbers)


class Part:
    """`values` are the members of `Instances` that every call has."""

    def __init__(self, kind: Kind, fields: Fields, sources: Sources, first: int) -> None:
        self.kind, self.engine, self.first, self.count, self.places = (
            kind,
            sources.engine,
            first,
            sources.count,
            fields.places,
        )
        self._fields, self._sources, self._near, self._watcher = (
            fields,
            sources,
            dict[int, DeviceArray](),
            Watcher(kind.program),
        )
        self.tours_code = Code(kind.program.signature, lambda: tours_module(kind.builder))
        self.orders = [name for name in _ORDERS if name in fields.built_in]
        self._tolerances = {
            column.name: tolerances.tolerance(fields, sources.largest, limit)
            for limit, column in zip(kind.program.limits, kind.program.tolerances)
        }
        stops, vehicle = kind.builder.stop_names, kind.builder.vehicle_names
        arrays: dict[Member, DeviceArray] = {
            Instances.stop_columns: self._table(stops, self.places),
            Instances.vehicle_columns: self._table(vehicle, 1),
            Instances.vehicles: self._table(["vehicles"], 1),
            Instances.prizes: self._table(["prize"] * ("prize" in fields.built_in), self.places),
            Instances.place_counts: sources.counts,
        }
        self.values: StructValues = {field: Uploaded(array) for field, array in arrays.items()} | self._program()
        self.values |= {Instances.place_count: self.places, Instances.has_prizes: "prize" in fields.built_in}
        self.values |= {Instances.stop_width: len(stops), Instances.vehicle_width: len(vehicle)}

    def _table(self, names: list[str], places: int) -> DeviceArray:
        table = self.engine.empty((self.count, places, len(names)), self.engine.memory.real)
        for column, name in enumerate(names):
            source, entry = self._source(name, places > 1)
            self._sources.copy(source, entry, table, column, places * len(names), len(names), places)
        return table

    def _source(self, name: str, is_of_place: bool) -> tuple[Field | str, int]:
        """Of the vehicle, `start.x` is the x of the first place."""
        kind, places = self.kind, self.places
        if name in self._tolerances:
            return Field(name, INSTANCE, self._tolerances[name].reshape(-1, 1, 1)), 0
        own = name.partition(".")[2] if name.startswith(("start.", "end.")) else name
        if (given := kind.source_of(self._fields, own)) and own != "service":
            return given[0].name, given[1]
        if own == "service" and given:  # No time is spent at the depot.
            return self._of_stops(given[0]), 0
        if (
            (own == name and not is_of_place and self.places > 1)
            or name == "vehicles"
            or name in kind.problem.profiles.columns
        ):
            values = np.array(np.inf if name == "vehicles" else kind.program.columns.of("vehicle", name)[0])
        elif own in ("index", "_place", "_row"):
            values = np.arange(places * (self.count if own == "_row" else 1))
        elif kind.program.columns.tabulated and self._fields.count > 1:
            values = kind.program.columns.of("stop", own)[self.first * places :][: self.count * places]
        else:
            column = kind.program.columns.of("stop", own)
            values = column[np.minimum(np.arange(places), len(column) - 1)]
        return Field(name, PLACE if values.ndim else INSTANCE, values.reshape(-1, places if values.ndim else 1, 1)), 0

    def _of_stops(self, field: Field) -> Field:
        values = self.engine.empty((self.count, self.places, 1), self.engine.memory.real)
        self._sources.copy(field.name, 0, values, 0, self.places, 1, self.places)
        self._sources.copy(Field("", INSTANCE, np.zeros((1, 1, 1))), 0, values, 0, self.places, 1, 1)
        return field._replace(values=values)

    def _program(self) -> StructValues:
        """Each instance's matrix is followed by a spare row, so that `_row`, which counts on, serves for both ends."""
        program, places, engine = self.kind.program, self.places, self.engine
        names = [
            next((name for name, x in program.problem.leg_columns.items() if x is each), None)
            for each in program.trace.tables
        ]
        sizes = [
            table.size if name is None else self.count * places * (places + 1)
            for name, table in zip(names, program.trace.tables)
        ]
        self._starts, lookups = np.cumsum([0, *sizes]).tolist(), engine.empty((sum(sizes),), engine.memory.real)
        shapes = list[int]()
        for name, table, start in zip(names, program.trace.tables, self._starts):
            shapes += [start, *(table.shape if name is None else (places, places))]
            if name is None:
                engine.memory.write(lookups[start : start + table.size], table.ravel().astype(engine.memory.real))
                continue
            source: Field | str = name
            if name in self._fields.built_in and program.problem.rounding != "none":
                field = self._fields.built_in[name].part(self.first, self.first + self.count)
                source = field._replace(values=ROUNDINGS[program.problem.rounding](field.values))
            self._sources.copy(source, 0, lookups, start, places * (places + 1), places, places)
        constants = np.array(program.trace.constants)
        small: StructValues = {Instances.constants: constants, Instances.shapes: np.array(shapes)}
        return uploaded(engine.memory, small) | {Instances.lookups: Uploaded(lookups)}

    def refresh(self) -> None:
        """Take over the changes to parameters."""
        take_over(self.engine.memory, self.kind.program, self.values, self._watcher.changed(), self._starts)

    def sort_keys(self) -> DeviceArray:
        keys = self.engine.empty((self.count, self.places, len(self.orders)), self.engine.memory.real)
        for column, name in enumerate(self.orders):
            field, (entry, sign) = self._fields.built_in[name].part(self.first, self.first + self.count), _ORDERS[name]
            signed = field._replace(values=self.engine.taken(field.values, self.engine.memory.real) * sign)
            self._sources.copy(
                signed, entry, keys, column, self.places * len(self.orders), len(self.orders), self.places
            )
        return keys

    def for_warps(self, iterations: int, seed: int, is_warm: bool) -> Tables:
        program, real = self.kind.program, self.engine.memory.real

        def array(field: Member) -> DeviceArray:
            value = self.values[field]
            assert isinstance(value, Uploaded)
            return value.array

        shared = Runs.lookups, Runs.stop_columns, Runs.vehicle_columns, Runs.vehicles, Runs.prizes
        reals: dict[Member, DeviceArray] = {field: array(getattr(Instances, field.name)) for field in shared}
        reals[Runs.sort_keys] = self.sort_keys()
        reals[Runs.constants] = array(Instances.constants)[: len(program.trace.constants) * real().nbytes].view(real)
        values: StructValues = {
            Runs.profile_count: 1,
            Runs.place_counts: self.values[Instances.place_counts],
            Runs.shapes: self.values[Instances.shapes],
            Runs.terms: records(Terms, [seed], iterations, 1, *early_terms(program.problem, not is_warm)),
            Runs.profiles: records(Profile, [0], 0, 0),
            Runs.tolerances: Uploaded(self.engine.taken(self._table(list(self._tolerances), 1), np.float64)),
            Runs.leeways: np.array([0.5 if tolerances.is_narrow(self._fields, x) else LEEWAY for x in program.limits]),
        }
        return Tables(program, self.count, self.places, self.places - 1, 1, len(self.orders), reals, values)

    def near(self, count: int) -> DeviceArray:
        """[instance, place, rank]."""
        if count not in self._near:
            engine, places = self.engine, self.count * self.places
            near, workers = (
                engine.empty((self.count, self.places, count), np.int32),
                engine.width(places, 8 * self.places + 64),
            )
            own: StructValues = {Instances.near: Uploaded(near), Instances.near_count: count}
            own[Instances.near_keys] = Uploaded(engine.empty((workers, self.places + 8), np.int64))
            instances = StructArray(engine.memory, Instances, [self.values | own])
            engine.find_near(self.tours_code, instances, places, self.places * (1 + count // 8), workers)
            self._near = {count: near}
        return self._near[count]
