"""The dashboard without Airflow, for the one person who started it on their own machine."""

import hmac
import re
import secrets
import socket
from collections.abc import Awaitable, Callable
from urllib.parse import quote, urlencode

import uvicorn
from fastapi import FastAPI, HTTPException, Request
from fastapi.responses import PlainTextResponse, RedirectResponse, Response

from varwatch.errors import InputError
from varwatch.web.web import Visitor, create_app
from varwatch.workspace import Workspace

LOOPBACK = "127.0.0.1"
# Another site can point its own name at this machine. Any port will do, for the sake of an SSH tunnel.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:[0-9]{1,5})?", re.IGNORECASE)
_MAILED = re.compile(r"/varwatch(?:/+(.*))?")  # mail links to where Airflow mounts the dashboard
_SIGN_IN = "To sign in, open the address that varwatch serve printed. A program needs VARWATCH_API_TOKEN."


def standalone_app(
    open_workspace: Callable[[], Workspace], author: str, token: str, api_token: str = ""
) -> FastAPI:
    """Build the dashboard for whoever opens it with `?token=`. What they save is recorded as `author`'s."""
    # Browsers share cookies among a host's ports, so each server names its own.
    cookie, session = f"varwatch_{secrets.token_hex(4)}", secrets.token_urlsafe(32)

    def identify(request: Request) -> Visitor:
        if not hmac.compare_digest(request.cookies.get(cookie, "").encode(), session.encode()):
            raise HTTPException(401, _SIGN_IN, {"WWW-Authenticate": "Bearer"})
        return Visitor(author, may_edit=True)

    app = create_app(open_workspace, identify, secrets.token_hex(32), "", api_token)

    @app.middleware("http")
    async def admit(request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
        host = request.headers.get("Host", "")
        if not _OWN_HOST.fullmatch(host):
            return PlainTextResponse(f"This server answers only as {LOOPBACK} or localhost.", 400)
        if request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            return PlainTextResponse("This request came from another site's page.", 403)
        if request.method == "GET" and (mailed := _MAILED.fullmatch(request.scope["path"])):
            query = request.url.query
            return RedirectResponse(f"/{quote(mailed[1] or '')}{query and f'?{query}'}", 303)
        offered = request.query_params.get("token", "")
        if request.method != "GET" or not hmac.compare_digest(offered.encode(), token.encode()):
            return await answer(request)
        # The token leaves the address bar at once.
        query = urlencode([pair for pair in request.query_params.multi_items() if pair[0] != "token"])
        response = RedirectResponse(
            f"/{quote(request.scope['path'].lstrip('/'))}{query and f'?{query}'}", 303
        )
        response.set_cookie(cookie, session, httponly=True, samesite="lax")
        return response

    return app


def listen(port: int) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError as error:
        cause = error.strerror and error.strerror.partition(" (")[0]
        raise InputError(f"Cannot listen on port {port}: {cause}. Choose another with --port.") from None


def serve_forever(app: FastAPI, listening: socket.socket) -> None:
    # No access log: the address for signing in holds the token.
    settings = uvicorn.Config(app, log_level="warning", access_log=False, ws="none", proxy_headers=False)
    uvicorn.Server(settings).run([listening])
