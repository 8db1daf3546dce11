"""The views in a BI tool's hands, and through upgrades."""

import re
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic import command

from tests.programs.agreement import assert_view_agrees, read_csv
from tests.released.restore import restore
from tests.site import calm
from varwatch.store import migrations

EXAMPLE, GRANTS = re.findall(
    r"(?s)```sql\n(.*?)```", (Path(__file__).parents[2] / "docs/programs.md").read_text("utf-8")
)


def test_the_manuals_query_counts_each_official_series_hits(busy):
    with busy.workspace().database.read() as connection:
        found = {(name, model): hits for name, model, _, hits in connection.execute(sa.text(EXAMPLE))}
    assert (found["Rates", "VaR 99"], found["Firm", "VaR 99"]) == (2, 0)


@pytest.mark.parametrize("released", [pytest.param("0001", marks=pytest.mark.system), "0007"])
def test_the_views_of_an_upgraded_database_hold_its_desks_rows_and_register(new_site, released):
    restore(site := new_site(), released)
    tables = {
        what: read_csv(site, what) for what in ("deliveries", "desk-figures", "restatements", "exceptions")
    }
    assert len(tables["desk-figures"]) and (released == "0001" or len(tables["exceptions"]))
    for what, csv in tables.items():
        assert_view_agrees(site, what, csv)


def migrate_again(site, monkeypatch, *statements):
    """Upgrade as a later release would, whose migration sends these statements."""

    def later(config, _head):
        for statement in statements:
            config.attributes["connection"].exec_driver_sql(statement)

    with site.workspace().database.write() as connection:
        monkeypatch.setattr(command, "upgrade", later)
        migrations.upgrade(connection)


def test_a_later_migration_may_replace_a_table_under_a_users_own_view(new_site, monkeypatch):
    site = new_site().with_markets(a=calm(120))
    site.run("2024-12-31")
    with site.workspace().database.write() as connection:
        connection.execute(sa.text("CREATE VIEW mine AS SELECT count(*) FROM v1_closes"))
    copying = (
        "CREATE TABLE copy AS SELECT * FROM closes",
        "DROP TABLE closes",
        "ALTER TABLE copy RENAME TO closes",
    )
    migrate_again(site, monkeypatch, *copying)
    with site.workspace().database.read() as connection:
        assert connection.scalar(sa.text("SELECT * FROM mine")) == 120


def test_the_manuals_account_reads_every_view_and_nothing_else_also_after_an_upgrade(
    site, postgres, new_postgres_database, monkeypatch
):
    site.with_markets(a=calm(120)).environment["VARWATCH_DATABASE_URL"] = url = new_postgres_database()
    site.run("2024-12-31")
    name = sa.make_url(url).database
    postgres.psql(f"\\c {name}\n{GRANTS.replace('reporting', name)}")
    migrate_again(site, monkeypatch, "ALTER TABLE closes ALTER COLUMN close TYPE double precision")
    account = sa.make_url(postgres.url(name, name)).set(drivername="postgresql+psycopg2")
    with sa.create_engine(
        account, poolclass=sa.NullPool, isolation_level="AUTOCOMMIT"
    ).connect() as connection:
        views = sa.inspect(connection).get_view_names()
        counts = {view: connection.scalar(sa.text(f"SELECT count(*) FROM {view}")) for view in views}
        assert counts["v1_closes"] == 120
        for statement in (
            "SELECT * FROM messages",
            "DELETE FROM v1_closes",
            "UPDATE v1_closes SET close = 1",
        ):
            with pytest.raises(sa.exc.ProgrammingError, match="permission denied"):
                connection.execute(sa.text(statement))
