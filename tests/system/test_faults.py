"""Runs that overlap, lose the database or fill the disk. The closes are simulated.

Each starts from a loaded history and has a corrected close, new days, a critical alert to mail and a review.
"""

import random
import re
import resource

import pytest
import sqlalchemy as sa

from tests.mail_server import body
from tests.site import SMALL, assert_same_rows, finish, simulated, with_falls

pytestmark = pytest.mark.system

NIGHT = "2024-12-31"
CLOSES = with_falls(simulated(days=600), "2024-12-20", "2024-12-23", "2024-12-24", "2024-12-27")


@pytest.fixture
def loaded(new_site, mail_server):
    def create():
        site = new_site().with_markets(SMALL, a=with_falls(CLOSES, "2024-09-25"), b=simulated(2, 600))
        site.environment |= mail_server.environment
        site.run("2024-09-30")
        site.offer("a", CLOSES)
        mail_server.received.clear()
        return site

    return create


@pytest.fixture
def recovers(loaded, mail_server):
    """Returns a check that the next run leaves the rows and the mail of an undisturbed one."""
    undisturbed = loaded()
    undisturbed.run(NIGHT)
    (digest, review), rows = mail_server.messages, undisturbed.rows()
    ledger = undisturbed.table("ledger").drop(columns="recorded_at")
    assert "Burst of hits" in body(digest)
    assert "withdrew the hit" in body(digest)

    def check(site):
        site.run(NIGHT)
        assert_same_rows(site.rows(), rows)
        assert site.table("ledger").drop(columns="recorded_at").equals(ledger)
        once_each = {mail["Message-ID"]: mail for mail in mail_server.messages}.values()
        assert list(map(without_numbers, once_each)) == [without_numbers(digest), without_numbers(review)]

    return check


def without_numbers(mail):
    """PostgreSQL does not reuse the alert numbers of a transaction that was cut off."""
    return re.sub(r"(#|alerts ack |Event |events/|events [a-z]+ |--seen )\d+( \d+)*", "#", body(mail))


def test_two_runs_at_once_send_once(loaded, recovers, mail_server):
    site = loaded()
    for process in [site.start("run", "--as-of", NIGHT) for _ in range(2)]:
        finish(process)
    assert len(mail_server.messages) == 2
    recovers(site)


def test_two_first_runs_at_once_make_one_schema(new_site):
    site = new_site().with_markets(a=CLOSES)
    for process in [site.start("run", "--as-of", NIGHT) for _ in range(2)]:
        finish(process)
    assert len(site.mails()) == 1


def test_losing_the_database_at_any_statement(loaded, recovers):
    def run_losing_it_at(site, number):
        """Returns how many statements were run."""
        seen = []

        def cut(connection, *_):
            seen.append(None)
            if len(seen) == number:
                break_connection(connection)

        sa.event.listen(sa.Engine, "before_cursor_execute", cut)
        try:
            said = site.run(NIGHT, code=1 if number else 0).err
        finally:
            sa.event.remove(sa.Engine, "before_cursor_execute", cut)
        assert not number or "What was stored is intact" in said
        return len(seen)

    total = run_losing_it_at(loaded(), None)
    for number in [*random.Random(2).sample(range(1, total), 6), *range(total - 20, total - 4, 4)]:
        site = loaded()
        run_losing_it_at(site, number)
        recovers(site)


def break_connection(connection):
    driver = connection.connection.driver_connection
    if connection.dialect.name == "sqlite":
        driver.close()
        return
    other = sa.create_engine(connection.engine.url, poolclass=sa.NullPool).raw_connection()
    other.cursor().execute("SELECT pg_terminate_backend(%s, 5000)", [driver.get_backend_pid()])
    other.close()


@pytest.mark.parametrize("new_site", ["sqlite"], indirect=True)
@pytest.mark.parametrize("kilobytes", [0, 64, 256])
def test_a_full_disk_under_sqlite(loaded, recovers, kilobytes):
    """A limit on the size of files makes writes fail as they do on a full disk."""
    site, limit = loaded(), (kilobytes * 1024,) * 2
    process = site.start(
        "run", "--as-of", NIGHT, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, limit)
    )
    said = finish(process, code=1)
    assert "What was stored is intact" in said
    assert "Traceback" not in said
    recovers(site)


@pytest.mark.parametrize("new_site", ["postgresql"], indirect=True)
@pytest.mark.parametrize("table", ["closes", "statistics", "messages"])
def test_a_full_disk_under_postgresql(loaded, recovers, table):
    """A trigger raises the server's own disk_full error."""
    site = loaded()
    with site.workspace().database.write() as connection:
        connection.exec_driver_sql(f"""
            CREATE FUNCTION no_room() RETURNS trigger LANGUAGE plpgsql
            AS 'BEGIN RAISE disk_full USING MESSAGE = ''No space left on device''; END';
            CREATE TRIGGER no_room BEFORE INSERT ON {table} EXECUTE FUNCTION no_room()
        """)
    assert "No space left on device" in site.run(NIGHT, code=1).err
    with site.workspace().database.write() as connection:
        connection.exec_driver_sql("DROP FUNCTION no_room CASCADE")
    recovers(site)
