"""The `@gpuvrp.move` decorator."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Literal, overload

from gpuvrp._moves.segments import Declaration
from gpuvrp._moves.tracing import declared

MoveFunction = Callable[..., object]
SameRoute = bool | Literal["either"]


@overload
def move(
    function: None = None, *, same_route: SameRoute = False, or_depot: str | Iterable[str] = (), **variants: object
) -> partial[Declaration]: ...
@overload
def move(
    function: MoveFunction, *, same_route: SameRoute = False, or_depot: str | Iterable[str] = (), **variants: object
) -> Declaration: ...
def move(
    function: MoveFunction | None = None,
    *,
    same_route: SameRoute = False,
    or_depot: str | Iterable[str] = (),
    **variants: object,
) -> Declaration | partial[Declaration]:
    """Declare a move by a function of two or three stops that returns the new routes.

    A stop or stretch has `before`, `after`, `previous`, `next`, `take(length)`, `upto(other)` and `reversed()`, and `+`
    joins them. A new route that begins as an old one did keeps that vehicle.

    Args:
        function: It is run once for each variant, when the move is declared.
        same_route: False if each stop is on a route of its own; True if all are on one, in the order of the arguments;
            or "either", for a move between two routes that is to be made within a route too.
        or_depot: The names of the stops that may also be a start depot, even that of an unused vehicle.
        **variants: For each further parameter of the function, its values. Each combination is a variant.

    Returns:
        The move, which stands wherever the name of a built-in one does; or, with no function, a decorator.

    Raises:
        InputError: The new routes lose or repeat a stop.
    """
    declare = partial(declared, same_route=same_route, or_depot=or_depot, parameters=variants)
    return declare if function is None else declare(function)
