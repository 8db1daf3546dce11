"""The dashboard as a FastAPI application. Whoever mounts it says who the visitor is."""

import hmac
import inspect
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import PurePath
from typing import Annotated, Any
from urllib.parse import quote, unquote

from fastapi import Depends, FastAPI, Form, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import FileResponse, HTMLResponse, RedirectResponse, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.types import ASGIApp, Receive, Scope, Send

from varwatch.config.plan import Planner
from varwatch.errors import NotFound, VarwatchError
from varwatch.queries.metrics import collect
from varwatch.support.lazy import deferred
from varwatch.web import assets
from varwatch.web.links import Links
from varwatch.web.pages import POLICY, Banner, Page, Pages
from varwatch.web.refusals import NotAllowed, add_refusals, is_same_site, links_of, own_address, page_of_form
from varwatch.web.registry import FORMS, NAVIGATION, PAGES
from varwatch.workspace import Workspace

api = deferred("varwatch.web.api.app")  # its many models are built when a program first calls

_HEADERS = {
    "Content-Security-Policy": f"{POLICY}; frame-ancestors 'self'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_MEDIA_TYPES = {".csv": "text/csv", ".html": "text/html"}
_SAVED = "varwatch_saved"  # the cookie that carries a form's confirmation to the next page


@dataclass(frozen=True)
class Visitor:
    name: str
    may_edit: bool


def create_app(
    open_workspace: Callable[[], Workspace],
    identify: Callable[..., Any],
    secret: str,
    login_url: str,
    api_token: str = "",
) -> FastAPI:
    """Build the dashboard. `secret` signs the forms. The bearer of `api_token` may read the API and /metrics.

    `identify` is a FastAPI dependency that returns a Visitor. It raises HTTPException for someone who has
    yet to log in, and NotAllowed for someone who may not read.
    """
    app, planner = FastAPI(dependencies=[Depends(identify)], openapi_url=None), Planner()

    def opened() -> Workspace:
        return replace(open_workspace(), planner=planner)

    def reader(request: Request, visitor: Annotated[Visitor, Depends(identify)]) -> Pages:
        signed = hmac.new(secret.encode(), f"varwatch-form:{visitor.name}".encode(), "sha256").hexdigest()
        token, saved = signed if visitor.may_edit else None, unquote(request.cookies.get(_SAVED, ""))
        banner = request.scope.get("banner") or (Banner(saved) if saved else None)
        links, here = links_of(request), own_address(request)
        return Pages(opened(), links, NAVIGATION, visitor.name, token, here, banner)

    def editor(
        request: Request, pages: Annotated[Pages, Depends(reader)], token: Annotated[str, Form()] = ""
    ) -> Pages:
        if pages.token is None:
            raise NotAllowed("Changes need a role that may edit the monitor's DAG.")
        if not (is_same_site(request) and hmac.compare_digest(token.encode(), pages.token.encode())):
            raise NotAllowed("This form did not come from the dashboard, or was opened under another login.")
        return pages

    for path, save in FORMS.items():
        _add_form(app, path, save, Annotated[Pages, Depends(editor)])
    for page in PAGES:
        _add_page(app, page, Annotated[Pages, Depends(reader)])
    add_refusals(app, login_url)

    @app.get("/assets/{name}")
    def asset(name: str) -> Response:
        if name not in assets.files():
            raise NotFound("The dashboard has no such file.")
        kept = {"Cache-Control": "private, max-age=31536000, immutable"}  # links carry the file's version
        return FileResponse(assets.files()[name], media_type="text/javascript", headers=kept)

    @app.get("/metrics")
    def metrics() -> Response:
        try:
            return Response(generate_latest(collect(opened())), media_type=CONTENT_TYPE_LATEST)
        except VarwatchError as error:
            return Response(str(error), 503, media_type="text/plain")

    def bears_token(request: Request) -> bool:
        offered = request.headers.get("Authorization", "").encode()
        return bool(api_token) and hmac.compare_digest(offered, f"Bearer {api_token}".encode())

    @cache
    def api_for(is_bearer: bool) -> ASGIApp:
        built: ASGIApp = api.create_api(opened, [] if is_bearer else [identify])
        return built

    async def answer_program(scope: Scope, receive: Receive, send: Send) -> None:
        await api_for(scope["type"] == "http" and bears_token(Request(scope)))(scope, receive, send)

    app.mount("/api/v1", answer_program)

    @app.middleware("http")
    async def protect(request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
        is_scrape = request.method == "GET" and request.scope["path"] == links_of(request).page("metrics")
        if is_scrape and bears_token(request):
            response = await run_in_threadpool(metrics)
        else:
            response = await answer(request)
        for name, value in _HEADERS.items():
            response.headers.setdefault(name, value)
        return response

    return app


def _add_page(app: FastAPI, page: Page, reader: Any) -> None:
    def answer(request: Request, pages: Pages, **values: Any) -> Response:
        shown = page.show(pages, **values)
        if not isinstance(shown, str):
            media_type = _MEDIA_TYPES.get(PurePath(shown.name).suffix, "application/octet-stream")
            disposition = {"Content-Disposition": f'attachment; filename="{quote(shown.name)}"'}
            return Response(shown.content, media_type=media_type, headers=disposition)
        response = HTMLResponse(shown, pages.banner.status if pages.banner else 200)
        if _SAVED in request.cookies:
            response.delete_cookie(_SAVED, pages.links.page("index"))
        return response

    app.get(Links("").page(page.path))(_signed_like(page.show, answer, {"pages": reader}))


def _add_form(app: FastAPI, path: str, save: Callable[..., str], editor: Any) -> None:
    async def answer(request: Request, pages: Pages, **values: Any) -> Response:
        saved = quote((await run_in_threadpool(save, pages, **values))[:400])  # a cookie holds 4,096 bytes
        response = RedirectResponse(page_of_form(request, await request.form()), 303)
        response.set_cookie(_SAVED, saved, 60, path=pages.links.page("index"), httponly=True)
        return response

    @app.get(f"/{path}", include_in_schema=False)
    def reloaded(request: Request) -> Response:
        """A refused form leaves its own address in the browser."""
        return RedirectResponse(page_of_form(request, {}), 303)

    fields = {
        name: Annotated[parameter.annotation, Form()]
        for name, parameter in inspect.signature(save).parameters.items()
        if f"{{{name}}}" not in path
    }
    app.post(f"/{path}")(_signed_like(save, answer, fields | {"pages": editor}))


def _signed_like(model: Callable[..., Any], answer: Callable[..., Any], kinds: Mapping[str, Any]) -> Any:
    """Give `answer` the request and `model`'s parameters, so that FastAPI knows where to find each value."""
    parameters = [
        parameter.replace(annotation=kinds.get(name, parameter.annotation))
        for name, parameter in inspect.signature(model).parameters.items()
    ]
    request = inspect.signature(answer).parameters["request"]
    answer.__signature__ = inspect.Signature([request, *parameters])  # type: ignore[attr-defined]
    return answer
