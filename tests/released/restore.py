"""Give a site the database that a release wrote, with the settings and files that it had."""

import gzip
import io
import json
import sqlite3
from contextlib import closing

import pandas as pd
import psycopg2

from tests.released.format_0001 import lay_out
from tests.released.write_databases import ALERT_LINE, HERE


def restore(site, database_format="0001"):
    """Returns what that release showed of it."""
    url = site.environment.get("VARWATCH_DATABASE_URL")
    archive = HERE / f"{database_format}-{'postgresql' if url else 'sqlite'}.json.gz"
    saved = json.loads(gzip.decompress(archive.read_bytes()).decode().replace("{site}", str(site.folder)))
    if url:
        with closing(psycopg2.connect(url)) as connection, connection, connection.cursor() as cursor:
            cursor.execute(saved["dump"])
    else:
        site.home.mkdir()
        with closing(sqlite3.connect(site.home / "varwatch.db")) as connection:
            connection.executescript(saved["dump"])
    lay_out(site)  # the dumps of 0001 hold no files
    for name, content in saved.get("files", {}).items():
        (site.folder / name).parent.mkdir(exist_ok=True)
        (site.folder / name).write_text(content)
    return saved["shown"]


def assert_whole(site, shown, exports):
    """Each export is as the release gave it, in that release's columns, and alerts keep their numbers."""
    for what in exports:
        expected = pd.read_csv(io.StringIO(shown[what]))
        found = site.table(what, "--all-versions")[list(expected)]
        if what == "attention":  # the releases did not look for a VaR that is too high
            found = found[found["reason"] != "The VaR is far too high"].reset_index(drop=True)
        pd.testing.assert_frame_equal(found, expected, rtol=1e-9, check_dtype=False, obj=what)
    listed = ALERT_LINE.findall(site.cli("alerts", "list", "--all").out)
    assert set(map(tuple, shown["numbers"])) <= set(listed)
