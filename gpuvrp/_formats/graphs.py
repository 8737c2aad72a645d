"""`gpuvrp.street_problem`: a street network from an edge table or a NetworkX graph."""

from collections.abc import Hashable, Mapping, Sequence

from gpuvrp._errors import InputError
from gpuvrp._foreign import Keywords, Loose
from gpuvrp._model.checks import amount
from gpuvrp._model.fleet import VehicleType
from gpuvrp._model.streets import Street, StreetNetwork
from gpuvrp._objects.problem import Problem, data_of
from gpuvrp._rules import streets as street_rule

_ENDS = (("origin", "to"), ("from", "to"), ("u", "v"), ("source", "target"))


def street_problem(
    streets: Loose,
    depot: Hashable,
    *,
    cost: str | None = None,
    junctions: Mapping[Hashable, float] | None = None,
    capacity: float | None = None,
    vehicles: int | None = None,
    fleet: Sequence[VehicleType] | None = None,
) -> Problem:
    """A problem whose demand lies on streets and junctions.

    `streets` is a NetworkX graph, or a table (a data frame, or a list of dicts) with the columns `from` and `to`. Each
    street has a cost, in the column `cost` (default: cost, length or weight), and may have `oneway`, `reverse_cost`
    and `demand`. It is served if it has a demand, or `required`. `junctions` maps junctions to their demand.

    Args:
        streets: A NetworkX graph, a data frame, or a list of dicts.
        depot: The junction at which routes start and end.
        cost: The column or attribute that holds the costs.
        junctions: The demand of each junction that is to be served.
        capacity: Of each vehicle.
        vehicles: How many there are. Default: as many as are needed.
        fleet: Vehicle types, in place of those two.

    Returns:
        The problem. Its solutions have `walks`.

    Raises:
        InputError: A street is malformed, or the depot is no junction.
    """
    points, demands = {}, {}
    if hasattr(streets, "is_directed"):
        rows = _graph_rows(streets, cost)
        points = {node: (data["x"], data["y"]) for node, data in streets.nodes(data=True) if {"x", "y"} <= set(data)}
        demands = {node: demand for node, demand in streets.nodes(data="demand") if demand}
        known = set(streets.nodes)
    else:
        rows = streets.to_dict("records") if hasattr(streets, "to_dict") else streets
        if not isinstance(rows, Sequence) or not all(isinstance(row, Mapping) for row in rows):
            raise InputError("streets must be a NetworkX graph, a data frame or a list of dicts")
        known = set()
    listed = [_street(number, row, cost) for number, row in enumerate(rows)]
    known |= {end for street in listed for end in street[:2]}
    demands = {
        junction: amount(f"the demand of junction {junction}", load)
        for junction, load in (demands | dict(junctions or {})).items()
    }
    for junction in (junction for junction in (depot, *demands) if junction not in known):
        raise InputError(f"{junction!r} is no junction of the network")
    return on_network(StreetNetwork(listed, demands, depot, points), capacity=capacity, vehicles=vehicles, fleet=fleet)


def on_network(network: StreetNetwork, **options: Keywords) -> Problem:
    distance, street_cost = network.legs()
    problem = Problem(distance=distance, demand=network.demand, columns={"street_cost": street_cost}, **options)
    street_rule.declare(data_of(problem), network)
    return problem


def _given(row: Mapping[str, Loose]) -> dict[str, Loose]:
    """Without the blanks of a data frame, which are None or NaN."""
    return {
        name: value
        for name, value in row.items()
        if value is not None and not (isinstance(value, float) and value != value)
    }


def _cost_column(row: Mapping[str, Loose], cost: str | None) -> str:
    return cost or next((name for name in ("cost", "length", "weight") if name in row), "cost")


def _street(number: int, given: Mapping[str, Loose], cost: str | None) -> Street:
    row = _given(given)
    ends, column = next((names for names in _ENDS if set(names) <= set(row)), None), _cost_column(row, cost)
    if ends is None or column not in row:
        raise InputError(
            f"street {number} has no {column if ends else 'from and to'}; it has {', '.join(map(str, row))}"
        )
    name = f"street {number} ({row[ends[0]]}, {row[ends[1]]})"
    ahead, demand = (
        amount(f"the {column} of {name}", row[column]),
        amount(f"the demand of {name}", row.get("demand", 0)),
    )
    if row.get("oneway", False) not in (True, False):
        raise InputError(f"oneway of {name} must be True or False, not {row['oneway']!r}")
    back = None if row.get("oneway") else amount(f"the reverse_cost of {name}", row.get("reverse_cost", ahead))
    return Street(row[ends[0]], row[ends[1]], ahead, back, demand if demand or row.get("required") else None)


def _graph_rows(graph: Loose, cost: str | None) -> list[dict[str, Loose]]:
    """In a directed graph from OSMnx, a two-way street is two opposite edges with `oneway` false. They become one."""
    rows, unmatched = list[dict[str, Loose]](), dict[tuple[Loose, ...], list[dict[str, Loose]]]()
    for origin, to, data in graph.edges(data=True):
        row = _given(data) | {"origin": origin, "to": to}
        if graph.is_directed():
            two_way, way = (
                not row.get("oneway", True),
                str(sorted(ids) if isinstance(ids := row.get("osmid"), list) else ids),
            )
            if two_way and unmatched.get((to, origin, way)):
                first = unmatched[to, origin, way].pop(0)
                first |= {"oneway": False, "reverse_cost": row.get(_cost_column(row, cost))}
                first |= {name: max(first.get(name, 0), row.get(name, 0)) for name in ("demand", "required")}
                continue
            row["oneway"] = True
            if two_way:
                unmatched.setdefault((origin, to, way), []).append(row)
        rows.append(row)
    return rows
