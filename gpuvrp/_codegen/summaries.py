"""Summaries of runs of legs: sums for additive variables, and sparse matrices over (+, x) or (max, +) for the rest.

Summaries compose by matrix product. Which entries can be other than zero or one is worked out here, at compile time,
and only those are stored or computed.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from gpuvrp._codegen.routine import Builder, Columns
from gpuvrp._compiler.classify import Class, Entries, Row
from gpuvrp._compiler.graph import Value

# An additive variable, or an entry of the matrix.
Key = int | tuple[Row, Row | None]


@dataclass
class Summary:
    """The effect of some legs on the state. One that is `anchored` begins at the depot and includes first values."""

    values: dict[Key, Value]
    anchored: bool = False


@dataclass
class Pattern:
    """The entries that a kind of summary can have: some vary, and the others are always the same literal."""

    varying: list[Key]
    fixed: dict[Key, Value]
    anchored: bool

    def read(self, load: Callable[[Key], Value]) -> Summary:
        return Summary(self.fixed | {key: load(key) for key in self.varying}, self.anchored)

    def only(self, keep: Callable[[Key], bool]) -> "Pattern":
        fixed = {key: value for key, value in self.fixed.items() if keep(key)}
        return Pattern(list(filter(keep, self.varying)), fixed, self.anchored)


class Algebra:
    def __init__(self, builder: Builder) -> None:
        self.builder, self.graph = builder, builder.graph
        self.variables, self.classes = builder.program.variables, builder.program.classes
        self._step: dict[Key, Value] = {**self.classes.terms}  # type: ignore[dict-item]
        for row, entries in self.classes.matrix.items():
            self._step |= {(row, column): entry for column, entry in entries.items()}
        self.run = self._pattern(self.identity())
        self.prefix = self._pattern(self._first([variable.initial for variable in self.variables]))
        # Nothing follows a suffix, so it needs only the rows that the cost and limits read.
        results = {*self.classes.outputs, *(self.classes.row_of.get(number) for number in self.classes.outputs)}
        self.suffix = self.run.only(lambda key: (key if isinstance(key, int) else key[0]) in results)

    def label(self, key: Key) -> str:
        if isinstance(key, int):
            return self.variables[key].name
        return "_by_".join(self.variables[part.variable].name for part in key if part)

    def entry(self, summary: Summary, key: Key) -> Value:
        absent = 0 if isinstance(key, int) or key[0].algebra is Class.AFFINE else -math.inf
        return summary.values.get(key) or self.graph.literal(absent)

    def identity(self) -> Summary:
        sums: dict[Key, Value] = {number: self.graph.literal(0) for number in self.classes.terms}
        return Summary(sums | {(row, row): self._one(row) for row in self.classes.matrix})

    def start(self, vehicle: Columns) -> Summary:
        """The summary at the start depot."""
        first = self._first([variable.initial for variable in self.variables])
        return Summary(dict(zip(first.values, self.builder.bind(first.values.values(), vehicle))), anchored=True)

    def step(self, vehicle: Columns, origin: Columns, stop: Columns, distance: Value | None = None) -> Summary:
        """The summary of one leg."""
        return Summary(dict(zip(self._step, self.builder.bind(self._step.values(), vehicle, origin, stop, distance))))

    def compose(self, first: Summary, *others: Summary) -> Summary:
        """The summary of several runs in a row."""
        for second in others:
            values: dict[Key, Value] = {}
            for key, weight in second.values.items():
                if isinstance(key, int):
                    values[key] = self.entry(first, key) + weight
                    continue
                row, middle = key
                for column, entry in (self._row(first, middle) if middle else {None: self._one(row)}).items():
                    term = _times(row, entry, weight)
                    values[row, column] = _plus(row, values[row, column], term) if (row, column) in values else term
            first = Summary(values, first.anchored)
        return first

    def choose(self, condition: Value, yes: Summary, no: Summary) -> Summary:
        keys = yes.values | no.values
        return Summary(
            {key: self.graph.select(condition, self.entry(yes, key), self.entry(no, key)) for key in keys}, yes.anchored
        )

    def final(self, whole: Summary, number: int, initial: Callable[[int], Value]) -> Value:
        """A variable after a whole route. `initial` gives the first values that come from earlier loops."""
        if number in self.classes.terms:
            return whole.values[number] + (initial(number) if self.variables[number].late else 0)
        row = self.classes.row_of[number]
        total = self.entry(Summary({}), (row, None))
        for column, entry in self._row(whole, row).items():
            term = _times(row, entry, _signed(column, initial(column.variable))) if column else entry
            total = _plus(row, total, term)
        return _signed(row, total)

    def _one(self, row: Row) -> Value:
        return self.graph.literal(1 if row.algebra is Class.AFFINE else 0)

    def _first(self, initial: list[Value]) -> Summary:
        summary = self.identity()
        for number in self.classes.terms:
            if not self.variables[number].late:
                summary.values[number] = initial[number]
        for row in self.classes.matrix:
            if not self.variables[row.variable].late:
                del summary.values[row, row]
                summary.values[row, None] = _signed(row, initial[row.variable])
        return Summary(summary.values, anchored=True)

    def _row(self, summary: Summary, row: Row) -> Entries:
        if row.variable not in self.classes.terms:
            return {key[1]: entry for key, entry in summary.values.items() if isinstance(key, tuple) and key[0] == row}
        total = _signed(row, summary.values[row.variable])
        if summary.anchored and not self.variables[row.variable].late:
            return {None: total}
        return {row: self._one(row), None: total} if row.algebra is Class.AFFINE else {row: total}

    def _pattern(self, shortest: Summary) -> Pattern:
        """What holds of `shortest` followed by any number of legs: append a leg until nothing more changes."""
        unknown = self.graph.node("argument", detail="unknown")
        known = Summary(
            {key: unknown if x.literal is None else x for key, x in shortest.values.items()}, shortest.anchored
        )
        while True:
            longer = self.compose(known, Summary(self._step))
            same = {key: self.entry(known, key) == self.entry(longer, key) for key in known.values | longer.values}
            merged = {key: self.entry(known, key) if stays else unknown for key, stays in same.items()}
            if merged == known.values:
                fixed = {key: value for key, value in merged.items() if value != unknown and not isinstance(key, int)}
                return Pattern([key for key in merged if key not in fixed], fixed, shortest.anchored)  # type: ignore[arg-type]
            known = Summary(merged, shortest.anchored)


def _signed(row: Row, value: Value) -> Value:
    return value if row.sign > 0 else -value


def _times(row: Row, first: Value, second: Value) -> Value:
    return first * second if row.algebra is Class.AFFINE else first + second


def _plus(row: Row, first: Value, second: Value) -> Value:
    return first + second if row.algebra is Class.AFFINE else first.max(second)
