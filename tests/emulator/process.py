"""Building and talking to the emulated device."""

import hashlib
import os
import struct
import subprocess
import tempfile
import threading
from pathlib import Path

from gpuvrp._backends import cache

HERE = Path(__file__).parent
FLAGS = ["-std=c++17", "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
FLAGS += ["-ffp-contract=off", "-fno-strict-aliasing", f"-I{HERE}"]


class Fault(Exception):
    """The device died: a sanitizer found an error, or the block deadlocked."""


def build(source, *flags):
    command = [os.environ.get("CXX", "g++"), *FLAGS, *flags]
    key = hashlib.sha256((source + (HERE / "cuda.h").read_text() + " ".join(flags)).encode()).hexdigest()[:24]
    path = cache.directory() / "emulator" / key
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}")
        done = subprocess.run([*command, "-xc++", "-", "-o", draft], input=source, text=True, capture_output=True)
        assert done.returncode == 0, done.stderr[:4000]
        draft.rename(path)
    return path


class Process:
    def __init__(self, seed):
        program = build((HERE / "device.cpp").read_text(), "-O2", "-rdynamic")
        self.errors = tempfile.TemporaryFile()  # noqa: SIM115
        options = {"ASAN_OPTIONS": "detect_leaks=0:detect_stack_use_after_return=0:allocator_may_return_null=1"}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": self.errors}
        self.child = subprocess.Popen([program, str(seed)], env=os.environ | options, **pipes)
        # Freeing happens whenever Python collects an array, so it must wait for a gap between commands.
        self.unused, self.lock = [], threading.Lock()

    def ask(self, *parts):
        with self.lock:
            while self.unused:
                self._exchange("free", self.unused.pop())
            return self._exchange(*parts)

    def address(self, *parts):
        return struct.unpack("Q", self.ask(*parts))[0]

    def _exchange(self, *parts):
        for part in parts:
            data = part.encode() if isinstance(part, str) else part
            self.child.stdin.write(
                struct.pack("Q", len(data)) + data if isinstance(data, bytes) else struct.pack("Q", data)
            )
        self.child.stdin.flush()
        header = self.child.stdout.read(8)
        if not header:
            self.child.wait()
            self.errors.seek(0)
            raise Fault(self.errors.read().decode()[:3000])
        return self.child.stdout.read(struct.unpack("Q", header)[0])

    def close(self):
        self.child.kill()
        self.child.communicate()
        self.errors.close()
