"""A map file: preparing it once with OSRM's own programs, and serving it on the loopback address while needed."""

import hashlib
import importlib.util
import logging
import os
import re
import shutil
import socket
import subprocess
import sys
import sysconfig
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache as remembered
from pathlib import Path

from gpuvrp._backends import cache
from gpuvrp._errors import BackendError, InputError, RoadError

# The usual names for the profiles that OSRM comes with.
_PROFILES = {"bicycle": "bike bicycle cycle cycling cargobike ebike", "foot": "foot walk walking pedestrian"}
_START_SECONDS = 300
# How often progress is told, in seconds.
_TELL_EVERY = 5
# The colours and the tags in brackets of OSRM's log.
_DECORATION = re.compile(r"\x1b\[[\d;]*m|\[[^]]*\]")


def _folder() -> Path:
    """That of OSRM's programs. The package itself is never imported."""
    spec, on_path = importlib.util.find_spec("osrm"), shutil.which("osrm-routed")
    folders = [Path(each, "bin") for each in (spec and spec.submodule_search_locations) or ()]
    folders += [Path(on_path).resolve().parent] if on_path else []
    for folder in (each for each in folders if shutil.which("osrm-routed", path=each)):
        return folder
    install = 'pip install ".[roads]" in a checkout of gpuvrp'
    if sys.version_info < (3, 12):  # Its wheel asks for 3.12, but its programs need no Python.
        flags = "--python-version 3.12 --only-binary :all: --no-deps"
        install = f"pip install --target {sysconfig.get_path('platlib')} {flags} osrm-bindings"
    raise BackendError(f"a map file needs OSRM's programs, the extra roads: run {install}")


def _program(name: str) -> str:
    return shutil.which(name, path=_folder()) or name


def lua_for(profile: str | None) -> str:
    return next(
        (name for name, words in _PROFILES.items() if re.sub(r"\W|_", "", profile or "") in words.split()), "car"
    )


@remembered
def _digest(path: Path, size: int, changed: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def key_of(path: Path, lua: str) -> str:
    """It changes with the map, the profile and OSRM's programs."""
    try:
        digest = _digest(path, path.stat().st_size, path.stat().st_mtime_ns)
    except OSError as error:
        raise InputError(f"{path}: cannot read the map: {error.strerror}") from None
    return hashlib.sha256(f"{digest} {lua} {os.path.getsize(_program('osrm-routed'))}".encode()).hexdigest()[:32]


def _run(path: Path, what: str, command: list[str], folder: Path) -> None:
    logger, told, last = logging.getLogger("gpuvrp"), time.monotonic(), ""
    logger.warning("%s: %s. This is done once.", path, what)
    with subprocess.Popen(
        command,
        cwd=folder,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    ) as process:
        try:
            for line in process.stdout or ():
                step = _DECORATION.sub("", line).strip()
                last = step if step and ("error" in line or "what()" in line or not last.startswith("!")) else last
                last = f"!{last}" if "error" in line and not last.startswith("!") else last
                if step and time.monotonic() - told > _TELL_EVERY:
                    logger.warning("  %s", step[:100])
                    told = time.monotonic()
            process.wait()
        finally:
            process.kill()
    if process.returncode:
        raise InputError(
            f"{path}: OSRM cannot prepare this map: {last.lstrip('!')[:200] or f'exit code {process.returncode}'}"
        )


def prepared(path: Path, lua: str) -> Path:
    """The map as OSRM serves it. Its folder appears in the cache whole or not at all."""
    home = cache.directory() / "roads" / key_of(path, lua)
    if not home.is_dir():
        ending = re.search(r"\.osm(\.(pbf|bz2|gz|xml))?$|\.pbf$", path.name.lower())
        if ending is None:
            raise InputError(f"{path}: --roads takes a URL, or a map that ends in .osm.pbf or .osm")
        scripts = [
            each
            for own in ("share/profiles", "share/osrm/profiles")
            if (each := _folder().parent / own / f"{lua}.lua").is_file()
        ]
        if not scripts:
            raise BackendError(f"OSRM's programs in {_folder()} have no profile {lua}.lua beside them")
        home.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=home.parent) as name:
            (draft := Path(name, "map")).mkdir()
            source = draft / ("map" + ending[0].replace(".xml", "") if ending[0] != ".pbf" else "map.osm.pbf")
            try:
                source.symlink_to(path.resolve())
            except OSError:
                shutil.copy(path, source)
            _run(
                path,
                f"reading the roads for a {lua}" if lua != "foot" else "reading the paths",
                [_program("osrm-extract"), "-p", str(scripts[0]), source.name],
                draft,
            )
            _run(path, "preparing the shortest paths", [_program("osrm-contract"), "map.osrm"], draft)
            source.unlink()
            with suppress(OSError):  # Another process may have been quicker.
                draft.rename(home)
    return home / "map.osrm"


@contextmanager
def serving(title: str, *data: str) -> Iterator[str]:
    """Gives the URL. `data` are the arguments that name the map."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    limits = ["--max-table-size", "100000", "--max-viaroute-size", "100000", "--verbosity", "ERROR"]
    command, deadline = (
        [_program("osrm-routed"), "-i", "127.0.0.1", "-p", str(port), *limits, *data],
        time.monotonic() + _START_SECONDS,
    )
    with (
        tempfile.TemporaryFile() as log,
        subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log) as process,
    ):
        try:
            while True:
                with socket.socket() as probe:
                    if not probe.connect_ex(("127.0.0.1", port)):
                        break
                if process.poll() is not None or time.monotonic() > deadline:
                    log.seek(0)
                    said = _DECORATION.sub("", log.read().decode(errors="replace"))
                    raise RoadError(f"{title}: OSRM does not start on {' '.join(data)}: {' '.join(said.split())[:200]}")
                time.sleep(0.01)
            yield f"http://127.0.0.1:{port}"
        finally:
            process.kill()
