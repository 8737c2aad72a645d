"""Importing the libraries that are extras."""

import importlib
from types import ModuleType

from gpuvrp._errors import BackendError


def load(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise BackendError(f'{purpose} needs {package}: run pip install ".[{extra}]" in a checkout of gpuvrp') from None
