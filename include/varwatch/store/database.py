"""Connections, transactions and locks, behaving alike on PostgreSQL and SQLite."""

import hashlib
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import filelock
import sqlalchemy as sa

from varwatch.errors import InputError, StoreError
from varwatch.store import advisory_locks, migrations

WAIT_SECONDS = 900  # for another run's lock

_URL_HELP = "VARWATCH_DATABASE_URL must look like postgresql://user:password@host:5432/varwatch"
# Keepalives end the wait for a server that vanished without closing the connection.
_POSTGRES_DEFAULTS = {"connect_timeout": "10", "keepalives_idle": "30", "keepalives_interval": "10"}


class Session:
    """One connection, used for one transaction after another."""

    def __init__(
        self,
        connection: sa.Connection,
        explained: Callable[[], AbstractContextManager[None]],
        before_commit: Callable[[], None] = lambda: None,
    ) -> None:
        self._connection = connection
        self._explained = explained
        self._before_commit = before_commit
        self._is_joined = False

    def read(self) -> AbstractContextManager[sa.Connection]:
        """Read one consistent snapshot."""
        return self._transaction("BEGIN", "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ", lambda: None)

    def write(self) -> AbstractContextManager[sa.Connection]:
        """Write all or nothing. SQLite has one writer at a time, so compute first and write briefly."""
        return self._transaction("BEGIN IMMEDIATE", None, self._before_commit)

    @contextmanager
    def joined(self) -> Iterator[None]:
        """Make one transaction of all the reads and writes within."""
        with self.write():
            self._is_joined = True
            try:
                yield
            finally:
                self._is_joined = False

    @contextmanager
    def _transaction(
        self, on_sqlite: str, on_postgresql: str | None, before_commit: Callable[[], None]
    ) -> Iterator[sa.Connection]:
        if self._is_joined:
            with self._explained():
                yield self._connection
            return
        with self._explained(), self._connection.begin():
            if opening := on_sqlite if self._connection.dialect.name == "sqlite" else on_postgresql:
                self._connection.exec_driver_sql(opening)
            yield self._connection
            before_commit()


