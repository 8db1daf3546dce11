"""PostgreSQL's named locks, on a direct connection or behind a pooler such as PgBouncer.

A pooler in transaction mode lends a server session for one transaction at a time, so a session's lock would
pass to strangers. There the lock belongs to a transaction that stays open, and the work is done on a second
connection. The two kinds of lock exclude each other, so direct and pooled clients can mix.

Everyone takes several locks in the order of their keys, so that no two wait for each other.
"""

import time
from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

_FIRST_PAUSE, _LONGEST_PAUSE = 0.01, 1.0


def lock_session(connection: sa.Connection, keys: Sequence[int], seconds: float) -> bool:
    """Hold the locks until freed or disconnected. Behind a pooler, take none and return False."""
    driver: Any = connection.connection.dbapi_connection
    with connection.begin():
        # A pooler greets its clients with a process id of its own making.
        if connection.exec_driver_sql("SELECT pg_backend_pid()").scalar() != driver.get_backend_pid():
            return False
        connection.exec_driver_sql("SELECT set_config('lock_timeout', %s, false)", (f"{seconds}s",))
        _call(connection, "pg_advisory_lock", keys)
    return True


def free_session(connection: sa.Connection, keys: Sequence[int]) -> None:
    with connection.begin():
        _call(connection, "pg_advisory_unlock", keys)


def lock_transaction(holder: sa.Connection, keys: Sequence[int], seconds: float) -> bool:
    """Take the locks in a transaction that is left open. Returns False if the time runs out."""
    deadline, pause = time.monotonic() + seconds, _FIRST_PAUSE
    # Waiting inside the server would keep the pool's connections from the holder, which needs one to finish.
    while not all(_call(holder, "pg_try_advisory_xact_lock", keys)):
        holder.rollback()
        if time.monotonic() > deadline:
            return False
        time.sleep(pause)
        pause = min(2 * pause, _LONGEST_PAUSE)
    holder.execute(sa.select(sa.func.set_config("idle_in_transaction_session_timeout", "0", True)))
    return True


def confirm(holder: sa.Connection, work: sa.Connection, keys: Sequence[int]) -> None:
    """Call before a commit. It raises if the lock's connection was lost, and with it the lock."""
    _take_commit_locks(work, keys)
    holder.execute(sa.select(1))


def await_last_commit(work: sa.Connection, keys: Sequence[int]) -> None:
    """A former holder that lost the lock just after `confirm` may still be committing."""
    with work.begin():
        _take_commit_locks(work, keys)


def _take_commit_locks(work: sa.Connection, keys: Sequence[int]) -> None:
    _call(work, "pg_advisory_xact_lock", [~key for key in keys])


def _call(connection: sa.Connection, function: str, keys: Sequence[int]) -> Sequence[Any]:
    statement = f"SELECT {function}(key) FROM unnest(%s::bigint[]) AS key"
    return connection.exec_driver_sql(statement, (sorted(keys),)).scalars().all()
