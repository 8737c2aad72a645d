"""Compiling the kernels as CuPy would, with no GPU."""

import re

import numpy as np
from cuda.bindings import nvrtc

import gpuvrp
from gpuvrp._backends.cuda import device as cuda
from gpuvrp._backends.cuda import source as cuda_source
from gpuvrp._backends.cuda.warps import warp_code
from gpuvrp._codegen.lanes import Lanes
from gpuvrp._codegen.links import Links
from gpuvrp._codegen.options import descent_module
from gpuvrp._codegen.placements import making_module, move_module
from gpuvrp._codegen.render_cuda import generate
from gpuvrp._codegen.routine import Builder, Module
from gpuvrp._codegen.scans import scanning_module
from gpuvrp._codegen.slots import Slots
from gpuvrp._codegen.tours import tours_module
from gpuvrp._moves.declarations import BY_NAME, MOVES
from gpuvrp._objects.objective import costing_of
from gpuvrp._objects.problem import data_of
from gpuvrp._structs import Common, Tables
from tests import samples

CUPY_FLAGS = ("-ftz=true", "--device-as-default-execution-space")
# architecture -> the most warps on a multiprocessor, each quarter of which has 16,384 registers
ARCHITECTURES = {75: 32, 86: 48, 90: 64, 120: 48}


def source(file, module, real):
    return cuda_source.source(file, generate(module, real))


def files(features, objective=None, real=np.float64, moves=MOVES):
    problem = gpuvrp.Problem(**samples.arguments(0, features))
    program = costing_of(objective).program(data_of(problem))
    slots = Slots(program)
    modules = {"tables": scanning_module(slots), "descent": Module(Tables), "anneal": Links(program).module()}
    texts = {name: source(f"{name}.cu", module, real) for name, module in modules.items()}
    texts["tracking"] = source("edits.cu", slots.module(), real)
    texts["repair"] = source("repair.cu", making_module(slots), real)
    texts["batch_sources"] = source("batch_sources.cu", Module(Common), real)
    texts["batch_tours"] = source("batch_tours.cu", tours_module(Builder(program)), real)
    texts["warp"] = cuda_source.source("warp.cu", warp_code(Lanes(program, 128, 1), real).generated)
    texts["batch_tables"] = source("batch_tables.cu", descent_module(slots, [MOVES["relocate"], MOVES["swap"]]), real)
    texts["batch_moves"] = source("batch_moves.cu", making_module(slots, MOVES["swap"]), real)
    for move in moves:
        for file in ("sweep", "rows", "best_moves", "direct")[move not in MOVES :]:
            texts[f"{move} {file}"] = source(f"{file}.cu", move_module(slots, BY_NAME[move]), real)
    return texts


def resources(text, architecture, flags=cuda.OPTIONS):
    """Per kernel: registers, bytes of static shared memory, and bytes spilled."""
    options = [
        option.encode()
        for option in (*flags, *CUPY_FLAGS, f"-arch=sm_{architecture}", "--ptxas-options=-v", "--no-cache")
    ]
    _, program = nvrtc.nvrtcCreateProgram(text.encode(), b"kernel.cu", 0, [], [])
    (status,) = nvrtc.nvrtcCompileProgram(program, len(options), options)
    log = b" " * nvrtc.nvrtcGetProgramLogSize(program)[1]
    nvrtc.nvrtcGetProgramLog(program, log)
    assert status == 0 and nvrtc.nvrtcGetCUBINSize(program)[1] > 0, log.decode()
    nvrtc.nvrtcDestroyProgram(program)
    found = {}
    for part in log.decode().split("Compiling entry function '")[1:]:
        numbers = [re.findall(rf"(\d+) {what}", part) for what in ("registers", "bytes smem", "bytes spill stores")]
        found[part.partition("'")[0]] = [max(map(int, each), default=0) for each in numbers]
    assert set(found) == set(re.findall(r"__global__ void\s+(?:__launch_bounds__\([^)]*\)\s+)?(\w+)", text))
    return found


def warp_search(program, architecture, nodes=128):
    """In float32: registers, bytes spilled, and bytes of shared memory."""
    code = warp_code(Lanes(program, nodes, 1), np.float32)
    registers, _, spilled = resources(cuda_source.source("warp.cu", code.generated), architecture, code.options)[
        "advance"
    ]
    return registers, spilled, code.shared


def near_sweeps(features, architecture):
    """For relocate and swap in float32: registers, bytes spilled, and the share of warps that can be resident."""
    slots = Slots(costing_of(None).program(data_of(gpuvrp.Problem(**samples.arguments(0, features)))))
    for move in ("relocate", "swap"):
        text = source("rows.cu", move_module(slots, MOVES[move]), np.float32)
        registers, _, spilled = resources(text, architecture)["sweep_near"]
        yield registers, spilled, min(1, 16384 // (-(-registers // 8) * 256) * 4 / ARCHITECTURES[architecture])
