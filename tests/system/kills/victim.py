"""Run commands in forked processes, and kill them at a given point of their work.

Imports and compiling SQL are most of a short run, so one process does them once and forks each victim. A
victim leaves a trail of marks as it works, by which a kill is aimed and afterwards located.
"""

import gc
import json
import mmap
import os
import select
import signal
import smtplib
import subprocess
import sys
import time
import traceback
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from unittest import mock

import pytest
import sqlalchemy as sa

from tests.shortcuts import share_engine_work
from varwatch.cli import main
from varwatch.store.database import Session
from varwatch.support import clock

STATEMENT, BEGUN, CHANGED, COMMITTING, COMMITTED = "s", "b", "w", "c", "C"
SAYING, HANDING_OVER, ANSWERED = "m", "D", "a"  # to the mail server: a command, the message; its answer
END = "."
NOW = datetime(2025, 1, 6, 23, tzinfo=UTC)


@dataclass(frozen=True)
class Outcome:
    code: int
    trail: str
    times: list[float]  # of each mark and of the end, for a run that finished
    said: str

    @property
    def was_killed(self):
        return self.code == -signal.SIGKILL


class Victims:
    """The test's end of the forking process."""

    def __enter__(self):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
        self._process = subprocess.Popen(
            [sys.executable, "-m", __name__], cwd=Path(__file__).parents[3], **pipes
        )
        return self

    def __exit__(self, *error):
        self._process.__exit__(*error)

    def run(self, site, command, aim=None, *, fork=True):
        """`aim` is (mark, nth, seconds after it). Without `fork`, later victims inherit what was loaded."""
        order = [site.environment, command, str(site.folder / "said.txt"), aim, fork]
        print(json.dumps(order), file=self._process.stdin)
        code, trail, times = json.loads(self._process.stdout.readline())
        return Outcome(code, trail, times, (site.folder / "said.txt").read_text())


class _Trail:
    """In memory that the parent shares, so that it outlives a kill."""

    def __init__(self, aim):
        self._marks, self._times = mmap.mmap(-1, 100_000), memoryview(mmap.mmap(-1, 800_000)).cast("d")
        self._aim, self._counts = aim, Counter()
        self.reached, self.announce = os.pipe()

    def mark(self, kind):
        self._times[self._marks.tell()] = time.monotonic()
        self._marks.write(kind.encode())
        self._counts[kind] += 1
        if self._aim and self._aim[:2] == [kind, self._counts[kind]]:
            if self._aim[2]:
                os.write(self.announce, b"!")
            else:
                os.kill(os.getpid(), signal.SIGKILL)

    def read(self):
        marks = self._marks[:].rstrip(b"\0").decode()
        return marks, self._times[: len(marks)].tolist()


def _changes(connection):
    """A value that is another once the transaction has changed a row."""
    driver = connection.connection.driver_connection
    if connection.dialect.name == "sqlite":
        return driver.total_changes
    with driver.cursor() as cursor:
        cursor.execute("SELECT pg_current_xact_id_if_assigned()")
        return cursor.fetchone()


@contextmanager
def _marking(trail):
    write, send, get_reply = Session.write, smtplib.SMTP.send, smtplib.SMTP.getreply

    @contextmanager
    def marked_write(session):
        if session._is_joined:  # it commits with the transaction around it
            with write(session) as connection:
                yield connection
            return
        with write(session) as connection:
            before = _changes(connection)
            trail.mark(BEGUN)
            yield connection
            if _changes(connection) != before:
                trail.mark(CHANGED)
            trail.mark(COMMITTING)
        trail.mark(COMMITTED)

    def marked_send(client, data):
        trail.mark(HANDING_OVER if isinstance(data, bytes) else SAYING)
        send(client, data)

    def marked_reply(client):
        reply = get_reply(client)
        trail.mark(ANSWERED)
        return reply

    def mark_statement(*_):
        trail.mark(STATEMENT)

    sa.event.listen(sa.Engine, "after_cursor_execute", mark_statement)
    with (
        mock.patch.object(Session, "write", marked_write),
        mock.patch.multiple(smtplib.SMTP, send=marked_send, getreply=marked_reply),
    ):
        yield
    sa.event.remove(sa.Engine, "after_cursor_execute", mark_statement)
    trail.mark(END)


def _command(environment, command):
    with mock.patch.dict(os.environ, environment), mock.patch.object(sys, "argv", ["varwatch", *command]):
        try:
            main()
        except SystemExit as stop:
            return stop.code or 0
        except Exception:
            traceback.print_exc()
            return 70
        finally:
            sys.stdout.flush()


def _forked(environment, command, aim):
    trail = _Trail(aim)
    if not (child := os.fork()):
        with _marking(trail):
            code = _command(environment, command)
        os._exit(code)
    os.close(trail.announce)
    if os.read(trail.reached, 1) and not select.select([trail.reached], [], [], aim[2])[0]:
        os.kill(child, signal.SIGKILL)  # not yet waited for, so the id is still its own
    os.close(trail.reached)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), *trail.read()


def _unforked(environment, command):
    trail = _Trail(None)
    with _marking(trail):
        code = _command(environment, command)
    os.close(trail.reached)
    os.close(trail.announce)
    gc.collect()
    gc.freeze()
    return code, *trail.read()


def _serve():
    share_engine_work(pytest.MonkeyPatch(), durable=True)
    clock.now = lambda: NOW  # so that midnight cannot come between twins
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    for line in sys.stdin:
        environment, command, log, aim, fork = json.loads(line)
        with Path(log).open("w") as said:
            for stream in (1, 2):
                os.dup2(said.fileno(), stream)
        outcome = _forked(environment, command, aim) if fork else _unforked(environment, command)
        print(json.dumps(outcome), file=answers)


if __name__ == "__main__":
    _serve()
