"""Time the dashboard's pages on a stored firm. The board shows its hierarchy and its limits."""

import statistics
import time
from collections.abc import Iterator, Mapping
from functools import partial

from fastapi.testclient import TestClient

from varwatch.web.web import Visitor, create_app
from varwatch.workspace import open_workspace

PATHS = (
    "/",
    "/?page=5",
    "/?day=2024-06-14",
    "/?search=desk+12&state=act",
    "/timeline",
    "/timeline?model=hs&first=2022&last=2022",
    "/alerts",
    "/journal",
    "/exceptions",
    "/data",
    "/series/1",
    "/events",
    "/portfolios/fund-0",
    "/api/v1/board",
    "/api/v1/limits",
    "/api/v1/breakdowns/group-division-book0",
)


def time_pages(environment: Mapping[str, str]) -> Iterator[tuple[str, float]]:
    """The median seconds of three requests, in a server that has shown the page before."""
    opened = partial(open_workspace, environment=environment)
    client = TestClient(create_app(opened, lambda: Visitor("benchmark", True), "secret", "/login"))
    for path in PATHS:
        seconds = []
        for _ in range(4):
            began = time.perf_counter()
            client.get(path).raise_for_status()
            seconds.append(time.perf_counter() - began)
        yield path, statistics.median(seconds[1:])
