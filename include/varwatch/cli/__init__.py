"""The `varwatch` command."""

import atexit
import gc
import io
import logging
import os
import sys
from typing import Annotated

import typer

from varwatch import __version__
from varwatch.cli import flags
from varwatch.cli.commands import LazyCommands
from varwatch.errors import InputError, VarwatchError
from varwatch.support.formatting import printable_lines

# Typer's own tracebacks can show local variables, and so passwords.
app = typer.Typer(
    cls=LazyCommands, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"varwatch {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    home: flags.Home = None,
    config: flags.ConfigFile = None,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """A nightly monitor of Value-at-Risk models. Start with `varwatch demo`.

    Exit codes: 0 done; 1 a market, a delivery or the database failed; 2 bad usage or input.
    """


def main() -> None:
    # The matrices are small and markets already run side by side, so BLAS threads only get in the way.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A short run otherwise spends much of its time collecting, mostly among modules and at exit.
    gc.set_threshold(250_000)
    atexit.register(gc.freeze)
    logging.basicConfig(format="%(message)s")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a name that the terminal's code page lacks
    try:
        app(prog_name="varwatch")
    except (VarwatchError, OSError) as error:  # OSError: a full disk, say, under a redirected export
        typer.echo(printable_lines(f"Error: {error}"), err=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
