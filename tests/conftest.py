import gc
import os
import uuid
from functools import partial
from pathlib import Path

import pytest
import sqlalchemy as sa
from hypothesis import settings

from deploy.postgres import NotInstalled, find_programs, temporary_server
from tests import shortcuts
from tests.mail_server import MailServer
from tests.needs import leave_out
from tests.site import Site

os.environ["OPENBLAS_NUM_THREADS"] = "1"
for name in [name for name in os.environ if name.startswith(("VARWATCH_", "AIRFLOW"))]:
    del os.environ[name]  # a developer's own database and mail server are never used

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")

gc.set_threshold(100_000)  # as the command does

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session", autouse=True)
def _shortcuts():
    with pytest.MonkeyPatch.context() as patch:
        shortcuts.share_engine_work(patch)
        shortcuts.replay_first_migration(patch)
        shortcuts.build_each_command_once(patch)
        shortcuts.draw_each_mailed_chart_once(patch)
        gc.freeze()  # the modules and the collected tests, which each full collection would go through
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of vendor data and reference values, which is no part of the repository."""
    if not (SHARED / "data").is_dir():
        leave_out("needs the vendor data in ../shared")
    return SHARED


@pytest.fixture(scope="session")
def postgres():
    try:
        find_programs()
    except NotInstalled as error:
        leave_out(str(error))
    with temporary_server({"fsync": "off"}) as server:
        yield server


@pytest.fixture(scope="session")
def new_postgres_database(postgres):
    """Returns a function that makes an empty database on a private server and gives its URL."""

    def create():
        name = f"test_{uuid.uuid4().hex}"
        postgres.psql(f"CREATE DATABASE {name}")
        return postgres.url(name)

    return create


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path / "site")


@pytest.fixture(params=["sqlite", "postgresql"])
def new_site(request, tmp_path):
    """Returns a function that makes a site with an empty database of each kind in turn."""

    def create():
        made = Site(tmp_path / uuid.uuid4().hex[:8])
        if request.param == "postgresql":
            url = made.environment["VARWATCH_DATABASE_URL"] = request.getfixturevalue(
                "new_postgres_database"
            )()
            # Files that have not yet reached the disk are several times quicker to delete.
            drop = f"DROP DATABASE IF EXISTS {sa.make_url(url).database} WITH (FORCE)"
            request.addfinalizer(partial(request.getfixturevalue("postgres").psql, drop))
        return made

    return create


@pytest.fixture
def mail_server():
    with MailServer() as server:
        yield server
