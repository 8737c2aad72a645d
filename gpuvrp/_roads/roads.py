"""The roads of one profile, from a server or a map file, with their answers cached."""

import hashlib
import io
import os
import re
import secrets
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple
from urllib.parse import urlsplit
from zipfile import BadZipFile

import numpy as np

from gpuvrp._backends import cache
from gpuvrp._errors import InputError
from gpuvrp._foreign import Loose
from gpuvrp._model.checks import Floats

if TYPE_CHECKING:
    from gpuvrp._roads.server import Line, RoadTable, Server

# Answers are kept for this long, to save room.
_KEPT_SECONDS = 7 * 86400
# The side of a tile where the server is our own: fewer requests against the memory of one answer.
_OWN_SIDE = 1000
_OWN_TIMEOUT = 600
_MOST_PLACES = 20_000
# In place of a source: the map that `osrm-datastore` holds in shared memory under the profile's name.
SHARED_MEMORY = "libosrm"


class Roads(NamedTuple):
    """`source` is a URL or the path of a map. Nothing is asked of it before `table` or `lines`.

    A server does not show when it has new traffic data. So its lines are kept only for one `reading` of a problem,
    whose plans may be written many times, and its tables not at all.
    """

    source: str
    profile: str | None = None
    is_cached: bool = True
    reading: str = ""

    @property
    def is_server(self) -> bool:
        return "://" in self.source

    @property
    def title(self) -> str:
        return (_shown(self.source) if self.is_server else self.source) + f" ({self.profile})" * (
            self.profile not in (None, "car")
        )

    @contextmanager
    def _server(self) -> Iterator["Server"]:
        from gpuvrp._roads import maps, server

        if self.is_server:
            yield server.Server(self.source, self.profile or "driving", self.title)
            return
        shared = ["--shared-memory", "--dataset-name", self.profile or "car"]
        data = (
            shared
            if self.source == SHARED_MEMORY
            else [str(maps.prepared(Path(self.source), maps.lua_for(self.profile)))]
        )
        with maps.serving(self.title, *data) as url:
            yield server.Server(url, "driving", self.title, _OWN_SIDE, _OWN_TIMEOUT)

    def _path(self, kind: str, points: Floats) -> Path | None:
        from gpuvrp._roads import maps

        if not self.is_cached or (self.is_server and kind == "table"):
            return None
        own = (
            f"{self.source} {self.profile} {self.reading}"
            if self.is_server
            else maps.key_of(Path(self.source), maps.lua_for(self.profile))
        )
        return (
            cache.directory()
            / "roads"
            / f"{hashlib.sha256(f'1 {kind} {own}'.encode() + points.tobytes()).hexdigest()[:32]}.npz"
        )

    def table(self, points: Floats) -> "RoadTable":
        """Between distinct longitudes and latitudes."""
        from gpuvrp._roads.server import RoadTable

        if len(points) > _MOST_PLACES:
            raise InputError(
                f"roads between {len(points):,} places are over the limit of {_MOST_PLACES:,}; use --speed"
            )
        if kept := _kept(path := self._path("table", points)):
            return RoadTable(*kept)
        with self._server() as server:
            _keep(path, table := server.table(points))
        return table

    def lines(self, routes: Sequence[Floats]) -> list["Line"]:
        """Each through at least two points."""
        from gpuvrp._roads.server import Line

        paths = [self._path("line", each) for each in routes]
        found = {at: Line(*kept) for at, path in enumerate(paths) if (kept := _kept(path))}
        if len(found) < len(routes):
            with self._server() as server:
                for at in (at for at in range(len(routes)) if at not in found):
                    found[at] = server.line(routes[at])
                    _keep(paths[at], found[at], tidies=at == 0)
        return [found[at] for at in range(len(routes))]


def _kept(path: Path | None) -> list[Floats] | None:
    with suppress(OSError, ValueError, EOFError, BadZipFile):
        if path is not None and time.time() - path.stat().st_mtime < _KEPT_SECONDS:
            return list(np.load(io.BytesIO(path.read_bytes())).values())
    return None


def _keep(path: Path | None, arrays: Sequence[Floats], tidies: bool = True) -> None:
    with suppress(OSError):
        if path is not None:
            path.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile(dir=path.parent, suffix=".npz", delete=False) as draft:
                np.savez(draft, *arrays)
            os.replace(draft.name, path)
            for old in path.parent.glob("*.npz") if tidies else ():
                if time.time() - old.stat().st_mtime > _KEPT_SECONDS:
                    old.unlink()


def roads_of(given: Loose, is_cached: bool = True) -> dict[str | None, Roads]:
    """By profile, and under None for all others."""
    found = dict[str | None, Roads]()
    for profile, source in given.items() if isinstance(given, Mapping) else [] if given is None else [(None, given)]:
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"roads must be a URL or the path of a map, not {type(source).__name__}")
        text = os.fspath(source)
        if "://" in text:
            _check_url(text)
        elif not os.path.isfile(text):
            if re.fullmatch(r"(.*@)?[\w.-]+:\d+([/?].*)?", text):
                shown = _shown(f"http://{text}")
                raise InputError(f"{shown.removeprefix('http://')}: there is no such map; for a server, write {shown}")
            raise InputError(f"{text}: there is no such map")
        name = None if profile is None else " ".join(str(profile).casefold().split())
        found[name] = Roads(
            text if "://" in text or text != SHARED_MEMORY else f"./{text}", name, is_cached, secrets.token_hex(8)
        )
    return found


def _shown(url: str) -> str:
    """Only its scheme, host and port, since any other part may hold a password or a key."""
    scheme, _, rest = url.partition("://")
    if re.search("[/?#].*@", rest):  # The @ may then follow a password or be in a key, so no part is safe.
        return f"{scheme}://..."
    host, *others = re.split(r"[/?#]", rest.rpartition("@")[2], maxsplit=1)
    return f"{scheme}://{host}" + "/..." * any(others)


def _check_url(url: str) -> None:
    with suppress(ValueError):
        parts = urlsplit(url)
        if (
            parts.scheme in ("http", "https")
            and parts.hostname
            and parts.port != 0
            and not (parts.query or parts.fragment or "@" in parts.netloc)
        ):
            return
    extra = ", with no login and no query" * bool(re.search("[@?]", url))
    raise InputError(f"{_shown(url)}: expected the address of an OSRM server{extra}, such as http://localhost:5000")
