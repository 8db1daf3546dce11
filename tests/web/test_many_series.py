"""Paging, search and the timeline's counts, on both databases. What is expected is worked out in pandas."""

import html
import importlib
import json
import re
from pathlib import Path

import pandas as pd
import pytest
import sqlalchemy as sa
from alembic.migration import MigrationContext
from alembic.operations import Operations

from tests.site import Site, calm, with_falls
from tests.web.many_series import fill
from tests.web.visiting import FALLS, series_on, visit, words
from varwatch.store import migrations, subjects
from varwatch.web.static_site import write_site

SERIES, STATES = 120, ["act", "watch", "standing", "clear"]


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def bank(request, tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("bank"))
    if request.param == "postgresql":
        site.environment["VARWATCH_DATABASE_URL"] = request.getfixturevalue("new_postgres_database")()
    with site.workspace().database.write() as connection:
        fill(connection, SERIES + 3, 400)
        subjects.update_subject(connection, f"m{SERIES // 3}", active=False)
    return site


def rows_of(site, query):
    with site.workspace().database.read() as connection:
        return pd.read_sql(sa.text(query), connection)


def daily_states(site):
    """A row for each weekday and a column for each monitored series."""
    changes = rows_of(site, f"SELECT series_id, date, state FROM attention WHERE series_id <= {SERIES}")
    changes["date"] = pd.to_datetime(changes["date"])
    table = changes.pivot(index="date", columns="series_id", values="state")
    return table.reindex(pd.bdate_range(table.index.min(), "2024-12-31")).ffill()


def every_page(client, path):
    pages = [client.get(path)]
    while following := re.search(r'rel="next" href="([^"]+)"', pages[-1].text):
        pages.append(client.get(html.unescape(following[1])))
    return pages


def chart_of(page):
    return json.loads(re.search(r"data-timeline='([^']*)'", page.text)[1])


def assert_counts(chart, states):
    assert chart["days"] == list(states.index.strftime("%F"))
    assert chart["counts"] == [[day.count(state) for state in STATES] for day in states.to_numpy().tolist()]


@pytest.mark.parametrize("day", ["2024-12-31", "2024-03-15"])
def test_the_boards_pages_hold_every_series_once_in_order_of_attention(bank, day):
    states = daily_states(bank).loc[day]
    pages = every_page(visit(bank), f"/?day={day}")
    assert len(pages) == 2
    shown = [number for page in pages for number in series_on(page)]
    assert shown == sorted(states.index, key=lambda number: (STATES.index(states[number]), number))
    assert " ".join(f"{(states == state).sum()} {state}" for state in STATES) in words(pages[1])


def test_status_has_every_series_without_pages(bank):
    assert f"\n{SERIES} series: " in bank.cli("status").out  # after the open event


def test_search_and_filters(bank):
    def found(**query):
        return sorted(series_on(visit(bank).get("/", params=query)))

    states = daily_states(bank).iloc[-1]
    assert found(search="SIMULATED 37") == [112, 113, 114]
    assert found(search="m37 ewm") == found(search="37", model="ewma", type="developed") == [113]
    assert found(state="watch") == list(states.index[states == "watch"])
    assert found(search="%") == found(search="_") == found(type="desk") == found(model="\0") == []
    assert found(page=10**30) == found(page=2)


def test_the_timeline_counts_and_draws_each_days_states(bank):
    states = daily_states(bank)
    pages = every_page(visit(bank), "/timeline?first=2024")
    drawn = {}
    for chart in map(chart_of, pages):
        assert_counts(chart, states.loc["2024"])
        for row in chart["rows"]:
            starts = pd.Series({start: STATES[state] for start, state, *_ in row["spells"]})
            drawn[int(row["link"].rpartition("/")[2])] = list(
                starts.reindex(range(len(chart["days"]))).ffill()
            )
    assert drawn == states.loc["2024"].to_dict("list")
    assert_counts(chart_of(visit(bank).get("/timeline?model=hs")), states.iloc[:, ::3])


def test_the_timelines_table_names_the_worst_day(bank):
    march = daily_states(bank).loc["2024-03"]
    worst = max(march.index, key=lambda day: [(march.loc[day] == state).sum() for state in STATES[:2]])
    assert f'href="/?day={worst:%F}"' in visit(bank).get("/timeline?first=2024&last=2024").text
    for query in ("first=2024&last=2023", "first=-5&last=99999"):
        assert "The timeline of 2023 to 2024" in visit(bank).get(f"/timeline?{query}").text


def test_the_alerts_pages_hold_every_alert_once_and_the_open_ones_first(bank):
    stored = rows_of(bank, "SELECT id, state, severity FROM alerts").set_index("id")
    pages = every_page(visit(bank), "/alerts")
    shown = [int(number) for page in pages for number in re.findall(r'id="alert-(\d+)"', page.text)]
    assert len(pages) > 2
    assert sorted(shown) == sorted(stored.index)
    ranks = [
        2 if row.state != "open" else int(row.severity != "critical")
        for row in stored.loc[shown].itertuples()
    ]
    assert ranks == sorted(ranks)


def test_the_journals_pages_hold_every_entry(bank):
    shown = sum(page.text.count('class="word muted"') for page in every_page(visit(bank), "/journal"))
    assert shown == len(rows_of(bank, "SELECT id FROM journal"))


def test_the_static_site_has_a_file_for_each_page_of_a_list(bank, tmp_path):
    board = write_site(bank.workspace(), {}, tmp_path, lambda: None)
    assert sum(path.read_text().count("<tbody id=") for path in board.parent.glob("index*.html")) == SERIES
    assert (tmp_path / "timeline-page-2.html").is_file()


def test_the_migration_finds_the_state_that_each_change_left(bank):
    query = "SELECT * FROM attention ORDER BY series_id, date"
    before = rows_of(bank, query)
    (path,) = Path(migrations.__file__).parent.glob("versions/*_timeline.py")
    with bank.workspace().database.write() as connection:
        connection.exec_driver_sql("DROP INDEX ix_attention_date")
        connection.exec_driver_sql("ALTER TABLE attention DROP COLUMN previous")
        with Operations.context(MigrationContext.configure(connection)):
            importlib.import_module(f"{migrations.__name__}.versions.{path.stem}").upgrade()
    pd.testing.assert_frame_equal(rows_of(bank, query), before)


def test_the_counts_follow_nightly_runs_and_a_correction(site):
    site.with_markets(a=with_falls(calm(), *FALLS))
    for night in ("2024-12-20", "2024-12-26", "2024-12-31"):
        site.run(night)
    assert_counts(chart := chart_of(visit(site).get("/timeline")), daily_states(site))
    assert chart["counts"][-1] == [1, 0, 0, 0]
    site.offer("a", calm())
    site.cli("import", "a", site.prices / "a.csv")
    site.run("2024-12-31")
    assert_counts(chart := chart_of(visit(site).get("/timeline")), daily_states(site))
    assert chart["counts"][-1] == [0, 0, 0, 1]
