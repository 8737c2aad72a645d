"""Running the function of a move once for each variant, checking what it returns, and putting that into segments."""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import combinations, pairwise, product

from gpuvrp._errors import InputError
from gpuvrp._moves.segments import Declaration, Head, Point, Run, Segment, Shape, Tail
from gpuvrp._moves.stretches import BESIDE, END, START, Cut, Piece, Stops, Stretch, pieces_of
from gpuvrp._structs import AT_FIRST_STOP, AT_LAST_STOP

# More would compile for very long.
_MOST_VARIANTS, _MOST_SEGMENTS = 64, 12
# Every move that has been declared, by its `number`.
KNOWN: dict[int, Declaration] = {}
Pieces = list[Piece]


def declared(
    function: Callable[..., object],
    same_route: bool | str = False,
    or_depot: str | Iterable[str] = (),
    parameters: Mapping[str, object] | None = None,
) -> Declaration:
    name = getattr(function, "__name__", type(function).__name__)
    try:
        made = _Tracer(function, same_route, or_depot, parameters or {}).declaration(name)
    except InputError as error:
        raise InputError(f"the move {name}: {error}") from None
    KNOWN.setdefault(made.number, made)
    return made


class _Tracer:
    def __init__(
        self,
        function: Callable[..., object],
        same_route: bool | str,
        or_depot: str | Iterable[str],
        parameters: Mapping[str, object],
    ) -> None:
        if not callable(function):
            raise InputError("a move is a function of two or three stops")
        given = inspect.signature(function).parameters
        for unknown in (each for each in parameters if each not in given):
            raise InputError(f"it has no parameter {unknown!r}")
        self.names = [name for name, each in given.items() if name not in parameters and each.default is each.empty]
        if len(self.names) not in (2, 3):
            raise InputError(f"it must take two or three stops, but takes {len(self.names)}; give values for the rest")
        if same_route not in (False, True, "either"):
            raise InputError(f'same_route must be False, True or "either", not {same_route!r}')
        depots = [or_depot] if isinstance(or_depot, str) else list(or_depot)
        if not set(depots) <= set(self.names):
            raise InputError(f"or_depot names {depots}, but its stops are {self.names}")
        if len(self.names) == 3 and (depots or same_route == "either"):
            raise InputError('or_depot and same_route="either" are for moves of two stops')
        self.function, self.same_route, self.depots = function, same_route, {self.names.index(x) for x in depots}
        self.values = {name: tuple(x) if isinstance(x, Iterable) else (x,) for name, x in parameters.items()}

    def declaration(self, name: str) -> Declaration:
        variants = tuple(product(*self.values.values()))
        if not 0 < len(variants) <= _MOST_VARIANTS:
            raise InputError(f"it has {len(variants)} variants, and may have from 1 to {_MOST_VARIANTS}")
        traced = [self._traced(dict(zip(self.values, values))) for values in variants]
        if all(_changes_nothing(_merged(route)) for routes in traced for route in routes):
            raise InputError("it changes nothing")
        symmetric = len(self.names) == 2 and self.same_route is not True and len(self.depots) != 1
        symmetric = symmetric and {_form(routes, 0) for routes in traced} == {_form(routes, 1) for routes in traced}
        shapes = tuple(self._shapes(routes, symmetric) for routes in traced)
        near = tuple(product(*((0, -1) if base in self.depots else (0,) for base in range(2))))
        return Declaration(name, len(self.names), variants, shapes, near, symmetric)  # type: ignore[arg-type]

    def _traced(self, values: dict[str, object]) -> list[Pieces]:
        """What becomes of the route of each stop, or of their one route."""
        stops = [Stretch(Cut(BESIDE, base), Cut(BESIDE, base, 1)) for base in range(len(self.names))]
        variant = "".join(f"with {name}={value!r}, " for name, value in values.items())
        try:
            returned = self.function(**dict(zip(self.names, stops)), **values)
            if not isinstance(returned, Stops | list | tuple):
                raise InputError(f"it must return a list of the new routes, not {type(returned).__name__}")
            routes = [self._placed(route) for route in ([returned] if isinstance(returned, Stops) else returned)]
            count = 1 if self.same_route is True else len(stops)
            if len(routes) > count:
                raise InputError(f"it returns {len(routes)} routes, but its stops are on {count}")
            self._check_cover([piece for route in routes for piece in route])
        except (InputError, AttributeError, TypeError) as error:
            raise InputError(f"{variant}{error}") from None
        return _by_owner(routes, count)

    def _placed(self, route: object) -> Pieces:
        pieces = []
        for low, high, turned in pieces_of(route):
            if self.same_route is True:
                low, high = (cut if cut.where == BESIDE else cut._replace(base=0) for cut in (low, high))
            elif low.base != high.base:
                raise InputError("upto needs its two stops on one route; declare the move with same_route=True")
            if high < low:
                raise InputError(f"a stretch runs backwards; the stops come in the order {', '.join(self.names)}")
            pieces += [Piece(low, high, turned)] * (low != high)
        return pieces

    def _check_cover(self, pieces: Pieces) -> None:
        bases = range(len(self.names))
        for own in [bases] if self.same_route is True else [[base] for base in bases]:
            held = [piece for piece in pieces if piece.low.base in own]
            cuts = {Cut(START, own[0]), Cut(END, own[0]), *(cut for piece in held for cut in piece[:2])}
            for low, high in pairwise(sorted(cuts | {Cut(BESIDE, base, step) for base in own for step in (0, 1)})):
                count = sum(piece.low <= low and high <= piece.high for piece in held)
                if count != 1:
                    raise InputError(f"it {'repeats' if count else 'loses'} {self._called(low, high)}")

    def _called(self, low: Cut, high: Cut) -> str:
        def stop(cut: Cut, shift: int) -> str:
            offset, name = cut.offset + shift, self.names[cut.base]
            return f"the stop {abs(offset)} {'after' if offset > 0 else 'before'} {name}" if offset else name

        if low.where == START or high.where == END:
            return f"the stops before {stop(high, 0)}" if low.where == START else f"the stops after {stop(low, -1)}"
        if Piece(low, high).length == 1:
            return stop(low, 0)
        return f"the stops between {stop(low, -1)} and {stop(high, 0)}"

    def _shapes(self, routes: list[Pieces], symmetric: bool) -> dict[str, Shape]:
        bases = range(len(self.names))
        cuts = [cut for route in routes for piece in route for cut in piece[:2] if cut.where == BESIDE]
        offsets = [[0, 1, *(cut.offset for cut in cuts if cut.base == base)] for base in bases]
        merged = list(map(_merged, routes))
        for cut in (cut for route in merged for piece in route for cut in piece[:2] if cut.base in self.depots):
            if cut.where == BESIDE and cut.offset < 1:
                name = self.names[cut.base]
                raise InputError(f"{name} may be a depot, so it can only be used as `{name}.before + {name}`")
        needs = tuple((0 if base in self.depots else 1 - min(own), max(own) - 1) for base, own in zip(bases, offsets))

        def gap(first: int, second: int) -> int:
            return max(offsets[first]) - min(offsets[second])

        if self.same_route is True:
            gaps = tuple(gap(*pair) for pair in pairwise(bases))
            return {"ahead": _shape(merged, needs, list(bases), gaps)}
        shapes = {"between": _shape(merged, needs)}
        for case, order in (("ahead", [0, 1]), ("behind", [1, 0]))[: (self.same_route == "either") * (2 - symmetric)]:
            route, middle = _on_one_route(merged, *order)
            # With no stop between the two, it may be no move at all.
            is_idle = _is_in_order([piece for piece in route if piece is not middle], order)
            least = max(gap(*order), middle.low.offset - middle.high.offset + is_idle)
            shapes[case] = _shape([route], needs, order, (least,))
        return shapes


