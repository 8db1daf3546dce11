"""Work that test after test would repeat, done once in each process.

Commands that `Site.start` runs, and upgrades of databases that hold anything, take no shortcut.
"""

import pickle
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from types import SimpleNamespace

import sqlalchemy as sa

from varwatch.cli import commands
from varwatch.reports import charts
from varwatch.store import migrations

_POOLED = ContextVar("pooled", default=None)


class CompiledStatements(dict):
    """SQLAlchemy starts its keys with the engine's own dialect object, so no two engines would share one."""

    def get(self, key):
        return super().get((key[0].name, *key[1:]))

    def __setitem__(self, key, value):
        super().__setitem__((key[0].name, *key[1:]), value)


def share_engine_work(patch, *, durable=False):
    create, compiled = sa.create_engine, CompiledStatements()

    def create_engine(url, **options):
        if options.get("poolclass") is not sa.NullPool:  # not varwatch's own
            return create(url, **options)
        is_sqlite, pooled = sa.make_url(url).get_backend_name() == "sqlite", _POOLED.get()
        if is_sqlite and pooled is not None:
            pooled.append(engine := create(url, **options | {"poolclass": sa.QueuePool}))
        else:
            engine = create(url, **options)
        engine.update_execution_options(compiled_cache=compiled)
        if is_sqlite and not durable:
            sa.event.listen(engine, "connect", lambda raw, _: raw.execute("PRAGMA synchronous = OFF"))
        return engine

    patch.setattr(sa, "create_engine", create_engine)


@contextmanager
def keeping_sqlite_connections():
    """For the length of one command, since each new connection parses the whole schema."""
    token = _POOLED.set(engines := [])
    try:
        yield
    finally:
        _POOLED.reset(token)
        for engine in engines:
            engine.dispose()


def build_each_command_once(patch):
    patch.setattr(commands, "load", cache(commands.load))


def draw_each_mailed_chart_once(patch):
    """Many tests mail the same burst. The same data gives the same bytes, as tests/reports checks."""

    def remembering(draw):
        drawn = {}

        def chart(*data, **options):
            if (key := pickle.dumps((data, options))) not in drawn:
                drawn[key] = draw(*data, **options)
            return drawn[key]

        return chart

    mailed = {name: remembering(getattr(charts, name)) for name in ("returns_chart", "survival_chart")}
    patch.setattr("varwatch.notify.rendering.charts", SimpleNamespace(**mailed))


def replay_first_migration(patch):
    """Alembic migrates the first empty database of each kind. Later ones get its SQL, or a dump."""
    migrate, recorded = migrations.upgrade, {}

    def upgrade(connection):
        kind, sent = (connection.dialect.name, migrations.HEAD), []
        if sa.inspect(connection).get_table_names():
            migrate(connection)
        elif kind in recorded:
            for statement, parameters in recorded[kind]:
                connection.exec_driver_sql(statement, parameters)
        else:

            def record(_connection, _cursor, statement, parameters, *_):
                if not statement.lstrip().startswith(("SELECT", "PRAGMA")):
                    sent.append((statement, parameters))

            sa.event.listen(connection, "before_cursor_execute", record)
            migrate(connection)
            sa.event.remove(connection, "before_cursor_execute", record)
            recorded[kind] = _dump(connection) if connection.dialect.name == "sqlite" else sent

    patch.setattr(migrations, "upgrade", upgrade)


def _dump(connection):
    """Quicker to replay than the migrations, since SQLite parses the whole schema at each ALTER TABLE."""
    statements = connection.connection.driver_connection.iterdump()
    return [(sql, ()) for sql in statements if not sql.startswith(("BEGIN", "COMMIT"))]
