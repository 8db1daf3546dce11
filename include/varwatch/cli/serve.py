"""`varwatch serve`."""

import secrets
from contextlib import suppress
from functools import partial
from typing import Annotated

import typer

from varwatch.cli import common, flags
from varwatch.queries.health import forgotten_settings
from varwatch.web.standalone import LOOPBACK, listen, serve_forever, standalone_app
from varwatch.workspace import open_workspace


def serve(
    workspace: common.Stored,
    author: flags.Author,
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="With 0, any free one.")] = 8642,
) -> None:
    """Serve the dashboard and the API on this machine, without Airflow, until Ctrl-C."""
    if used := forgotten_settings(workspace):
        common.tell(
            f"This database was built with {used}. Pass it with --config, or desks' pages are incomplete."
        )
    token, api_token = secrets.token_urlsafe(32), workspace.secrets.variables.get("VARWATCH_API_TOKEN", "")
    # Each request reads the settings and a book's desks afresh.
    app = standalone_app(
        partial(open_workspace, workspace.home, workspace.config_file), author, token, api_token
    )
    with listen(port) as listening, suppress(KeyboardInterrupt):
        typer.echo(f"http://{LOOPBACK}:{listening.getsockname()[1]}/?token={token}")
        common.tell(f"Open that address to sign in. What you save is recorded under {author}. Ctrl-C stops.")
        serve_forever(app, listening)
