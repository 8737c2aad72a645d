"""Street networks: the Valencia layout for arc routing, and the NEARP layout for mixed graphs."""

import re
from collections.abc import Hashable

from gpuvrp._foreign import Loose
from gpuvrp._formats.text import Layout, Text
from gpuvrp._model.fleet import VehicleType
from gpuvrp._model.streets import Street, StreetNetwork

_KEY = re.compile(r"\s*(#?[A-Za-z][A-Za-z_ ]*?)\s*:\s*(.*?)\s*$")
_EDGE = re.compile(r"\s*\(\s*(\d+)\s*[, ]\s*(\d+)\s*\)\s*coste\s+(\S+)(?:\s+demanda\s+(\S+))?\s*$", re.IGNORECASE)
_VALENCIA_KEYS = {
    "NOMBRE",
    "COMENTARIO",
    "VERTICES",
    "ARISTAS_REQ",
    "ARISTAS_NOREQ",
    "VEHICULOS",
    "CAPACIDAD",
    "DEPOSITO",
}
_VALENCIA_KEYS |= {"TIPO_COSTES_ARISTAS", "COSTE_TOTAL_REQ", "LISTA_ARISTAS_REQ", "LISTA_ARISTAS_NOREQ"}
_NEARP_KEYS = {"NAME", "OPTIMAL VALUE", "#VEHICLES", "CAPACITY", "DEPOT NODE", "#NODES", "#EDGES", "#ARCS"}
_NEARP_KEYS |= {f"#REQUIRED {kind}" for kind in "NEA"}
# heading -> the numbers in a row after its name
_NEARP_SECTIONS = {"REN.": 2, "REE.": 5, "EDGE": 3, "REA.": 5, "ARC": 3}


class _Header:
    def __init__(self, text: Text, known: set[str], junctions_key: str) -> None:
        self.text, self.known, self.junctions_key = text, known, junctions_key
        self.keys: dict[str, tuple[int, str]] = {}

    def take(self, line: int) -> bool:
        """Whether the line is a key. Loosething before the first key is a title."""
        match = _KEY.match(self.text.lines[line][:500])
        name = " ".join(match[1].upper().split()) if match else ""
        if match and name in self.known and name not in self.keys:
            self.keys[name] = line, match[2]
        elif match and self.keys:
            self.text.fail(line, f"{name} is {'given twice' if name in self.keys else 'not supported'}")
        return bool(match) or not self.keys

    def entry(self, name: str) -> tuple[int, str]:
        if name not in self.keys:
            self.text.fail(self.text.filled[-1], f"the file has no {name}; is it cut short?")
        return self.keys[name]

    def count(self, name: str) -> int:
        return self.text.count(*self.entry(name), name)

    def amount(self, line: int, word: str) -> float:
        if not 0 <= (value := self.text.number(line, word)) < 2**53:
            self.text.fail(line, f"{word} is {'negative' if value < 0 else 'too large'}")
        return value

    def junction(self, line: int, word: str) -> int:
        if not 1 <= (number := self.text.count(line, word, "a junction")) <= self.count(self.junctions_key):
            self.text.fail(
                line, f"there is no junction {word}, as {self.junctions_key} is {self.count(self.junctions_key)}"
            )
        return number

    def check_counts(self, found: dict[str, int]) -> None:
        for name, count in found.items():
            if count != self.count(name):
                self.text.fail(self.keys[name][0], f"{name} is {self.count(name)}, but the file lists {count}")


def parse_valencia(text: Text) -> Layout:
    header, streets = _Header(text, _VALENCIA_KEYS, "VERTICES"), []
    for line in text.filled:
        if edge := _EDGE.match(text.lines[line]):
            cost, demand = header.amount(line, edge[3]), header.amount(line, edge[4]) if edge[4] else None
            streets.append(Street(header.junction(line, edge[1]), header.junction(line, edge[2]), cost, cost, demand))
        elif not header.take(line) and text.lines[line].strip().upper() not in ("END", "EOF"):
            text.fail(
                line, f"expected `(u, v) coste c demanda d` or a key, but found {text.lines[line].strip()[:40]!r}"
            )
    required = sum(street.demand is not None for street in streets)
    header.check_counts({"ARISTAS_REQ": required, "ARISTAS_NOREQ": len(streets) - required})
    # VEHICULOS is the fewest vehicles that can do, and by custom no limit.
    fleet = [VehicleType(capacity=header.amount(*header.entry("CAPACIDAD")))]
    network = StreetNetwork(streets, {}, header.junction(*header.entry("DEPOSITO")), {})
    return {"network": network, "fleet": fleet, "name": header.keys.get("NOMBRE", (0, text.stem))[1]}, {}


def parse_nearp(text: Text) -> Layout:
    header, section = _Header(text, _NEARP_KEYS, "#NODES"), None
    streets, junctions, counts = [], dict[Hashable, float](), dict.fromkeys(_NEARP_SECTIONS, 0)
    for line in text.filled:
        name, *words = text.lines[line].split()
        if name.upper() in _NEARP_SECTIONS:
            section = name.upper()
        elif section is None and header.take(line):
            continue
        elif (
            section
            and re.fullmatch(r"(N|E|A|NrE|NrA)\d+", name, re.IGNORECASE)
            and len(words) == _NEARP_SECTIONS[section]
        ):
            counts[section] += 1
            if section == "REN.":
                junctions[header.junction(line, name[1:])] = header.amount(line, words[0])
            else:
                cost, demand = header.amount(line, words[2]), header.amount(line, words[3]) if words[3:] else None
                ends: Loose = [header.junction(line, word) for word in words[:2]]
                streets.append(Street(ends[0], ends[1], cost, cost if section in ("REE.", "EDGE") else None, demand))
        elif section == "ARC" and counts["REA."] + counts["ARC"] == header.count("#ARCS"):
            break  # Free text, or a second copy, may follow.
        else:
            text.fail(line, f"expected a row of {section or 'the header'}, but found {text.lines[line].strip()[:40]!r}")
    required = {"#REQUIRED N": len(junctions), "#REQUIRED E": counts["REE."], "#REQUIRED A": counts["REA."]}
    header.check_counts(required | {"#EDGES": counts["REE."] + counts["EDGE"], "#ARCS": counts["REA."] + counts["ARC"]})
    count = None if header.entry("#VEHICLES")[1] == "-1" else header.count("#VEHICLES")
    fleet = [VehicleType(count=count, capacity=header.amount(*header.entry("CAPACITY")))]
    network = StreetNetwork(streets, junctions, header.junction(*header.entry("DEPOT NODE")), {})
    return {"network": network, "fleet": fleet, "name": header.keys.get("NAME", (0, text.stem))[1]}, {}
