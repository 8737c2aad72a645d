"""An emulated device that looks for races in place of memory errors. See races.cpp."""

import os
import subprocess
import tempfile

import numpy as np

from tests.emulator import stand_in
from tests.emulator.process import HERE

_HEAD = """
#include "cuda.h"
namespace races { void begin_thread(unsigned), meet(bool), settle(), set_annealing(bool), take(long long*); }
#define __syncwarp() (races::meet(false), __syncwarp())
#define __syncthreads() (races::meet(true), __syncthreads())
extern "C" __global__ void take(long long* out) { races::take(out); }
"""
_ANNEALING = "code::anneal(warp);"


class WatchedModule(stand_in.RawModule):
    def compile(self):
        if _ANNEALING in self.code:
            self.code = self.code.replace(_ANNEALING, f"races::set_annealing(1); {_ANNEALING} races::set_annealing(0);")
            self.kernels["take"], self.cupy.watched = ("", ["long long*"]), self
        text = self.text(lambda name, call: f"races::begin_thread(launch_count); {call}; races::settle()")
        compiler = [os.environ.get("CXX", "g++"), "-std=c++17", "-fPIC", "-O1", "-fno-strict-aliasing", f"-I{HERE}"]
        with tempfile.TemporaryDirectory() as folder:
            watched = [
                *compiler,
                "-ffp-contract=off",
                "-fsanitize=thread",
                "-c",
                "-o",
                f"{folder}/kernels.o",
                "-xc++",
                "-",
            ]
            subprocess.run(watched, input=text.replace('#include "cuda.h"', _HEAD, 1), text=True, check=True)
            parts = [f"{folder}/kernels.o", HERE / "races.cpp", "-Wl,-Bsymbolic"]
            subprocess.run([*compiler, "-shared", "-Wl,-Bsymbolic", "-o", f"{folder}/watched.so", *parts], check=True)
            self.library = self.cupy.process.address("load", f"{folder}/watched.so")

    def global_accesses(self):
        """Those of all lanes, within the iterations of a warp's search."""
        out = self.cupy.empty(1, np.int64)
        self.get_function("take")((1,), (32,), (out,))
        return int(out.get()[0])


class WatchingCupy(stand_in.Cupy):
    def RawModule(self, *, code, options):
        return WatchedModule(self, code, options)
