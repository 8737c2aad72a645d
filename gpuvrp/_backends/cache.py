"""The directory in which compiled kernels are kept."""

import atexit
import contextlib
import hashlib
import os
import shutil
import tempfile
from functools import cache
from pathlib import Path

import platformdirs

_DIGEST_BYTES = 32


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
    try:
        private = tempfile.mkdtemp(prefix="gpuvrp-")
    except OSError:  # Every disk is full, so nothing will be kept.
        return preferred
    atexit.register(shutil.rmtree, private, ignore_errors=True)
    return Path(private)


def read(name: str) -> bytes | None:
    """What was stored under a name, unless it is missing or damaged."""
    try:
        data = (directory() / f"{name}.kernels").read_bytes()
    except OSError:
        return None
    content = data[_DIGEST_BYTES:]
    return content if data[:_DIGEST_BYTES] == _digest(name, content) else None


def write(name: str, content: bytes, source: str) -> None:
    """The generated `source` is kept beside it, for people to read.

    Several processes may write at once, and any may be killed, so each file appears by one rename. A file that cannot
    be written only costs the next process a compile.
    """
    _replace(f"{name}.py", source.encode())
    _replace(f"{name}.kernels", _digest(name, content) + content)


def kept(name: str, content: bytes) -> Path | None:
    """A file with this content, or None if none can be written. One that has it already is left untouched."""
    path = directory() / name
    with contextlib.suppress(OSError):
        if path.read_bytes() == content:
            return path
    return path if _replace(name, content) else None


def _replace(name: str, content: bytes) -> bool:
    path = directory() / name
    draft = path.with_suffix(f".{os.urandom(8).hex()}.draft")
    with contextlib.suppress(OSError):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(content)
            draft.replace(path)
            return True
        finally:
            draft.unlink(missing_ok=True)
    return False


def _digest(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()
