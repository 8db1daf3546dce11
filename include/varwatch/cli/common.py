"""The workspace and the output that commands share. Data goes to stdout, everything else to stderr."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from varwatch.cli import flags
from varwatch.cli.commands import Gathered
from varwatch.errors import InputError
from varwatch.support.formatting import printable_lines
from varwatch.workspace import Workspace, open_workspace


def open_configured(home: flags.Home = None, config: flags.ConfigFile = None) -> Workspace:
    return open_workspace(home, config)


def open_stored(home: flags.Home = None, config: flags.ConfigFile = None) -> Workspace:
    """For commands that need earlier runs: a mistyped --home must not make an empty database."""
    workspace = open_workspace(home, config)
    workspace.require_database()
    return workspace


Configured = Annotated[Workspace, Gathered(open_configured)]
Stored = Annotated[Workspace, Gathered(open_stored)]


def write_file(path: Path, text: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}") from error


def tell(note: str) -> None:
    typer.echo(printable_lines(note), err=True)


def console() -> Console:
    """For tables on stdout. Users' text is never read as markup, and a pipe gets whole lines."""
    return Console(markup=False, highlight=False, emoji=False, width=None if Console().is_terminal else 200)


@contextmanager
def progress(description: str, total: int) -> Iterator[Callable[..., None]]:
    """Yields the function to call after each step. The bar shows on a terminal only."""
    stderr = Console(stderr=True)
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(*columns, console=stderr, transient=True, disable=not stderr.is_terminal) as bar:
        task = bar.add_task(description, total=total)
        yield lambda *_: bar.advance(task)