class Database:
    """A URL or an SQLite file. Opening one brings its schema up to date, unless `upgrade` is off."""

    def __init__(self, where: str | Path, *, upgrade: bool = True) -> None:
        self._url = sa.URL.create("sqlite", database=str(where)) if isinstance(where, Path) else _parse(where)
        self._file = Path(self._url.database or "") if self._url.get_backend_name() == "sqlite" else None
        # No pool: nothing goes stale over a restart, and closing a connection frees its locks.
        self._engine = sa.create_engine(self._url, poolclass=sa.NullPool, hide_parameters=True)
        self._idle: list[sa.Connection] | None = None
        if self._file:
            sa.event.listen(self._engine, "connect", _prepare_sqlite)
        with self.read() as connection:
            if migrations.is_current(connection) or not upgrade:
                return
        with self.locked("schema") as session:
            if self._file:
                with self._connect() as connection:
                    connection.exec_driver_sql("PRAGMA journal_mode = WAL")
            with session.write() as connection:
                require_right_to_create(connection)
                migrations.upgrade(connection)

    def __str__(self) -> str:
        return str(self._file or f"{self._url.database} on {self._url.host or 'a local socket'}")

    @contextmanager
    def read(self) -> Iterator[sa.Connection]:
        with self._connect() as connection, Session(connection, self._explained).read():
            yield connection

    @contextmanager
    def write(self) -> Iterator[sa.Connection]:
        with self._connect() as connection, Session(connection, self._explained).write():
            yield connection

    @contextmanager
    def locked(self, *names: str) -> Iterator[Session]:
        """Exclude every other process that takes one of these names. A killed holder frees its locks."""
        digests = sorted({hashlib.sha256(f"varwatch:{name}".encode()).digest()[:8] for name in names})
        keys = [int.from_bytes(digest, signed=True) for digest in digests]
        with self._connect() as connection:
            if self._file:
                with self._file_locks(self._file, [digest.hex() for digest in digests]):
                    yield Session(connection, self._explained)
            elif advisory_locks.lock_session(connection, keys, WAIT_SECONDS):
                # Lock and work share a connection, so neither outlives the other.
                yield Session(connection, self._explained)
                if self._idle is not None:
                    advisory_locks.free_session(connection, keys)
            else:
                if not advisory_locks.lock_transaction(connection, keys, WAIT_SECONDS):
                    raise self._kept_waiting()
                with self._connect() as work:
                    advisory_locks.await_last_commit(work, keys)
                    yield Session(
                        work, self._explained, partial(advisory_locks.confirm, connection, work, keys)
                    )

    @contextmanager
    def reusing_connections(self) -> Iterator[None]:
        """For one thread's run of markets, where a new connection for each would cost as much as the work."""
        idle: list[sa.Connection] = []
        self._idle = idle
        try:
            yield
        finally:
            self._idle = None
            for connection in idle:
                connection.close()

    @contextmanager
    def _file_locks(self, database: Path, names: Sequence[str]) -> Iterator[None]:
        folder = Path(f"{database.resolve()}.locks")
        with ExitStack() as held:
            try:
                for name in names:
                    held.enter_context(filelock.FileLock(folder / name, timeout=WAIT_SECONDS))
            except filelock.Timeout:
                raise self._kept_waiting() from None
            except OSError as error:
                raise self._failure(error) from None
            yield

    @contextmanager
    def _connect(self) -> Iterator[sa.Connection]:
        with self._explained(), ExitStack() as closing:
            connection = closing.enter_context(self._idle.pop() if self._idle else self._engine.connect())
            yield connection
            if self._idle is not None:  # never after an error, when only closing frees its locks for sure
                connection.rollback()
                self._idle.append(connection)
                closing.pop_all()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sa.exc.DBAPIError as error:
            raise self._failure(error.orig or error) from None
        except self._engine.dialect.loaded_dbapi.Error as error:  # bulk writes use the driver directly
            raise self._failure(error) from None

    def _kept_waiting(self) -> StoreError:
        return StoreError(f"Another run has kept {self} locked for {WAIT_SECONDS} s")

    def _failure(self, error: BaseException) -> StoreError:
        cause = (str(error).strip() or type(error).__name__).splitlines()[0]
        if self._url.password:
            cause = cause.replace(self._url.password, "***")
        return StoreError(
            f"The database ({self}) failed: {cause}. What was stored is intact; run again once that is fixed."
        )


def require_right_to_create(connection: sa.Connection) -> None:
    """Refuse an account that may not create tables. From PostgreSQL 15, a new one may not."""
    allowed = sa.select(sa.func.has_schema_privilege(sa.func.current_schema(), "CREATE"))
    if connection.dialect.name == "postgresql" and not connection.scalar(allowed):
        account, schema = connection.execute(sa.text("SELECT current_user, current_schema()")).one()
        raise StoreError(
            f"The account {account} may not create tables. Make it the database's owner, or have the owner "
            f'run: GRANT USAGE, CREATE ON SCHEMA {schema or "public"} TO "{account}";'
        )


def _parse(text: str) -> sa.URL:
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        raise InputError(_URL_HELP) from None
    if url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
        return url
    # An unescaped "@" puts the rest of the password in the host, which messages show.
    if url.get_backend_name() not in ("postgresql", "postgres") or "@" in f"{url.host}{url.database}":
        raise InputError(f"{_URL_HELP}, with any @ or / in the password written as %40 or %2F")
    return url.set(drivername="postgresql+psycopg2", query={**_POSTGRES_DEFAULTS, **url.query})


def _prepare_sqlite(connection: sqlite3.Connection, _record: Any) -> None:
    connection.isolation_level = None  # Session begins transactions itself, schema changes included
    connection.execute(f"PRAGMA busy_timeout = {WAIT_SECONDS * 1000}")
    connection.execute("PRAGMA foreign_keys = ON")
