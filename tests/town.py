"""A small town as a map file: a grid of streets, a river with a bridge for cars and one for bicycles, an island."""

SIDE, STEP, WEST, SOUTH = 10, 0.002, 7.0, 47.0


def corner(column, row):
    """Its longitude and latitude."""
    return [round(WEST + STEP * column, 6), round(SOUTH + STEP * row, 6)]


def draw(path):
    """The river runs between the columns 4 and 5. Cars cross it in the last row, and bicycles in the first too."""
    nodes = {(column, row): 1 + column * SIDE + row for column in range(SIDE) for row in range(SIDE)}
    nodes |= {(20, 0): 901, (21, 0): 902}
    ways = [([(column, row) for row in range(SIDE)], "residential") for column in range(SIDE)]
    ways += [
        ([(column, row) for column in bank], "residential")
        for row in range(SIDE)
        for bank in (range(5), range(5, SIDE))
    ]
    ways += [
        ([(4, SIDE - 1), (5, SIDE - 1)], "residential"),
        ([(4, 0), (5, 0)], "cycleway"),
        ([(20, 0), (21, 0)], "residential"),
    ]
    lines = [
        '<node id="{}" version="1" lon="{}" lat="{}"/>'.format(number, *corner(*at)) for at, number in nodes.items()
    ]
    for number, (corners, kind) in enumerate(ways, 1):
        members = "".join(f'<nd ref="{nodes[at]}"/>' for at in corners)
        lines.append(f'<way id="{number}" version="1">{members}<tag k="highway" v="{kind}"/></way>')
    path.write_text("\n".join(['<?xml version="1.0"?>', '<osm version="0.6">', *lines, "</osm>"]))
    return path
