"""Units of weight, volume, time and distance, as people write them."""

from typing import NamedTuple


class Unit(NamedTuple):
    """`size` is in kilograms, cubic metres, minutes or kilometres. A unit that counts things is a kind of its own."""

    kind: str
    size: float
    symbol: str


def _units(kind: str, *rows: tuple[float, str]) -> dict[str, Unit]:
    return {word: Unit(kind, size, words.split()[0]) for size, words in rows for word in words.split()}


LOADS = {
    **_units(
        "weight",
        *((1, "kg kgs kilo kilos kilogram kilograms"), (1e-3, "g gr gram grams")),
        *((1000, "t to ton tons tonne tonnes toneladas"), (0.45359237, "lb lbs pound pounds")),
    ),
    **_units(
        "volume",
        *((1, "m3 cbm cubicmetres cubicmeters cum"), (1e-3, "l lt ltr litre litres liter liters litros dm3")),
        *((0.028316846592, "ft3 cuft cbf cubicfeet"), (1e-6, "cm3 ml"), (0.003785411784, "gal gallon gallons")),
    ),
    **_units("pallets", (1, "pallets pallet plt palets paletten")),
    **_units("parcels", (1, "parcels parcel packages pkgs")),
    **_units("boxes", (1, "boxes box cartons carton cases case crates crate")),
    **_units("pieces", (1, "pieces pcs units items")),
    **_units("seats", (1, "passengers seats pax")),
}
TIMES = _units(
    "time",
    (1, "min mins minute minutes minutos minuten mn m"),
    *((60, "h hr hrs hour hours horas stunden std"), (1 / 60, "s sec secs second seconds"), (1440, "days")),
)
DISTANCES = _units(
    "distance",
    *((1, "km kms kilometre kilometres kilometer kilometers"), (1e-3, "m metre metres meter meters")),
    (1.609344, "mi mile miles"),
)
SPEEDS = _units("speed", (1, "km/h kmh kph kmph"), (1.609344, "mph"))
KM, MINUTE = DISTANCES["km"], TIMES["min"]


def factor(given: Unit | None, wanted: Unit | None) -> float:
    """A number without a unit is in the one that is wanted."""
    return given.size / wanted.size if given and wanted else 1.0
