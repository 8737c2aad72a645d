"""The public names, arguments and flags of the gpuvrp that is imported, as plain data."""

import dataclasses
import inspect
import typing

import typer

import gpuvrp
import gpuvrp.jax
from gpuvrp._cli.main import app


def _parameters(function):
    """[name, kind, default] for each. A parameter that must be given has the default None."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def _samples():
    """An object of each class that sets attributes as it is made."""
    problem = gpuvrp.Problem([[0, 0], [3, 4], [6, 8]])
    solution, evaluator = gpuvrp.Solution(problem, [[1], [2]]), gpuvrp.Evaluator(problem)
    moves = evaluator.neighbourhood(solution, "relocate")
    return [problem, solution, evaluator, moves, moves[0], gpuvrp.jax.PureEvaluator(problem)]


def _describe(value, sample):
    if not inspect.isclass(value):
        return {"parameters": _parameters(value)}
    if issubclass(value, BaseException):
        return {"bases": [base.__name__ for base in value.__mro__]}
    names = {*dir(value), *dir(sample or value)}
    names |= {field.name for field in dataclasses.fields(value)} if dataclasses.is_dataclass(value) else set()
    names = {name for name in names - set(dir(object)) if name[0] != "_"}
    names |= {name for name in ("__len__", "__iter__", "__getitem__", "__call__") if name in vars(value)}
    methods = {name: method for name in sorted(names) if inspect.isfunction(method := getattr(value, name, None))}
    # Only gpuvrp makes these.
    made = {} if value in (gpuvrp.Move, gpuvrp.Neighbourhood) else {"parameters": _parameters(value)}
    return made | {"attributes": sorted(names), "methods": {name: _parameters(each) for name, each in methods.items()}}


def _choices(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    return [choice for part in typing.get_args(annotation) for choice in _choices(part)]


def surface():
    samples = {type(sample): sample for sample in _samples()}
    names = {
        f"{module.__name__}.{name}": _describe(value := getattr(module, name), samples.get(value))
        for module in (gpuvrp, gpuvrp.jax)
        for name in module.__all__
    }
    group = typer.main.get_command(app)
    flags = {
        name: {
            spelling: {"takes_value": not getattr(flag, "is_flag", False), "required": flag.required}
            | {
                "default": repr(flag.default),
                "choices": _choices(typing.get_type_hints(command.callback).get(flag.name)),
            }
            for flag in command.params
            for spelling in flag.opts
        }
        for name, command in {"": group, **group.commands}.items()
    }
    return {"names": names, "flags": flags}
