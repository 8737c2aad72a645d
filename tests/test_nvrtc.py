"""Every kernel compiles for real hardware."""

import sys

import numpy as np
import pytest

from gpuvrp._compiler.costing import BUILT_IN
from gpuvrp._objects.problem import data_of
from tests import samples
from tests.conftest import first
from tests.emulator.stand_in import RawModule
from tests.test_search import plain_problem

if sys.platform != "linux":
    pytest.skip("NVRTC is installed only on Linux", allow_module_level=True)

from tests import nvrtc


@pytest.fixture
def moves(architecture, thorough):
    """Without --thorough, the architectures share the moves out."""
    return list(nvrtc.MOVES)[0 if thorough else list(nvrtc.ARCHITECTURES).index(architecture) :: 1 if thorough else 4]


@pytest.mark.slow
@pytest.mark.parametrize("architecture", nvrtc.ARCHITECTURES)
def test_an_objective_with_every_class_compiles(architecture):
    """The architectures share the files out."""
    texts = nvrtc.files(("depots", "fleet"), samples.every_class, moves=["swap", "insert"])
    for text in list(texts.values())[list(nvrtc.ARCHITECTURES).index(architecture) :: 4]:
        assert all(shared <= RawModule.static_shared for _, shared, _ in nvrtc.resources(text, architecture).values())


@pytest.mark.parametrize("architecture", nvrtc.ARCHITECTURES)
@pytest.mark.parametrize(("features", "real"), [((), np.float32), (("windows",), np.float64)])
def test_built_in_sweeps_do_not_spill(architecture, features, real, moves):
    for name, text in nvrtc.files(features, real=real, moves=moves).items():
        if name.endswith(" sweep"):
            assert nvrtc.resources(text, architecture)["sweep_all"][2] == 0, name


@pytest.mark.parametrize("architecture", nvrtc.ARCHITECTURES)
def test_near_sweeps_fill_half_a_multiprocessor(architecture):
    for registers, spilled, occupancy in nvrtc.near_sweeps(("windows",), architecture):
        assert occupancy >= 0.5 and spilled < 256, registers


@pytest.mark.parametrize("architecture", first(1, nvrtc.ARCHITECTURES))
def test_a_warp_searches_with_capacities_in_96_registers(architecture):
    registers, spilled, shared = nvrtc.warp_search(BUILT_IN.program(data_of(plain_problem(9))), architecture)
    assert registers <= 96 and not spilled and 0 < shared <= 10 * 1024


@pytest.mark.slow
def test_no_kernel_spills_on_the_plain_problem():
    texts = nvrtc.files((), real=np.float32, moves=["relocate"])
    del texts["warp"]  # It has flags, and so a test, of its own.
    found = {
        f"{file}: {name}": each for file, text in texts.items() for name, each in nvrtc.resources(text, 86).items()
    }
    assert "anneal: anneal" in found and {name: each for name, each in found.items() if each[2]} == {}
