"""Checks that follow the paths through a function: variables are set before they are read, and results are returned."""

from dataclasses import dataclass, field, replace

from gpuvrp._translator.arithmetic import COMPARISONS
from gpuvrp._translator.tree import Located, Node, Statement


@dataclass(frozen=True)
class _Known:
    """What holds at one point, on every path to it."""

    assigned: frozenset[object]
    # After a loop over lanes: the variables that each lane has for itself, and those that no lane can rely on.
    per_lane: frozenset[object] = frozenset()
    lost: frozenset[object] = frozenset()


def _joined(*paths: _Known | None) -> _Known | None:
    """None stands for a point that is never reached."""
    known = [path for path in paths if path is not None]
    if not known:
        return None
    return _Known(
        frozenset.intersection(*(path.assigned for path in known)),
        frozenset.union(*(path.per_lane for path in known)),
        frozenset.union(*(path.lost for path in known)),
    )


@dataclass
class _Loop:
    over_lanes: bool
    breaks: list[_Known] = field(default_factory=list)
    continues: list[_Known] = field(default_factory=list)


class _Checker:
    def __init__(self) -> None:
        self._loops: list[_Loop] = []
        # Within `lanes_for_least`: the variables that hold a lane's best so far.
        self._carried: frozenset[object] = frozenset()

    def block(self, statements: list[Statement], known: _Known | None) -> _Known | None:
        for statement in statements:
            known = known and self._statement(statement, known)
        return known

    def _read(self, node: Node, known: _Known, line: int) -> None:
        if node.operation == "local":
            if node.detail in known.lost:
                raise Located(line, f"`{node.detail}` differs between lanes, so it has no value outside one step")
            if node.detail in known.per_lane:
                raise Located(line, f"`{node.detail}` differs between lanes; pass it through least_of_lanes first")
            if node.detail not in known.assigned:
                raise Located(line, f"`{node.detail}` may not have been assigned here")
        computes = node.operation == "binary" and node.detail not in COMPARISONS
        for operand in node.operands:
            bare = operand.operands[0] if operand.operation == "cast" else operand
            if computes and bare.operation == "local" and bare.detail in self._carried:
                raise Located(line, f"`{bare.detail}` differs between lanes, so it may only be compared or replaced")
            is_reduced = node.operation in ("least_of_lanes", "least_number") and bare.operation == "local"
            self._read(operand, replace(known, per_lane=frozenset()) if is_reduced else known, line)

    def _statement(self, statement: Statement, known: _Known) -> _Known | None:
        kind, values = statement.kind, statement.values
        sets_variable = kind == "assign" and values[0].operation == "local"
        for value in values[sets_variable:]:
            self._read(value, known, statement.line)
        if sets_variable:
            name = {values[0].detail}
            return _Known(known.assigned | name, known.per_lane - name, known.lost - name)
        if kind == "if":
            return _joined(self.block(statement.body, known), self.block(statement.otherwise, known))
        if kind in ("for", "while"):
            return self._lanes(statement, known) if statement.over_lanes else self._loop(statement, known)
        if kind == "break" and self._loops[-1].over_lanes:
            raise Located(statement.line, "a loop over lanes may not break, since its steps run in any order")
        if kind in ("break", "continue"):
            (self._loops[-1].breaks if kind == "break" else self._loops[-1].continues).append(known)
        return None if kind in ("return", "break", "continue") else known

    def _body(self, statement: Statement, known: _Known) -> tuple[_Known | None, list[_Known]]:
        """What holds at the end of a step, and at each `break`."""
        self._loops.append(loop := _Loop(statement.over_lanes))
        end = self.block(statement.body, known)
        self._loops.pop()
        return _joined(end, *loop.continues), loop.breaks

    def _loop(self, statement: Statement, known: _Known) -> _Known | None:
        while True:
            end, breaks = self._body(statement, known)
            if (top := _joined(known, end) or known) == known:
                break
            known = top
            if statement.kind == "while":
                self._read(statement.values[0], known, statement.line)
        is_endless = statement.kind == "while" and statement.values[0].operation == "literal"
        return _joined(None if is_endless else known, *breaks)

    def _lanes(self, statement: Statement, known: _Known) -> _Known:
        changed = frozenset(variable.detail for variable in statement.assigned())
        self._carried = carried = changed & known.assigned - known.lost if statement.seeks_least else frozenset()
        lost = known.lost | changed - carried
        self._body(statement, _Known(known.assigned, known.per_lane - carried, lost))
        self._carried = frozenset()
        return _Known(known.assigned, known.per_lane | carried, lost)


def check(body: list[Statement], parameters: list[str], has_result: bool, last_line: int) -> None:
    if _Checker().block(body, _Known(frozenset(parameters))) and has_result:
        raise Located(last_line, "the function can end here without returning its result")
