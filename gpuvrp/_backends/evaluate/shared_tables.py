"""The arrays that all solutions of a problem share on one back end. They follow its parameters and its moves."""

from collections.abc import Sequence

import numpy as np

from gpuvrp._backends.memory import arrays
from gpuvrp._backends.memory.struct_array import Memory, StructValues, Uploaded, uploaded
from gpuvrp._codegen.slots import Slots
from gpuvrp._compiler.changes import Changed, Readers, Watcher
from gpuvrp._compiler.program import Program
from gpuvrp._model.checks import Integers
from gpuvrp._model.parameter import contents_of
from gpuvrp._moves.plans import catalogue
from gpuvrp._moves.segments import Declaration
from gpuvrp._structs import Bests, Tables

# More cells than this are written as a whole table.
_FEW_CELLS = 64


def take_over(
    memory: Memory, program: Program, values: StructValues, changed: Changed, starts: Sequence[int] = ()
) -> None:
    """Write the changed cells of parameters to the uploaded `lookups`. Without `starts`, tables lie end to end."""
    for table, cells in changed.items():
        lookups, data = values[Tables.lookups], contents_of(program.trace.parameters[table][0])[0].reshape(-1)
        assert isinstance(lookups, Uploaded)
        start = starts[table] if starts else sum(each.size for each in program.trace.tables[:table])
        own = lookups.array.view(memory.real)[start : start + len(data)]
        for part in [slice(None)] if cells is None or len(cells) > _FEW_CELLS else [slice(x, x + 1) for x in cells]:
            memory.write(own[part], data[part].astype(memory.real, copy=False))


class SharedTables:
    def __init__(self, slots: Slots, memory: Memory) -> None:
        self.slots, self.memory, self.values = slots, memory, uploaded(memory, arrays.slot_arrays(slots))
        self.readers, self._watcher = Readers(slots.program), Watcher(slots.program)
        self._kinds: dict[Declaration, int] = {}
        self._near: dict[int, tuple[Integers, StructValues]] = {}
        self.catalogue: dict = {}

    def refresh(self) -> bool:
        """Take over the changes to parameters. Gives whether there were any."""
        take_over(self.memory, self.slots.program, self.values, changed := self._watcher.changed())
        return bool(changed)

    def kind(self, move: Declaration) -> int:
        """Its number in the `catalogue`, which is a new one if the move is."""
        if move not in self._kinds:
            self._kinds[move] = len(self._kinds)
            self.catalogue = uploaded(self.memory, dict(zip((Tables.kinds, Tables.plans), catalogue(self._kinds))))
        return self._kinds[move]

    def near(self, near: Integers) -> StructValues:
        """A tracker's near lists, and for each stop those that have it in theirs."""
        if id(near) not in self._near:
            problem, width = self.slots.program.problem, near.shape[1] if near.ndim > 1 else 0
            listed = near[problem.stops].ravel() if width else near.ravel()[:0]
            item: StructValues = {
                Bests.near: near,
                Bests.near_count: near.shape[-1],
                Bests.near_step: width,
                Bests.back_start: np.append(0, np.bincount(listed, minlength=problem.size).cumsum()),
                Bests.back: np.repeat(problem.stops, width)[np.argsort(listed, kind="stable")],
            }
            self._near[id(near)] = near, uploaded(self.memory, item)
        return self._near[id(near)][1]
