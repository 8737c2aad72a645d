import gc
import os
import signal
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from gpuvrp._backends.cuda import device as cuda
from gpuvrp._backends.memory import struct_array
from gpuvrp._cli.main import run
from gpuvrp._errors import BackendError
from tests.emulator.stand_in import Cupy

# The tests' JAX programs are tiny, so optimising them would take far longer than running them.
os.environ.setdefault("XLA_FLAGS", "--xla_backend_optimization_level=0 --xla_llvm_disable_expensive_passes=true")
# Compiling makes many small objects, and each full collection walks all that the tests have imported.
gc.set_threshold(200_000)

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"


def pytest_addoption(parser):
    parser.addoption("--thorough", action="store_true", help="compile every move for every scenario and back end")


def pytest_runtest_setup(item):
    given = item.callspec.params.items() if hasattr(item, "callspec") else {}.items()
    is_slow = any(all(pair in given for pair in mark.kwargs.items()) for mark in item.iter_markers("slow"))
    if is_slow and not item.config.getoption("--thorough"):
        pytest.skip("it compiles for long; pass --thorough")


def first(count, cases):
    """Parameters of which only so many run without --thorough."""
    return [pytest.param(case, marks=[pytest.mark.slow] * (at >= count)) for at, case in enumerate(cases)]


@pytest.fixture
def thorough(request):
    return request.config.getoption("--thorough")


@pytest.fixture
def command(capsys):
    def call(*arguments):
        code = run(list(map(str, arguments)))
        return code, *capsys.readouterr()

    return call


@contextmanager
def emulated_device(kind=Cupy, **options):
    cupy, make_batch = kind(**options), struct_array.StructArray.__init__

    def guarded(self, memory, *arguments):
        make_batch(self, memory, *arguments)
        if isinstance(memory, cuda.Device):
            cupy.forbid_gaps(self)

    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "cupy", cupy)
        patch.setattr(struct_array.StructArray, "__init__", guarded)
        try:
            yield cupy
        finally:
            cupy.process.close()


@pytest.fixture
def gpu():
    """CuPy on a real device if there is one, and otherwise the emulator."""
    with ExitStack() as stack:
        try:
            cupy = cuda.load_cupy()
        except BackendError:
            cupy = stack.enter_context(emulated_device())
        yield cupy


@pytest.fixture(params=["cpu", "cuda", "jax"])
def backend(request):
    if request.param == "cuda":
        request.getfixturevalue("gpu")
    return request.param


@pytest.fixture(autouse=True, scope="session")
def ctrl_c_works():
    """A shell starts its background jobs with Ctrl-C ignored, and their children inherit that."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
