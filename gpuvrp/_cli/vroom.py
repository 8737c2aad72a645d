"""`gpuvrp vroom`: VROOM's flags, input, output and exit codes."""

import json
import re
import sys
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from gpuvrp._api.vroom import MOST_EFFORT, answer_to, failure
from gpuvrp._backends.cpu.host import cores
from gpuvrp._cli.options import INTERRUPTED, check_outputs
from gpuvrp._errors import InputError, RoadError
from gpuvrp._foreign import Keywords, Loose
from gpuvrp._formats import output
from gpuvrp._formats.json_paths import Node
from gpuvrp._formats.text import Text, read_bytes
from gpuvrp._roads.roads import SHARED_MEMORY, Roads, roads_of

_ROUTERS = ("osrm", "libosrm", "ors", "valhalla")


def vroom(
    request: Annotated[str | None, Argument(metavar="[JSON]", help="The request. Default: standard input.")] = None,
    source: Annotated[Path | None, Option("-i", "--input", metavar="FILE", help="Read the request from here.")] = None,
    out: Annotated[Path | None, Option("-o", "--output", metavar="FILE", help="Write the answer here.")] = None,
    threads: Annotated[int, Option("-t", "--threads", metavar="N", min=1, help="At most every core.")] = 4,
    limit: Annotated[float | None, Option("-l", "--limit", metavar="S", min=0, help="The most seconds.")] = None,
    explore: Annotated[int, Option("-x", "--explore", metavar="0..5", min=0, help="The effort.")] = MOST_EFFORT,
    geometry: Annotated[bool, Option("-g", "--geometry", help="Add each route's line and distance.")] = False,
    router: Annotated[str, Option("-r", "--router", metavar="NAME", help="osrm or libosrm.")] = "osrm",
    hosts: Annotated[
        list[str] | None, Option("-a", "--host", metavar="PROFILE:HOST", help="It is sent the coordinates.")
    ] = None,
    ports: Annotated[list[str] | None, Option("-p", "--port", metavar="PROFILE:PORT", help="Default: 5000.")] = None,
    plan: Annotated[bool, Option("-c", "--choose-eta", help="Time the given steps, and list what they break.")] = False,
) -> int:
    """Stand in for VROOM. The exit code is the answer's: 1 if internal, 2 for bad input, 3 for the road server.

    After a signal, the best answer so far is given, and the exit code is 130.
    """
    target, signals = None, list[bool]()
    try:
        check_outputs([out] if out else [], [source])
        target = out
        with redirect_stdout(sys.stderr):
            if router not in _ROUTERS:
                raise InputError(f"there is no router {router!r}; there are osrm and libosrm")
            data = read_bytes(source) if source else sys.stdin.buffer.read() if request is None else request.encode()
            root = Node.root(Text(str(source or "the request"), data)).with_keys()
            roads = _roads(root, router, hosts or [], ports or [], geometry)
            options: dict[str, Keywords] = {"threads": min(threads, cores()), "time_limit": limit}
            found = answer_to(
                root,
                roads,
                min(explore, MOST_EFFORT),
                geometry,
                plan,
                None,
                options,
                True,
                partial(signals.append, True),
            )
    except Exception as error:
        found = failure(error)
        print(f"[Error] {found['error']}", file=sys.stderr)
    if target is None:
        print(json.dumps(found))
    else:
        output.write(target, json.dumps(found) + "\n")
    return INTERRUPTED if signals else found["code"]


def _by_profile(given: list[str]) -> dict[str, str]:
    """Without a profile, it is that of cars."""
    parts = [
        each.partition(":") if ":" in each and not re.match(r"https?://", each) else ("car", "", each) for each in given
    ]
    return {profile: value for profile, _, value in parts}


def _roads(root: Node, router: str, hosts: list[str], ports: list[str], geometry: bool) -> dict[str | None, Roads]:
    """For the profiles that need them. No server is asked unless its host or its port is given."""
    matrices: Loose = root.get("matrices", {}).with_keys().value or ({"car": None} if "matrix" in root else {})
    used = dict.fromkeys(each.with_keys().get("profile", "").string() or "car" for each in root["vehicles"])
    by_host, by_port, found = _by_profile(hosts), _by_profile(ports), dict[str | None, Roads]()
    for profile in (profile for profile in used if geometry or profile not in matrices):
        if router == "libosrm":
            found[profile] = Roads(SHARED_MEMORY, profile, is_cached=False)
        elif router != "osrm":
            raise InputError(f"the router {router} is not supported; use osrm, or put matrices in the request")
        elif profile in by_host or profile in by_port:
            scheme, _, rest = by_host.get(profile, "localhost").rpartition("://")
            (host, slash, path), port = rest.partition("/"), by_port.get(profile, "5000")
            address = host if ":" in host else f"{host}:{port}"
            url = f"{scheme or ('https' if port == '443' else 'http')}://{address}{slash}{path}"
            found[profile] = roads_of(url, is_cached=False)[None]._replace(profile=profile)
        elif profile == "car" and (geometry or not matrices):
            raise RoadError("no road server is named for the profile car; name one with -a car:HOST and -p car:PORT")
        else:
            raise InputError(
                f"the profile {profile!r} has no matrix and no road server; name one with -a {profile}:HOST"
            )
    return found
