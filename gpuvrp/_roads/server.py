"""Asking an OSRM server over HTTP."""

import email.utils
import http.client
import json
import time
import urllib.error
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, NoReturn
from urllib.parse import quote, urlsplit

import numpy as np

from gpuvrp._errors import RoadError
from gpuvrp._foreign import Loose
from gpuvrp._model.checks import Floats

# Seconds for one answer, and the pauses before the further tries.
TIMEOUT, PAUSES = 15.0, (0.2, 0.8)
# The longest that a server may ask us to wait.
_MOST_WAIT = 60
# OSRM's default limits: on a table's side, and on the points of a route.
_USUAL_SIDE, _VIA_POINTS = 100, 200
# The side of the first tile. The server's limit is found by halving it.
SIDE = 8 * _USUAL_SIDE
_REQUESTS_AT_ONCE = 4
# Between neighbouring points, OSRM's rounding gives up to a few metres or seconds below zero.
_NOISE = -20
_MOST_BYTES = 2**30


class RoadTable(NamedTuple):
    """Infinity is no road. `moved` has the metres from each point to its road."""

    seconds: Floats
    metres: Floats
    moved: Floats


class Line(NamedTuple):
    """A route's longitudes and latitudes, and the metres of each leg."""

    points: Floats
    legs: Floats


class _TooBig(Exception):
    pass


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """The coordinates go only to the server that the user has named."""

    def redirect_request(self, *_: object, **__: object) -> None:
        return None


def _seconds_in(retry_after: str) -> float:
    """It is a number of them, or a date. Anything else is 0."""
    if retry_after.strip().isdecimal():
        return float(retry_after)
    date = email.utils.parsedate_tz(retry_after)
    return max(0.0, email.utils.mktime_tz(date) - time.time()) if date else 0.0


