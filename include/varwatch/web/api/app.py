"""The API as an application of its own, which answers in JSON whatever goes wrong."""

from collections.abc import Callable, Sequence
from typing import Any

from fastapi import Depends, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi.security import HTTPBearer
from starlette.exceptions import HTTPException

from varwatch.errors import InputError, VarwatchError
from varwatch.web.api import state, tables
from varwatch.web.api.rows import ApiError
from varwatch.web.refusals import explained
from varwatch.workspace import Workspace

_ERRORS: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": ApiError, "description": "The request is wrong, or its token is."},
    503: {"model": ApiError, "description": "The database cannot be reached."},
}
# It only describes the token. The dashboard, which mounts the API, checks it.
_BEARER = HTTPBearer(auto_error=False, description="The value of VARWATCH_API_TOKEN.")


def create_api(open_workspace: Callable[[], Workspace], guards: Sequence[Callable[..., Any]]) -> FastAPI:
    """Build the API. `guards` are FastAPI dependencies that every request must pass."""
    api = FastAPI(
        title="varwatch",
        summary="Reads what the monitor has stored. Nothing here changes anything.",
        version="1",
        openapi_url=None,  # FastAPI's own route would pass no guard
        dependencies=[Depends(_BEARER), *map(Depends, guards), Depends(_check_names)],
        responses=_ERRORS,
        generate_unique_id_function=lambda route: route.name,
    )
    api.state.open_workspace = open_workspace
    api.include_router(state.router)
    api.include_router(tables.router)

    @api.get("/openapi.json", include_in_schema=False)
    def description(request: Request) -> JSONResponse:
        return JSONResponse(api.openapi() | {"servers": [{"url": request.scope["root_path"]}]})

    for kind in (VarwatchError, HTTPException, RequestValidationError):
        api.exception_handler(kind)(_refuse)
    return api


def _check_names(request: Request) -> None:
    """Refuse a misspelt filter, which would otherwise give all rows without a word."""
    if not request.query_params:
        return
    described = request.app.openapi()["paths"].get(request.scope["route"].path_format, {}).get("get", {})
    known = [each["name"] for each in described.get("parameters", ()) if each["in"] == "query"]
    for name in request.query_params:
        if name not in known:
            raise InputError(
                f"There is no parameter {name!r}. This route takes {', '.join(known) or 'none'}."
            )


def _refuse(_request: Request, error: Exception) -> JSONResponse:
    cause = explained(error)
    return JSONResponse({"detail": cause.text}, cause.status, getattr(error, "headers", None))
