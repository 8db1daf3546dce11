"""Locks on PostgreSQL, directly and through a real PgBouncer in transaction mode."""

import multiprocessing
import os
import shutil
import socket
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pytest
import sqlalchemy as sa

from deploy.postgres import account_for_servers
from tests.needs import leave_out
from tests.site import assert_same_rows, calm, with_falls
from varwatch.errors import StoreError
from varwatch.store import database
from varwatch.store.database import Database

POOL_SIZE = 3


@pytest.fixture(scope="module")
def pgbouncer(postgres):
    """The folder of its socket."""
    program = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")
    if program is None:
        leave_out("needs PgBouncer (apt-get install pgbouncer)")
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        folder, account = Path(name), account_for_servers()
        (folder / "pgbouncer.ini").write_text(
            f"[databases]\n* = host={postgres.socket_folder} user=postgres\n"
            f"[pgbouncer]\nunix_socket_dir = {folder}\nlisten_port = 5432\nauth_type = any\n"
            f"pool_mode = transaction\ndefault_pool_size = {POOL_SIZE}\nquery_wait_timeout = 20\n"
        )
        for path in [folder, *folder.iterdir()] if account else ():
            os.chown(path, account["user"], account["group"])
        with subprocess.Popen([program, "-q", folder / "pgbouncer.ini"], **account) as process:
            with socket.socket(socket.AF_UNIX) as probe:
                while probe.connect_ex(f"{folder}/.s.PGSQL.5432"):
                    assert process.poll() is None
                    time.sleep(0.02)
            yield folder
            process.kill()


@pytest.fixture
def urls(new_postgres_database, pgbouncer):
    direct = new_postgres_database()
    return {"direct": direct, "pooled": f"{direct.partition('?')[0]}?host={pgbouncer}"}


def run(source, statement):
    with source.write() as connection:
        result = connection.exec_driver_sql(statement)
        return result.scalar() if result.returns_rows else None


def test_this_pooler_hands_a_session_lock_to_the_next_client(urls):
    """The fault that the other tests guard against can happen here."""
    pooled = Database(urls["pooled"], upgrade=False)
    assert [run(pooled, "SELECT pg_try_advisory_lock(1)") for _ in range(2)] == [True, True]
    assert not run(Database(urls["direct"], upgrade=False), "SELECT pg_try_advisory_lock(1)")


def test_more_clients_than_the_pool_holds_lose_no_update(urls):
    clients = [Database(urls[way], upgrade=False) for way in ["pooled"] * 2 * POOL_SIZE + ["direct"] * 2]
    run(clients[0], "CREATE TABLE counter AS SELECT 0 AS n")

    def count(client):
        for names in (["counter"], ["other", "counter"], ["counter", "other"]):  # in any order, none is stuck
            with client.locked(*names) as session:
                before = run(session, "SELECT n FROM counter")
                time.sleep(0.01)
                run(session, f"UPDATE counter SET n = {before + 1}")

    with ThreadPoolExecutor(len(clients)) as threads:
        list(threads.map(count, clients))
    assert run(clients[0], "SELECT n FROM counter") == 3 * len(clients)
    assert run(clients[0], "SHOW lock_timeout") == "0"  # nothing is left behind for the pool's other users


@pytest.mark.parametrize("way", ["direct", "pooled"])
def test_a_lock_holds_until_its_holder_is_killed(urls, way, monkeypatch):
    client, context = Database(urls[way], upgrade=False), multiprocessing.get_context("fork")
    has_lock = context.Event()

    def hold():
        with client.locked("cac", "dax") as session:
            run(session, "SELECT 1")
            has_lock.set()
            time.sleep(120)

    holder = context.Process(target=hold, daemon=True)
    holder.start()
    assert has_lock.wait(60)
    with monkeypatch.context() as patch:
        patch.setattr(database, "WAIT_SECONDS", 0.2)
        with pytest.raises(StoreError, match="lock"), client.locked("dax"):
            pass
        with client.locked("smi"):
            pass
    holder.kill()
    with client.locked("dax") as session:
        assert run(session, "SELECT 1") == 1


def test_nothing_is_committed_once_the_lock_is_lost(urls):
    pooled, direct = (Database(urls[way], upgrade=False) for way in ("pooled", "direct"))
    run(direct, "CREATE TABLE counter AS SELECT 0 AS n")
    with pytest.raises(StoreError, match="What was stored is intact"), pooled.locked("counter") as session:
        run(session, "UPDATE counter SET n = 1")
        run(
            direct,
            "SELECT pg_terminate_backend(pid, 5000) FROM pg_locks JOIN pg_database ON oid = database "
            "WHERE locktype = 'advisory' AND datname = current_database()",
        )
        run(session, "UPDATE counter SET n = 2")
    assert run(direct, "SELECT n FROM counter") == 1


def test_a_lock_outlasts_the_servers_limit_on_idle_transactions(urls, postgres):
    name = sa.make_url(urls["direct"]).database
    postgres.psql(f"ALTER DATABASE {name} SET idle_in_transaction_session_timeout = '1s'")
    with Database(urls["pooled"], upgrade=False).locked("dax") as session:
        time.sleep(1.3)
        assert run(session, "SELECT 1") == 1


def test_a_night_through_the_pooler_gives_the_rows_of_sqlite(site, urls):
    site.with_markets(a=with_falls(calm(300), "2024-12-27", "2024-12-30")).run("2024-12-31")
    expected = site.rows()
    site.environment["VARWATCH_DATABASE_URL"] = urls["pooled"]
    site.run("2024-12-20")
    site.run("2024-12-31")
    assert_same_rows(site.rows(), expected)


@pytest.mark.parametrize("way", ["direct", "pooled"])
@pytest.mark.parametrize("fails", [False, True])
def test_a_reused_connection_keeps_no_lock(urls, way, fails, monkeypatch):
    monkeypatch.setattr(database, "WAIT_SECONDS", 2)
    client, other = Database(urls[way], upgrade=False), Database(urls["direct"], upgrade=False)
    with client.reusing_connections():
        with suppress(KeyError), client.locked("dax") as session:
            first = run(session, "SELECT pg_backend_pid()")
            if fails:
                raise KeyError
        with other.locked("dax"):
            pass
        with client.locked("smi") as session:
            assert way == "pooled" or (run(session, "SELECT pg_backend_pid()") == first) != fails