class Server:
    def __init__(self, url: str, profile: str, title: str, side: int = SIDE, timeout: float | None = None) -> None:
        self._url, self._profile, self._title, self._side = url.rstrip("/"), quote(profile, safe=""), title, side
        self._timeout, is_local = timeout, urlsplit(url).hostname in ("localhost", "127.0.0.1", "::1", "0.0.0.0")
        self._opener = urllib.request.build_opener(urllib.request.ProxyHandler({} if is_local else None), _NoRedirects)

    def _fail(self, cause: str) -> NoReturn:
        raise RoadError(f"{self._title}: {cause}") from None

    def _fetched(self, url: str) -> tuple[int, bytes, float]:
        """Also gives the seconds of its Retry-After. A server that sends slowly gets no longer than a silent one."""
        timeout, parts = self._timeout or TIMEOUT, list[bytes]()
        deadline = time.monotonic() + timeout
        try:
            answer = self._opener.open(urllib.request.Request(url, headers={"User-Agent": "gpuvrp"}), timeout=timeout)
        except urllib.error.HTTPError as error:
            answer = error
        with answer:
            while part := answer.read1(2**20):
                parts.append(part)
                if time.monotonic() > deadline or len(parts) > _MOST_BYTES // 2**10:
                    raise TimeoutError
            if getattr(answer, "length", 0):
                raise http.client.IncompleteRead(b"")
        return answer.status, b"".join(parts), _seconds_in(answer.headers.get("Retry-After", ""))

    def _ask(self, service: str, points: Floats, query: str) -> dict[str, Loose]:
        where, slow = ";".join(f"{lon:.6f},{lat:.6f}" for lon, lat in points.tolist()), 0
        for pause in (*PAUSES, None):
            wait = 0.0
            try:
                status, body, wait = self._fetched(f"{self._url}/{service}/v1/{self._profile}/{where}?{query}")
                if status < 500 and status != 429:
                    break
                cause = f"the road server answers with the HTTP status {status}"
            except (OSError, http.client.HTTPException, ValueError) as error:
                reason = getattr(error, "reason", error)
                slow += isinstance(reason, TimeoutError)
                cause = (
                    f"the road server cannot be reached ({getattr(reason, 'strerror', None) or type(reason).__name__})"
                )
                cause = f"the road server gave no answer in {self._timeout or TIMEOUT:g} s" if slow else cause
            if wait > _MOST_WAIT:
                self._fail(f"{cause}, and asks to wait for {wait:,.0f} s")
            if pause is None or slow > 1:
                self._fail(cause)
            time.sleep(max(pause, wait))
        if 300 <= status < 400:
            self._fail(f"the road server redirects (HTTP status {status}), which is not followed; give its new address")
        if status in (401, 403, 407):
            self._fail(f"the road server refuses the login, or wants one (HTTP status {status})")
        try:
            document = dict(json.loads(body))
        except (ValueError, TypeError, RecursionError):
            document = {}
        if status in (413, 414, 431) or document.get("code") == "TooBig":
            raise _TooBig
        if "code" not in document:
            self._fail(f"this is no OSRM server: its answer, with the HTTP status {status}, is not OSRM's JSON")
        if document["code"] != "Ok":
            self._fail(
                f"the road server says {' '.join(str(document.get('message') or document['code']).split())[:200]!r}"
            )
        return document

    def _tile(self, points: Floats, rows: range, columns: range) -> RoadTable:
        places = [*dict.fromkeys([*rows, *columns])]
        numbers = (
            ";".join(map(str, range(first, first + len(own))))
            for own, first in ((rows, 0), (columns, places.index(columns[0])))
        )
        query = "annotations=duration,distance&generate_hints=false&sources={}&destinations={}".format(*numbers)
        document = self._ask("table", points[places + places * (len(places) == 1)], query)
        try:
            seconds, metres = (np.array(document[name], dtype=np.float64) for name in ("durations", "distances"))
            moved = np.array(
                [each.get("distance", 0) for each in document.get("sources") or [{}] * len(rows)], dtype=np.float64
            )
        except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
            self._fail("the road server's table lacks its durations or its distances, or they are no numbers")
        if {seconds.shape, metres.shape} != {(len(rows), len(columns))} or moved.shape != (len(rows),):
            self._fail(
                f"the road server's table is not of the {len(rows)} by {len(columns)} places that it was asked for"
            )
        if any(((each < _NOISE) | (each > 1e9)).any() for each in (seconds, metres)):
            self._fail("the road server's table has a time or a distance that is negative or absurdly large")
        no_road = np.isnan(seconds + metres)
        return RoadTable(
            *(np.where(no_road, np.inf, np.maximum(each, 0)) for each in (seconds, metres)), moved=np.nan_to_num(moved)
        )  # type: ignore[misc]

    def table(self, points: Floats) -> RoadTable:
        count = len(points)
        found = RoadTable(np.empty((count, count)), np.empty((count, count)), np.empty(count))

        def fill(rows: range, columns: range) -> None:
            tile, at = self._tile(points, rows, columns), np.ix_(rows, columns)
            found.seconds[at], found.metres[at], found.moved[rows] = tile

        while True:
            spans = [range(first, min(count, first + self._side)) for first in range(0, count, self._side)]
            first, *others = [(rows, columns) for rows in spans for columns in spans]
            pool = ThreadPoolExecutor(_REQUESTS_AT_ONCE)
            try:
                fill(*first)
                list(pool.map(lambda tile: fill(*tile), others))
                return found
            except _TooBig:
                if (side := min(self._side, count) // 2) < 1:
                    self._fail("the road server refuses even the smallest table as too big")
                self._side = side
            except RoadError:
                if min(self._side, count) <= _USUAL_SIDE or self._timeout:
                    raise
                self._side = _USUAL_SIDE  # A proxy may drop a long address, and a small server take too long.
            finally:
                pool.shutdown(wait=False, cancel_futures=True)

    def line(self, points: Floats) -> Line:
        try:
            if len(points) > _VIA_POINTS:
                raise _TooBig
            document = self._ask("route", points, "overview=full&continue_straight=false&generate_hints=false")
            route = document["routes"][0]
            found = Line(
                decoded(route["geometry"]), np.array([leg["distance"] for leg in route["legs"]], dtype=np.float64)
            )
        except _TooBig:
            if len(points) < 3:
                self._fail("the road server refuses even one leg as too big")
            first, second = self.line(points[: len(points) // 2 + 1]), self.line(points[len(points) // 2 :])
            return Line(np.vstack([first.points, second.points[1:]]), np.append(first.legs, second.legs))
        except (KeyError, IndexError, TypeError, ValueError, OverflowError):
            self._fail("the road server's route lacks its geometry or its legs")
        if len(found.legs) != len(points) - 1 or not len(found.points) or not np.isfinite(found.legs).all():
            self._fail("the road server's route is not through the places that it was asked for")
        return found


def decoded(polyline: str) -> Floats:
    """Longitudes and latitudes, from Google's encoding with five decimals."""
    numbers, value, shift = [], 0, 0
    for chunk in (ord(letter) - 63 for letter in polyline):
        value, shift = value | (chunk & 31) << shift, shift + 5
        if chunk < 32:
            numbers.append(~(value >> 1) if value & 1 else value >> 1)
            value = shift = 0
    return np.array(numbers, dtype=np.int64).reshape(-1, 2).cumsum(axis=0)[:, ::-1] / 1e5


def encoded(points: Floats) -> str:
    letters = []
    for step in np.diff(np.rint(points[:, ::-1] * 1e5).astype(int), axis=0, prepend=0).ravel().tolist():
        value = ~(step << 1) if step < 0 else step << 1
        while value >= 32:
            letters.append(chr((32 | value & 31) + 63))
            value >>= 5
        letters.append(chr(value + 63))
    return "".join(letters)
