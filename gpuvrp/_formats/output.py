"""Writing a file so that it is either whole or untouched."""

import os
import secrets
import shutil
from pathlib import Path

from gpuvrp._errors import InputError


def is_stream(path: Path) -> bool:
    """A terminal, a pipe or /dev/null, which must be written to and not replaced."""
    return path.exists() and not path.is_file() and not path.is_dir()


def _draft(path: Path) -> Path:
    return path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.tmp")


def check_writable(given: str | os.PathLike[str]) -> None:
    """Refuse now, and not after the search, a path that cannot be written."""
    try:
        if is_stream(Path(given)):
            return
        path = Path(given).resolve()
        if path.is_dir():
            raise InputError(f"{given}: cannot write: it is a directory")
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError(f"{given}: cannot write: it is read-only")
        draft = _draft(path)
        draft.touch(exist_ok=False)
        draft.unlink()
    except OSError as error:
        raise InputError(f"{given}: cannot write: {error.strerror}") from None


def write(given: str | os.PathLike[str], content: str | bytes) -> None:
    data = content.encode() if isinstance(content, str) else content
    try:
        if is_stream(Path(given)):
            Path(given).write_bytes(data)
            return
        path = Path(given).resolve()
        draft = _draft(path)
        try:
            with draft.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if path.is_file():
                shutil.copymode(path, draft)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{given}: cannot write: {error.strerror}") from None
