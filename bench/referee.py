"""Judges an answer in VROOM's format by its own stated times, from the input alone. It uses nothing of gpuvrp."""

from collections import Counter


def _within(time, windows):
    return not windows or any(opens <= time <= closes for opens, closes in windows)


def _delivery(job, nothing):
    return job.get("delivery", nothing) if "delivery" in job or "pickup" in job else job.get("amount", nothing)


def rank(day, answer):
    """The priority served, the tasks served, and minus the cost: more is better. Asserts every rule on the way.

    The cost is worked out here, since the stated one depends on how the stated times were rounded.
    """
    tasks = {("job", job["id"]): (job, job) for job in day.get("jobs", [])}
    for shipment in day.get("shipments", []):
        tasks |= {(kind, shipment[kind]["id"]): (shipment[kind], shipment) for kind in ("pickup", "delivery")}
    vehicles = list(day["vehicles"])
    served = [
        (step["type"], step["id"])
        for route in answer["routes"]
        for step in route["steps"]
        if (step["type"], step.get("id")) in tasks
    ]
    assert Counter([*served, *((task["type"], task["id"]) for task in answer["unassigned"])]) == Counter(list(tasks))
    costs = [_cost(day, tasks, _taken(vehicles, route), route) for route in answer["routes"]]
    assert all(
        abs(cost - route["cost"]) < 2 + len(route["steps"]) + cost / 300 for cost, route in zip(costs, answer["routes"])
    )
    assert answer["summary"]["cost"] == sum(route["cost"] for route in answer["routes"])
    return sum(tasks[task][1].get("priority", 0) for task in served), len(served), -round(sum(costs))


def _taken(vehicles, route):
    """One id may stand for several shifts."""
    fits = [
        vehicle["id"] == route["vehicle"]
        and _within(route["steps"][0]["arrival"], [vehicle.get("time_window", (0, 2**53))])
        for vehicle in vehicles
    ]
    return vehicles.pop(fits.index(True))


def _cost(day, tasks, vehicle, route):
    matrices, steps = day["matrices"][vehicle.get("profile", "car")], route["steps"]
    pace, kind = round(100 / vehicle.get("speed_factor", 1)) / 100, vehicle.get("type")
    slack = 0 if pace % 1 == 0 else 1  # Times are stated in whole seconds.
    opens, closes = vehicle.get("time_window", (0, 2**53))
    assert (
        (steps[0]["type"], steps[-1]["type"]) == ("start", "end")
        and opens <= steps[0]["arrival"]
        and steps[-1]["arrival"] <= closes
    )
    assert [step["id"] for step in steps if step["type"] == "break"] == [
        each["id"]
        for each in sorted(vehicle.get("breaks", []), key=lambda each: min(each.get("time_windows", [[0, 2**53]])))
    ]
    nothing = [0] * len(vehicle.get("capacity", []))
    jobs = [tasks["job", step["id"]][0] for step in steps if step["type"] == "job"]
    load = [sum(parts) for parts in zip(nothing, *(_delivery(job, nothing) for job in jobs))]
    here, free, since, on_board = vehicle.get("start_index"), steps[0]["arrival"], 0, set()
    totals = Counter()
    for step in steps[1:]:
        assert all(part <= room for part, room in zip(load, vehicle.get("capacity", [])))
        assert step["arrival"] >= free - slack
        since, begins = since + step["arrival"] - free, step["arrival"] + step["waiting_time"]
        if step["type"] == "break":
            (pause,) = (each for each in vehicle["breaks"] if each["id"] == step["id"])
            assert _within(begins, pause.get("time_windows")) and all(
                map(int.__le__, load, pause.get("max_load", load))
            )
            free = begins + pause.get("service", 0)
            totals.update(work=pause.get("service", 0))
            continue
        task, whole = tasks.get((step["type"], step.get("id")), ({"location_index": vehicle.get("end_index")}, {}))
        there = task["location_index"]
        if here is not None and there is not None:
            assert since >= pace * matrices["durations"][here][there] - 2 * slack
            totals.update({name: matrix[here][there] for name, matrix in matrices.items()})
        setup, service = (
            task.get(f"{name}_per_type", {}).get(kind, task.get(name, 0)) for name in ("setup", "service")
        )
        work = service + setup * (here != there)
        assert _within(begins, task.get("time_windows")) and set(whole.get("skills", [])) <= set(
            vehicle.get("skills", [])
        )
        here, free, since = there, begins + work, 0
        totals.update(work=work, tasks=bool(whole))
        if step["type"] in ("pickup", "delivery"):
            assert (id(whole) in on_board) == (step["type"] == "delivery")
            on_board ^= {id(whole)}
            load = [
                part + (1 if step["type"] == "pickup" else -1) * more
                for part, more in zip(load, whole.get("amount", nothing))
            ]
        elif whole:
            load = [a - b + c for a, b, c in zip(load, _delivery(task, nothing), task.get("pickup", nothing))]
        assert step.get("load", []) == load
    driving, rates = pace * totals["durations"], {"per_hour": 3600} | vehicle.get("costs", {})
    for used, limit in (
        (totals["tasks"], "max_tasks"),
        (driving, "max_travel_time"),
        (totals["distances"], "max_distance"),
    ):
        assert used <= vehicle.get(limit, used) + 1e-6
    assert not on_board and abs(route["duration"] - driving) <= slack * len(steps)
    travel = (
        totals["costs"]
        if "costs" in matrices
        else rates["per_hour"] * driving / 3600 + rates.get("per_km", 0) * totals["distances"] / 1000
    )
    return rates.get("fixed", 0) + travel + rates.get("per_task_hour", 0) * totals["work"] / 3600