def _by_owner(routes: list[Pieces], count: int) -> list[Pieces]:
    """A route that begins as an old one did keeps that vehicle. The others take those that are left, in order."""
    heads = {at: route[0].low.base for at, route in enumerate(routes) if route and _is_head(_merged(route)[0])}
    owned = {base: routes[at] for at, base in heads.items()}
    for at in sorted(set(range(len(routes))) - set(heads), key=lambda at: at in owned):
        owned[next(base for base in (at, *range(count)) if base not in owned)] = routes[at]
    return [owned.get(base, []) for base in range(count)]


def _is_head(piece: Piece) -> bool:
    return piece.low.where == START and not piece.reversed


def _is_tail(piece: Piece) -> bool:
    return piece.high.where == END and not piece.reversed


def _merged(route: Pieces) -> Pieces:
    """With the pieces joined that were already neighbours."""
    merged = route[:1]
    for piece in route[1:]:
        last = merged[-1]
        ways = {each.reversed for each in (last, piece) if each.length != 1}
        if last.high == piece.low and True not in ways:
            merged[-1] = Piece(last.low, piece.high)
        elif piece.high == last.low and False not in ways:
            merged[-1] = Piece(piece.low, last.high, True)
        else:
            merged.append(piece)
    return merged


def _changes_nothing(route: Pieces) -> bool:
    return len(route) == 1 and _is_head(route[0]) and _is_tail(route[0])


