"""An emulated device that counts the instructions on the critical path of a search's kernel. It needs x86-64.

They are the host's instructions for the kernel's text, so they compare two texts. They are not a GPU's, and not times.
"""

import os
import re
import subprocess
import tempfile

import numpy as np

from tests.emulator import stand_in
from tests.emulator.process import HERE

_FLAGS = "-std=c++17 -O2 -fPIC -msse4.1 -fno-math-errno -fno-tree-vectorize -fno-strict-aliasing -ffp-contract=off"
_SEARCHES = {"anneal", "advance"}
_READ = 'extern "C" __global__ void take(long long* out) { if (!threadIdx.x) memcpy(out, counting::totals, 24); }'


def _instrumented(assembly):
    lines, count = [], 0
    for line in assembly.splitlines():
        is_instruction = bool(re.match(r"\t[a-z]", line))
        count += is_instruction and not re.match(r"\t(push|pop)", line)  # A GPU has registers enough.
        if count and (line.endswith(":") or re.match(r"\t(j|call|ret)", line)):
            lines, count = [*lines, f"\tleaq {count}(%r15), %r15"], 0
        lines.append(line)
    return "\n".join(lines) + "\n"


class CountingModule(stand_in.RawModule):
    def compile(self):
        if not _SEARCHES & {*self.kernels}:
            return super().compile()
        self.code = re.sub(r"#pragma unroll (\d+)", r"#pragma GCC unroll \1", self.code)
        self.code = self.code.replace('_Pragma("unroll")', '_Pragma("GCC unroll 8")')
        self.code = self.code.replace("__device__ __forceinline__", "__attribute__((always_inline)) inline")
        self.code = self.code.replace("+= WARP)", "+= WARP, ++counting::in_loop)")
        self.kernels["take"], self.cupy.counted = ("", ["long long*"]), self
        text = self.text(lambda name, call: f"counting::run({int(name in _SEARCHES)}, [&] {{ {call}; }})")
        # A GPU finds its shared memory without a call.
        text = text.replace("extern __shared__", "extern").replace("__shared__", "static").replace("thread_local ", "")
        text = text.replace('"cuda.h"', f'"counting.h"\n{_READ}', 1)
        compiler = [os.environ.get("CXX", "g++"), *_FLAGS.split(), "-w", "-ffixed-r15", f"-I{HERE}"]
        assembly = subprocess.check_output([*compiler, "-S", "-o-", "-xc++", "-"], input=text, text=True)
        with tempfile.TemporaryDirectory() as folder:
            linking = [*compiler, "-shared", "-Wl,-Bsymbolic", "-o", f"{folder}/counted.so", "-xassembler", "-"]
            subprocess.run(linking, input=_instrumented(assembly), text=True, check=True)
            self.library = self.cupy.process.address("load", f"{folder}/counted.so")

    def counts(self):
        """So far: the critical path, its part outside loops over lanes, and its part with one lane at work."""
        out = self.cupy.empty(3, np.int64)
        self.get_function("take")((1,), (32,), (out,))
        return out.get()


class CountingCupy(stand_in.Cupy):
    def RawModule(self, *, code, options):
        return CountingModule(self, code, options)
