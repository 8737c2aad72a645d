"""Orders for several days: each vehicle makes a route on each day, within that day's hours."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpuvrp._formats.tables.times import DAY
from gpuvrp._model.fleet import Break, VehicleType


class Days(NamedTuple):
    """The days after the first on which there is work, with their dates; and the hours of each depot."""

    dates: dict[int, str]
    depot_hours: dict[int, tuple[float, float]]


def on_each_day(fleet: Sequence[VehicleType], days: Days, size: int) -> list[VehicleType]:
    """A type for each type and day."""
    locked, made = {stop for vehicle in fleet for stop in vehicle.locked}, []
    for vehicle in fleet:
        starts = [vehicle.start] if isinstance(vehicle.start, int) else days.depot_hours
        opens = min(days.depot_hours[depot][0] for depot in starts)
        closes = max(days.depot_hours[depot][1] for depot in starts)
        begins, ends = vehicle.shift or (0, math.inf)
        begins, ends = max(begins, opens), min(ends, closes) if min(ends, closes) < math.inf else DAY
        if locked:
            allowed = {*(range(size) if vehicle.allowed is None else vehicle.allowed)} - (locked - {*vehicle.locked})
            vehicle = replace(vehicle, locked=(), allowed=sorted(allowed))
        for day, date in days.dates.items():
            later = day * DAY
            breaks = [_later(each, later) for each in vehicle.breaks]
            name = f"{vehicle.name or 'Vehicle'} ({date})"
            made.append(replace(vehicle, name=name, shift=(begins + later, max(begins, ends) + later), breaks=breaks))
    return made


def _later(pause: Break, by: float) -> Break:
    return pause if pause.windows is None else replace(pause, windows=(np.array(pause.windows) + by).tolist())
