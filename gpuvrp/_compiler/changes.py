"""Following the parameters of a program: which cells have changed, and whose routes and moves that touches."""

from functools import cached_property

from gpuvrp._compiler import numeric
from gpuvrp._compiler.columns import PLACE_LEAVES
from gpuvrp._compiler.graph import Value
from gpuvrp._compiler.program import Program
from gpuvrp._model.parameter import changed_cells, contents_of

# The number of a table -> its cells that have changed, or None for all
Changed = dict[int, list[int] | None]
# With more cells than this, looking for their stops takes longer than scoring all moves again.
_MANY = 256


class Watcher:
    """Tells one reader what has changed since it last asked. It starts from the values that were compiled."""

    def __init__(self, program: Program) -> None:
        self._parameters = program.trace.parameters
        self._seen = {table: version for table, (_, version) in self._parameters.items()}

    def changed(self) -> Changed:
        found: Changed = {}
        for table, (parameter, _) in self._parameters.items():
            if (version := contents_of(parameter)[1]) != self._seen[table]:
                found[table], self._seen[table] = changed_cells(parameter, self._seen[table]), version
        return found


class Readers:
    """A cell that is indexed by a leg's stop is read only on the route of that stop, and by the moves that touch it."""

    def __init__(self, program: Program) -> None:
        self._program = program

    @cached_property
    def _lookups(self) -> list[tuple[int, list[dict[int, list[int]] | None]]]:
        """Each lookup's table; and for each of its axes that one place decides, the places that give each index."""
        nodes = self._program.graph.walk(self._program.expressions)
        lookups = [node for node in nodes if node.operation == "lookup" and node.name == "changing"]
        shapes = [table.shape for table in self._program.trace.tables]
        return [(node.whole, list(map(self._places, node.operands, shapes[node.whole]))) for node in lookups]

    def _places(self, index: Value, size: int) -> dict[int, list[int]] | None:
        program, leaves, places = self._program, index.reads - {"constant", "literal"}, dict[int, list[int]]()
        if len(leaves) != 1 or not leaves <= {*PLACE_LEAVES}:
            return None
        (values,) = numeric.evaluate(program.trace, [index], lambda leaf: program.columns.of(leaf.operation, leaf.name))
        for place, at in enumerate(numeric.within(values, size).tolist()):
            places.setdefault(at, []).append(place)
        return places

    def stops(self, changed: Changed) -> list[int] | None:
        """None if any route may read those cells."""
        found, depots = set[int](), set(self._program.problem.depots)
        for table, axes in self._lookups:
            cells, shape = changed.get(table, []), self._program.trace.tables[table].shape
            if cells is None or len(cells) > _MANY:
                return None
            for cell in cells:
                options, rest = [], cell
                for each, size in zip(reversed(axes), reversed(shape)):
                    rest, at = divmod(rest, size)
                    options += [] if each is None else [each.get(at, [])]
                if (places := min(filter(depots.isdisjoint, options), key=len, default=None)) is None:
                    return None
                found.update(places)
        return sorted(found)
