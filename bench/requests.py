"""Seeded small requests that use every key of VROOM's format, beside pyvroom. A referee checks our answers.

With --damage, each request has one value changed at random, and what counts is who accepts it.
"""

import argparse
import json
import logging
import random
import tempfile
from collections import Counter
from pathlib import Path

import gpuvrp
from bench import referee
from bench.common import print_header, print_row
from gpuvrp._formats.vroom_answer import answer

ODD_VALUES = (None, 0, -1, 1.5, "", "x", [], {}, True, [[]], 10**12, [0], [1, 2, 3])


def request(seed, shape):
    """`shape` decides which keys occur, so requests of one shape mostly share their kernels."""
    rng, keys, size = random.Random(seed), random.Random(shape), 7
    used = {}

    def some(**fields):
        return {name: value for name, value in fields.items() if used.setdefault(name, keys.random() < 0.6)}

    def windows(width):
        opens = sorted(rng.sample(range(0, 14_000, 2000), 2))
        return rng.sample([[at, at + rng.randint(width // 2, width)] for at in opens], 2)

    def task(number):
        return {"id": number, "location_index": rng.randrange(size)} | some(
            description=f"task {number}",
            location=[rng.uniform(7, 8), rng.uniform(43, 44)],
            setup=rng.randint(0, 200),
            service=rng.randint(0, 400),
            setup_per_type={"small": rng.randint(0, 90)},
            service_per_type={"large": rng.randint(0, 900)},
            time_windows=windows(1900),
        )

    def load(most):
        return [rng.randint(0, most), rng.randint(0, most)]

    def whole():
        return some(skills=rng.sample([1, 2], rng.choice([0, 0, 1])), priority=rng.choice([0, 0, 10]))

    def vehicle(number):
        profile, opens = ("car", "bike")[number % 2] if shape % 2 else "car", 9000 * (number == 2)
        breaks = [
            {"id": at, "time_windows": [[opens + at, opens + at + 1500]]} | some(service=300, max_load=[7, 7])
            for at in rng.sample([2000, 5000], 2)
        ]
        costs = some(fixed=rng.randint(0, 900), per_task_hour=rng.choice([900, 3600]))
        costs |= {} if shape % 4 == 3 else some(per_hour=rng.choice([1000, 3600, 5000]), per_km=rng.randint(1, 90))
        ends = {"start_index": rng.randrange(2), "end_index": rng.randrange(2)}
        ends.pop(("start_index", "end_index", "")[number] if shape % 3 == 0 else "", None)
        return (
            {"id": number % 2, "profile": profile, "capacity": [9, 9], "time_window": [opens, opens + 8500]}
            | ends
            | some(
                type=("small", "large")[number % 2],
                skills=[1, 2][: 2 - number % 2],
                breaks=breaks,
                speed_factor=rng.choice([0.7, 1.3, 2]),
                max_tasks=rng.randint(3, 6),
                max_travel_time=rng.randint(2500, 6000),
                max_distance=rng.randint(20_000, 60_000),
                costs=costs,
            )
        )

    def matrix(most):
        points = [complex(rng.uniform(0, most), rng.uniform(0, most)) for _ in range(size)]
        return [[round(abs(one - other) * rng.uniform(1, 1.2)) for other in points] for one in points]

    names = ["durations", "distances", *["costs"] * (shape % 4 == 3)]
    return {
        "vehicles": [vehicle(number) for number in range(3)],
        "jobs": [
            task(number) | whole() | some(delivery=load(4), pickup=load(3), amount=load(4)) for number in range(6)
        ],
        "matrices": {name: dict(zip(names, map(matrix, (900, 9000, 500)))) for name in ("car", "bike")},
    } | some(
        shipments=[{"pickup": task(at), "delivery": task(at), "amount": load(3)} | whole() for at in range(2)],
        options={"g": False},
    )


def damaged(day, rng):
    """Also says what was changed."""
    holder, path = day, []
    while True:
        key = rng.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
        path.append(key if isinstance(key, str) else "[]")
        if not (isinstance(holder[key], dict | list) and holder[key]) or rng.random() < 0.1 * len(path):
            break
        holder = holder[key]
    if rng.random() < 0.2:
        del holder[key]
        return f"{'.'.join(path)} left out"
    holder[key] = rng.choice(ODD_VALUES)
    return f"{'.'.join(path)} = {json.dumps(holder[key])}"


def by_pyvroom(path):
    import vroom

    try:
        return vroom.Input.from_json(path).solve(exploration_level=5, nb_threads=1).to_dict()
    except Exception:
        return None


def main() -> None:
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("--count", type=int, default=300)
    arguments.add_argument("--shapes", type=int, default=12)
    arguments.add_argument("--damage", action="store_true")
    given, counts = arguments.parse_args(), Counter()
    logging.getLogger("gpuvrp").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(given.count):
            day, path = request(seed, seed % given.shapes), Path(folder) / "day.json"
            change = damaged(day, random.Random(seed)) if given.damage else ""
            path.write_text(json.dumps(day))
            peer = by_pyvroom(path)
            try:
                problem = gpuvrp.read(path)
            except gpuvrp.InputError as error:
                outcome = "both refuse" if peer is None else "only gpuvrp refuses"
                print(*[f"{seed}: {change}: {error}\n"] * (peer is not None), end="")
            else:
                outcome = "only pyvroom refuses" if peer is None else "both accept"
                if peer is not None and not given.damage:
                    ours = referee.rank(day, answer(gpuvrp.solve(problem, iterations=20_000, threads=1)))
                    theirs = referee.rank(day, peer)
                    outcome = "better" if ours > theirs else "equal" if ours == theirs else "worse"
                    print(*[f"{seed}: {ours} against {theirs}\n"] * (ours < theirs), end="")
            counts[outcome] += 1
    print_header("gpuvrp beside pyvroom", "Requests")
    for row in counts.most_common():
        print_row(*row)


if __name__ == "__main__":
    main()
