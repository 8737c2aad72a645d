"""Linking the numba kernels with generated code, in a directory where the compiled result is kept."""

import atexit
import contextlib
import hashlib
import importlib
import importlib.util
import os
import shutil
import sys
import tempfile
import threading
from functools import cache
from pathlib import Path
from types import ModuleType

import platformdirs

_LOCK = threading.RLock()


def shipped(folder: str) -> Path:
    """cpu_fallback or kernels: beside the package in a checkout, and inside it once installed."""
    package = Path(__file__).parent.parent
    return package / f"_{folder}" if (package / f"_{folder}").is_dir() else package.parent / folder


@cache
def directory() -> Path:
    """The first that can be written of: $GPUVRP_CACHE or the user's cache; a private temporary one; one for
    this run.
    """
    preferred = Path(os.environ.get("GPUVRP_CACHE") or platformdirs.user_cache_dir("gpuvrp"))
    with contextlib.suppress(OSError):
        preferred.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=preferred).close()
        return preferred
    with contextlib.suppress(OSError, AttributeError):
        # Code is loaded from here, so it must be a directory that nobody else can write to.
        shared = Path(tempfile.gettempdir(), f"gpuvrp-{os.getuid()}")
        shared.mkdir(mode=0o700, exist_ok=True)
        status = shared.lstat()
        if status.st_uid == os.getuid() and status.st_mode & 0o170777 == 0o040700:
            return shared
    private = tempfile.mkdtemp(prefix="gpuvrp-")
    atexit.register(shutil.rmtree, private, ignore_errors=True)
    return Path(private)


@cache
def _sources() -> dict[str, bytes]:
    return {path.name: path.read_bytes() for path in sorted(shipped("cpu_fallback").glob("*.py"))}


@cache
def fingerprint() -> bytes:
    import numba
    from llvmlite import binding

    machine = f"{sys.version} {numba.__version__} {binding.get_host_cpu_name()}"
    return hashlib.sha256(b"".join([machine.encode(), *_sources().values()])).digest()


class Link:
    """A copy of cpu_fallback with one `generated` module.

    Several processes may link at once, and any may be killed: the directory appears by one rename, and numba writes
    each compiled file in the same way.
    """

    def __init__(self, generated: str) -> None:
        self.name = f"_gpuvrp_{hashlib.sha256(fingerprint() + generated.encode()).hexdigest()[:24]}"
        self.path = directory() / self.name
        self._files = _sources() | {"generated.py": generated.encode()}

    def is_compiled(self, module: str, function: str) -> bool:
        places = [self.path / "__pycache__"]
        if elsewhere := os.environ.get("NUMBA_CACHE_DIR"):
            places += Path(elsewhere).glob(f"{self.name}*")
        return any(any(place.glob(f"{module}.{function}-*.nbc")) for place in places)

    def forget_compiled(self) -> None:
        shutil.rmtree(self.path / "__pycache__", ignore_errors=True)

    def module(self, name: str) -> ModuleType:
        with _LOCK:
            if self.name not in sys.modules:
                self._write()
                spec = importlib.util.spec_from_file_location(self.name, self.path / "__init__.py")
                assert spec is not None
                sys.modules[self.name] = importlib.util.module_from_spec(spec)
            return importlib.import_module(f"{self.name}.{name}")

    def _is_whole(self) -> bool:
        try:
            return all((self.path / name).read_bytes() == text for name, text in self._files.items())
        except OSError:
            return False

    def _write(self) -> None:
        if self.path.exists():
            if self._is_whole():
                return
            shutil.rmtree(self.path, ignore_errors=True)
        self.path.parent.mkdir(parents=True, exist_ok=True)
        draft = Path(tempfile.mkdtemp(prefix="draft-", dir=self.path.parent))
        try:
            for name, text in self._files.items():
                (draft / name).write_bytes(text)
            draft.rename(self.path)
        except OSError:
            shutil.rmtree(draft, ignore_errors=True)
            if not self._is_whole():  # Otherwise another process got there first.
                raise
