"""What has changed since the earlier plan, in a line for each driver."""

from gpuvrp._model.routes import Routes
from gpuvrp._replanning.day import Day


def changes(day: Day, routes: Routes) -> tuple[str, ...]:
    """The routes are those of the searched problem."""
    problem, names, numbers = day.searched, day.route_names(routes), day.numbers(routes)
    lists = [[stop for stop in stops if stop not in problem.depots] for stops in routes.lists()]
    now_on, lines = {stop: name for name, stops in zip(names, lists) for stop in stops}, []
    unused = [(day.names[number], number, list[int]()) for number in range(len(day.earlier)) if number not in numbers]
    for name, number, stops in sorted(
        [*zip(names, numbers, lists), *unused], key=lambda row: row[1] % (len(day.earlier) + 1)
    ):
        steps, gone = day.earlier[number][1:] if number >= 0 else ([], [])
        before = [step.place for step in steps if step.place is not None and step.place not in problem.depots]
        is_at = [problem.fleet[problem.profiles.type[day.earlier[number].profile]].at] if number >= 0 else []

        def source(stop: int) -> str:
            return "new" if day.was_on[stop] < 0 else f"from {day.names[int(day.was_on[stop])]}"

        taken = [f"{problem.called(stop)} ({source(stop)})" for stop in stops if stop not in (*before, *is_at)]
        lost = [
            f"{problem.called(stop)} ({f'to {now_on[stop]}' if stop in now_on else 'unserved'})"
            for stop in before
            if stop not in stops
        ]
        lost += [f"{each} (no longer an order)" for each in gone]
        parts = ["has broken down"] * (number >= 0 and day.progress[number].is_broken)
        parts += [f"{verb} {', '.join(each)}" for verb, each in (("takes", taken), ("gives up", lost)) if each]
        if [stop for stop in stops if stop in before] != [stop for stop in before if stop in stops]:
            parts.append("serves its stops in a new order")
        lines.append(f"{name}: {'; '.join(parts) or 'no change'}")
    return tuple(lines)
