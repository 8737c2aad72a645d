"""Made-up problems on a made-up road network, whose times differ by direction."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

_HOUR = 3600


def road_times(random: np.random.Generator, places: int, side: int = 60) -> np.ndarray:
    """Seconds between places in a few towns, on a grid in which every tenth street is fast and a third are one-way."""
    grid = np.arange(side**2).reshape(side, side)
    ends = np.vstack([np.column_stack([each[:, :-1].ravel(), each[:, 1:].ravel()]) for each in (grid, grid.T)])
    is_fast = np.tile(np.repeat(np.arange(side) % 10 == 0, side - 1), 2)
    times = np.where(is_fast, 15, 45)[:, None] * random.uniform(0.6, 1.6, ends.shape)
    # Going against a one-way street stands for the way round the block.
    times[np.arange(len(ends)), random.integers(2, size=len(ends))] *= np.where(
        ~is_fast & (random.random(len(ends)) < 1 / 3), 6, 1
    )
    graph = coo_array((times.T.ravel(), (ends.T.ravel(), ends.T[::-1].ravel())))
    points = random.uniform(10, side - 10, (6, 2))[random.integers(6, size=places)] + random.normal(0, 8, (places, 2))
    nodes = grid[*np.clip(points, 0, side - 1).astype(int).T]
    return dijkstra(graph, indices=nodes)[:, nodes].round().astype(int)


def day(seed: int, jobs: int, vehicles: int, is_odd: bool = False) -> dict:
    """In VROOM's format. An odd day uses the rarer keys too."""
    random, places = np.random.default_rng(seed), max(8, jobs * 2 // 3)
    times = road_times(random, places)
    windows = [None, None, [(8, 10)], [(10, 12)], [(11, 13)], [(13, 15)], [(14, 16)], [(9, 12), (14, 17)]]

    def whole(low: int, high: int) -> int:
        return int(random.integers(low, high + 1))

    def task(number: int) -> dict:
        made = {"id": number, "location_index": whole(2, places - 1), "setup": 120, "service": 60 * whole(2, 9)}
        if hours := windows[whole(0, len(windows) - 1)]:
            made["time_windows"] = [[_HOUR * hour for hour in window] for window in hours]
        return made | (
            {"service_per_type": {"heavy": 600}, "setup_per_type": {"heavy": 200}} if is_odd and number % 2 else {}
        )

    def vehicle(number: int) -> dict:
        begins, is_truck = _HOUR * (7 + 3 * (number % 2)), number % 3 == 0
        pause = {"id": 1, "service": 1800, "time_windows": [[begins + 3 * _HOUR, begins + 5 * _HOUR]]}
        made = {
            "id": number,
            "profile": "truck" if is_truck else "van",
            "start_index": number % 2,
            "end_index": number % 2,
        }
        made |= {"capacity": [400, 90] if is_truck else [200, 40], "skills": [[1], [2], [], [1], [2]][number % 5]}
        made |= {"time_window": [begins, begins + 8 * _HOUR], "breaks": [pause], "max_tasks": 35 + 10 * (seed % 2)}
        made["costs"] = {"fixed": 3000 if is_truck else 1500}
        if is_odd:
            made.pop(["start_index", "end_index", "max_tasks"][number % 3])
            made |= {"speed_factor": [1, 0.7, 1.3][whole(0, 2)], "type": "heavy" if is_truck else "light"}
            made |= {"max_travel_time": 3 * _HOUR, "max_distance": 90_000}
            made["costs"] |= {"per_task_hour": 500} | ({} if is_truck else {"per_hour": 2000, "per_km": 70})
            made["breaks"].append(
                {"id": 2, "service": 600, "max_load": [100, 20], "time_windows": [[begins + 4 * _HOUR, 2**20]]}
            )
        return made

    matrices = {"van": {"durations": times.tolist()}, "truck": {"durations": (times * 1.3).astype(int).tolist()}}
    if is_odd:
        matrices["truck"]["costs"] = (times * random.uniform(1, 2, times.shape)).astype(int).tolist()
        matrices = {name: own | {"distances": (11 * times).tolist()} for name, own in matrices.items()}
    return {
        "vehicles": [vehicle(number) for number in range(vehicles)],
        "jobs": [
            task(number)
            | {"pickup" if is_odd and number % 4 == 0 else "delivery": [whole(1, 16), whole(0, 3)]}
            | {"skills": [whole(1, 2)] * (random.random() < 0.2), "priority": 10 * (random.random() < 0.1)}
            for number in range(jobs)
        ],
        "shipments": [
            {"amount": [whole(5, 15), whole(1, 4)], "pickup": task(number), "delivery": task(number)}
            for number in range(jobs // 8)
        ],
        "matrices": matrices,
    }


def deliveries(seed: int, stops: int) -> dict:
    """Arguments of a Problem with windows, whose cost is its driving time."""
    random = np.random.default_rng(seed)
    opens, widths = random.integers(1, 8, stops) * _HOUR, random.choice([1, 2, 4], stops) * _HOUR
    return {
        "distance": road_times(random, stops + 1),
        "demand": np.append(0, random.integers(1, 20, stops)),
        "service": np.append(0, random.integers(3, 12, stops) * 60),
        "windows": np.vstack([[0, 13 * _HOUR], np.column_stack([opens, opens + widths])]),
        "capacity": 160,
    }
