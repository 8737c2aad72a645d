"""Finding and running the modules of kernels/ and cpu_fallback/, which are never on Python's path."""

import builtins
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType

FOLDERS = ("kernels", "cpu_fallback")


def shipped(folder: str) -> Path:
    """One of `FOLDERS`: beside the package in a checkout, and inside it once installed."""
    package = Path(__file__).parent.parent
    return package / f"_{folder}" if (package / f"_{folder}").is_dir() else package.parent / folder


def path_of(module: str) -> Path:
    folder, *parts = module.split(".")
    return shipped(folder).joinpath(*parts).with_suffix(".py")


@cache
def code_of(module: str) -> CodeType:
    code = SourceFileLoader(module, str(path_of(module))).get_code(module)
    assert code is not None
    return code


class Importer:
    """Has its own copy of each module that it has run, since their constants depend on the objective."""

    def __init__(self) -> None:
        self._modules: dict[str, ModuleType] = {}

    def module(self, name: str) -> ModuleType:
        if name not in self._modules:
            self._modules[name] = self.run(name, code_of(name))
        return self._modules[name]

    def run(self, name: str, code: CodeType) -> ModuleType:
        """A new module, whose imports from `FOLDERS` come from this importer."""
        module = ModuleType(name)
        vars(module).update(__file__=code.co_filename, __builtins__=vars(builtins) | {"__import__": self._import})
        exec(code, vars(module))
        return module

    def _import(
        self,
        name: str,
        outer: Mapping[str, object] | None = None,
        inner: object = None,
        wanted: Sequence[str] = (),
        level: int = 0,
    ) -> object:
        if name.partition(".")[0] not in FOLDERS:
            return __import__(name, fromlist=wanted)
        if not path_of(name).with_suffix("").is_dir():
            return self.module(name)
        package = ModuleType(name)
        vars(package).update({module: self.module(f"{name}.{module}") for module in wanted})
        return package


# For the modules that the host uses too: structs, move keys and the numba loader. None depends on an objective.
HOST = Importer()