def _form(routes: list[Pieces], swap: int) -> tuple[object, ...]:
    """The same for two moves that do the same. With a `swap`, the two stops change names."""

    def form(piece: Piece) -> object:
        return *(cut._replace(base=cut.base ^ swap) for cut in piece[:2]), piece.reversed and piece.length != 1

    cuts = frozenset(cut._replace(base=cut.base ^ swap) for route in routes for piece in route for cut in piece[:2])
    return cuts, *(tuple(map(form, _merged(route))) for route in routes[:: -1 if swap else 1])


def _on_one_route(routes: list[Pieces], first: int, second: int) -> tuple[Pieces, Piece]:
    """The same legs are cut and added. The tail of the first stop and the head of the second are then one stretch."""
    for base, route in enumerate(routes):
        if len(route) < 2 or not (_is_head(route[0]) and _is_tail(route[-1]) and route[-1].high.base == base):
            raise InputError('with same_route="either", each new route must begin and end as its old one did')
    middle = Piece(routes[first][-1].low, routes[second][0].high)
    return [*routes[first][:-1], middle, *routes[second][1:]], middle


def _rank(piece: Piece, order: Sequence[int]) -> tuple[int, ...]:
    return piece.low.where, order.index(piece.low.base), piece.low.offset


def _is_in_order(pieces: Sequence[Piece], order: Sequence[int]) -> bool:
    is_turned = any(piece.reversed and piece.length != 1 for piece in pieces)
    return not is_turned and all(_rank(one, order) < _rank(other, order) for one, other in pairwise(pieces))


def _staying(pieces: Pieces, order: Sequence[int]) -> set[Piece]:
    """The pieces of a route that the others move around: those of every heaviest selection that keeps its order."""

    def weight(chosen: Iterable[Piece]) -> int:
        return sum(1 if piece.length else _MOST_SEGMENTS for piece in chosen)

    kept = [each for size in range(len(pieces) + 1) for each in combinations(pieces, size) if _is_in_order(each, order)]
    most = max(map(weight, kept))
    return set(pieces).intersection(*(each for each in kept if weight(each) == most))


def _first(cut: Cut) -> Point:
    """The slot after a cut."""
    if cut.where == BESIDE:
        return Point(cut.base, cut.offset)
    return Point(cut.base, 0, AT_FIRST_STOP) if cut.where == START else Point(cut.base, 1, AT_LAST_STOP)


def _last(cut: Cut) -> Point:
    """The slot before a cut."""
    return _first(cut)._replace(offset=_first(cut).offset - 1)


def _shape(
    routes: list[Pieces], needs: tuple[tuple[int, int], ...], order: Sequence[int] = (), gaps: tuple[int, ...] = ()
) -> Shape:
    """`order` is that of the stops, if they are on one route."""

    def may_be_empty(low: Cut, high: Cut) -> bool:
        if low.where == START or high.where == END:
            cut, side = (high, 0) if low.where == START else (low, 1)
            return cut.where == BESIDE and needs[cut.base][side] + (1 - cut.offset if side else cut.offset - 1) < 1
        slots = sum(gaps[order.index(low.base) : order.index(high.base)]) if order else 0
        return slots + high.offset - low.offset < 1

    made = []
    for owner, route in enumerate(routes):
        if len(route) > _MOST_SEGMENTS:
            raise InputError(f"a new route has {len(route)} stretches, and may have {_MOST_SEGMENTS}")
        middle = list(route)
        head = middle.pop(0) if middle and _is_head(middle[0]) else Piece(Cut(START, owner), Cut(START, owner))
        tail = middle.pop() if middle and _is_tail(middle[-1]) else Piece(Cut(END, owner), Cut(END, owner))
        stays = _staying([piece for piece in middle if order or piece.low.base == owner], order or [owner])
        runs = [
            Run(_first(x.low), _last(x.high), x.length, x.reversed, may_be_empty(x.low, x.high), x not in stays)
            for x in middle
        ]
        segments: tuple[Segment, ...] = (
            Head(_last(head.high)),
            *runs,
            Tail(_first(tail.low), not order and tail.low.base != owner),
        )
        made.append(segments)
    return Shape(tuple(made), needs, gaps)
