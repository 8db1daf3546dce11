"""What a visitor gets when a request fails: the login, a page that says why, or the form's page again."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any
from urllib.parse import quote, urlencode, urlsplit

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, RedirectResponse
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp

from varwatch.errors import InputError, NotFound, VarwatchError
from varwatch.reports.templating import render
from varwatch.web.links import Links
from varwatch.web.pages import Banner
from varwatch.web.registry import NAVIGATION

_OWN_PAGE = re.compile(r"/([\w-]+(/[\w-]+)*)?(\?[\w=&%.+~*-]*)?(#[\w-]+)?", re.ASCII)
_TYPED = "agreed_by", "reason", "note"


class NotAllowed(VarwatchError):
    """The visitor is logged in, but may not do this."""


def add_refusals(app: FastAPI, login_url: str) -> None:
    async def refuse(request: Request, error: Exception) -> ASGIApp:
        banner, back = request.scope.get("banner") or explained(error), own_address(request)
        # Airflow answers a damaged or revoked cookie with 403.
        is_logged_out = isinstance(error, HTTPException) and error.status_code in (401, 403)
        if request.method == "POST":
            form: Mapping[str, Any] = {}
            with suppress(HTTPException, RuntimeError, ValueError):  # the body may be what is at fault
                form = await request.form() if is_same_site(request) else {}
            typed = [text for name in _TYPED if isinstance(text := form.get(name), str) and text]
            cause = "Your login has ended." if is_logged_out else banner.text
            banner, back = Banner(cause, banner.status, typed), page_of_form(request, form)
            if not is_logged_out:
                path, query = urlsplit(back)[2:4]
                again = {"method": "GET", "path": path, "query_string": query.encode(), "banner": banner}
                return lambda scope, receive, send: app({**scope, **again}, receive, send)
        login = f"{login_url}?{urlencode({'next': back})}" if is_logged_out and login_url else None
        if login and request.method == "GET" and "text/html" in request.headers.get("Accept", ""):
            return RedirectResponse(login, 303)
        context = {"links": links_of(request), "navigation": NAVIGATION, "banner": banner, "login": login}
        return HTMLResponse(render("dashboard/error.html", **context), banner.status)

    for kind in (VarwatchError, HTTPException, RequestValidationError):
        app.exception_handler(kind)(refuse)


def links_of(request: Request) -> Links:
    return Links(request.scope.get("root_path", ""))


def own_address(request: Request) -> str:
    query = urlencode(request.query_params.multi_items())
    return quote(request.scope["path"]) + (query and f"?{query}")


def page_of_form(request: Request, form: Mapping[str, Any]) -> str:
    """Find the page that held a form: the one that it names, but never an address outside the dashboard."""
    root, back = links_of(request).root or "", str(form.get("back", ""))
    for address in (back, request.scope["path"].rpartition("/")[0]):
        if address.startswith(root) and _OWN_PAGE.fullmatch(address.removeprefix(root)):
            return address
    return f"{root}/"


def is_same_site(request: Request) -> bool:
    return request.headers.get("Sec-Fetch-Site", "same-origin") == "same-origin"


def explained(error: Exception) -> Banner:
    match error:
        case HTTPException():
            return Banner(error.detail, error.status_code)
        case RequestValidationError():
            return Banner(" ".join(f"{fault['loc'][-1]}: {fault['msg']}." for fault in error.errors()), 400)
    statuses = {NotAllowed: 403, NotFound: 404, InputError: 400}
    return Banner(str(error), next((code for kind, code in statuses.items() if isinstance(error, kind)), 503))
