"""The SQL views: one for each export, with its rows and those of its columns that are stored.

No migration defines them. They are set aside while migrations run, and then made from this module, so a
change here needs only a new HEAD. Within v1, a column keeps its name and type, and new ones go at the end.
"""

import sqlalchemy as sa

from varwatch.alerts.problems import DATA, MODEL, STOPPED
from varwatch.alerts.rules import RULES
from varwatch.backtests.basel import ZONES
from varwatch.config.sources import BY_HAND
from varwatch.domain.held import InputStatus
from varwatch.domain.record import AlertState
from varwatch.inputs.submissions.rows import TOLERANCE
from varwatch.store import limits
from varwatch.store.desks import COUNTING
from varwatch.store.judged import NOT_ENOUGH_DATA
from varwatch.store.schema import cases

PREFIX = "v1_"

_SERIES = "(SELECT s.* FROM series s JOIN markets m ON m.id = s.market WHERE s.active AND m.active)"
_IS_MONITORED = f"t.market IN (SELECT market FROM {_SERIES} s)"
_KEPT = "t.id, t.market, t.file_id, t.status, t.reason, t.recorded_at, t.settled_at, t.settled_by"
# The only SQL that differs: a row for each figure in a submission's JSON, and for each line of holdings.
_FIGURES = {
    "sqlite": f"""
        SELECT {_KEPT}, day.key AS date, named.value AS figure,
            CAST(json_extract(day.value, '$[' || named.key || ']') AS REAL) AS value
        FROM desk_deliveries t, json_each(t.readable) day, json_each(t.figures) named""",
    "postgresql": f"""
        SELECT {_KEPT}, day.key::date AS date, named.figure,
            (day.value ->> (named.place::int - 1))::double precision AS value
        FROM desk_deliveries t, json_each(t.readable::json) day,
            json_array_elements_text(t.figures::json) WITH ORDINALITY named (figure, place)""",
}
_LINES = {
    "sqlite": """
        SELECT h.id, json_extract(line.value, '$[0]') AS instrument,
            json_extract(line.value, '$[1]') AS quantity, json_extract(line.value, '$[2]') AS value
        FROM holdings h, json_each(h.lines) line""",
    "postgresql": """
        SELECT h.id, line ->> 0 AS instrument,
            (line ->> 1)::double precision AS quantity, (line ->> 2)::double precision AS value
        FROM holdings h, json_array_elements(h.lines::json) line""",
}


def view_name(export: str) -> str:
    return PREFIX + export.replace("-", "_")


def set_aside(connection: sa.Connection) -> None:
    """Make each view read no table, so that a migration may change any.

    They are not dropped, which would lose their grants, and which a user's own view on one would prevent.
    """
    inspector, quote = sa.inspect(connection), connection.dialect.identifier_preparer.quote
    for name in set(inspector.get_view_names()) & set(map(view_name, _queries(connection.dialect))):
        columns = [
            f"{_null_like(connection, column['type'])} AS {quote(column['name'])}"
            for column in inspector.get_columns(name)
        ]
        _define(connection, name, f"SELECT {', '.join(columns)} WHERE 1 = 0")


def install(connection: sa.Connection) -> None:
    for export, query in _queries(connection.dialect).items():
        _define(connection, view_name(export), query)


def _null_like(connection: sa.Connection, kind: sa.types.TypeEngine[object]) -> str:
    is_typed = connection.dialect.name != "sqlite"
    return f"CAST(NULL AS {kind.compile(connection.dialect)})" if is_typed else "NULL"


def _define(connection: sa.Connection, name: str, query: str) -> None:
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql(f"DROP VIEW IF EXISTS {name}")
        connection.exec_driver_sql(f"CREATE VIEW {name} AS {query}")
    else:
        connection.exec_driver_sql(f"CREATE OR REPLACE VIEW {name} AS {query}")


def _queries(dialect: sa.Dialect) -> dict[str, str]:
    figures = _FIGURES[dialect.name]
    submitted = f"({figures} WHERE {_IS_MONITORED}) t JOIN desk_files f ON f.id = t.file_id"
    return {
        "series": f"""
            SELECT s.market, s.model, s.level, s.version, m.name, m.kind, m.type, m.unit, m.parent,
                CASE WHEN s.official_from IS NULL THEN 0 ELSE 1 END AS official,
                nullif(s.official_from, '0001-01-01') AS official_from, s.official_until
            FROM {_SERIES} s JOIN markets m ON m.id = s.market""",
        "closes": _of_subjects("closes", "date, close, source, high, low, dividend"),
        "forecasts": _of_series("forecasts", 'date, ret AS "return", var, es, hit, pit, spans_gap'),
        "statistics": _of_series(
            "statistics",
            f"date, coalesce({_zone('zone')}, '{NOT_ENOUGH_DATA}') AS zone, hits_250, kupiec_p, tbf_p, "
            "weibull_k, weibull_p, weibull_window, weibull_low, weibull_high, cc_p",
        ),
        "desk-statistics": f"""
            SELECT s.market, s.model, s.level, date, counted_days AS days, actual, hypothetical, spearman,
                {_zone("pla_zone")} AS pla_zone
            FROM desk_statistics t JOIN {_SERIES} s ON s.id = t.series_id""",
        "alerts": _alerts(),
        "outlook": f"""
            SELECT s.market, s.model, s.level, f.date, t.chance,
                coalesce(reference_var, multiplier * f.var) AS reference_var, multiplier, skill,
                s.version, o.chance AS overnight_chance, o.var AS overnight_var
            FROM outlook t JOIN {_SERIES} s ON s.id = t.series_id
            JOIN forecasts f ON f.series_id = t.series_id AND f.date = (
                SELECT date FROM forecasts -- found by date, since `number` has no index
                WHERE series_id = t.series_id AND date > t.date AND number = t.number ORDER BY date LIMIT 1)
            LEFT JOIN overnight o ON o.series_id = t.series_id AND o.date = t.date""",
        "attention": _of_series("attention", "date, state, nullif(reason, '') AS reason"),
        "hits": _of_series("forecasts", 'date, ret AS "return", var, spans_gap') + " WHERE hit = 1",
        "ledger": _of_series("hit_ledger", 'date, event, ret AS "return", var, recorded_at'),
        "deliveries": f"""
            SELECT market, date, figure, value, name AS file, nullif(sha256, '') AS sha256, received_at,
                status, nullif(reason, '') AS reason, settled_at, settled_by
            FROM {submitted}""",
        "desk-figures": _desk_figures(submitted),
        "restatements": _restatements(submitted),
        "holdings": _holdings(_LINES[dialect.name]),
        "net-assets": _of_subjects("portfolio_days", "date, holdings_date, net_assets, gross, pnl"),
        "limits": f"SELECT * FROM ({_as_text(limits.ROWS, dialect)}) t WHERE {_IS_MONITORED}",
        "close-revisions": _close_revisions(),
        "quote-revisions": _of_subjects("quote_revisions", 'date, figure, "old", "new", source, recorded_at'),
        "splits": _of_subjects("rebasings", "date, factor, source, recorded_at"),
        "forecast-revisions": _of_series(
            "forecast_revisions", 'date, ret AS "return", var, es, hit, recorded_at'
        ),
        "exceptions": f"""
            SELECT {", ".join(f"t.{column.name}" for column in cases.c)}, m.name AS desk_name
            FROM {cases.name} t JOIN markets m ON m.id = t.market""",
        "journal": """
            SELECT recorded_at AS "time", actor, action, market, model, level, date, rule,
                nullif(note, '') AS note, alert_id AS alert, nullif(CAST(facts AS text), '{}') AS facts
            FROM journal""",
    }


def _of_subjects(table: str, columns: str) -> str:
    return f"SELECT market, {columns} FROM {table} t WHERE {_IS_MONITORED}"


def _of_series(table: str, columns: str) -> str:
    source = f"{table} t JOIN {_SERIES} s ON s.id = t.series_id"
    return f"SELECT s.market, s.model, s.level, {columns}, s.version FROM {source}"


def _as_text(query: sa.ClauseElement, dialect: sa.Dialect) -> str:
    return str(query.compile(dialect=dialect, compile_kwargs={"literal_binds": True}))


def _zone(column: str) -> str:
    names = " ".join(f"WHEN {number} THEN '{name}'" for number, name in enumerate(ZONES))
    return f"CASE {column} {names} END"


def _listed(*values: str) -> str:
    return ", ".join(f"'{value}'" for value in values)


def _alerts() -> str:
    spell = "rule, severity, opened_on, closed_on, detail"
    return f"""
        WITH spells AS (
            {_of_series("episodes", spell)}
            WHERE rule IN ({_listed(*(name for name, rule in RULES.items() if rule.raises_alerts))})
            UNION ALL
            SELECT t.market, t.model, t.level, {spell}, s.version
            FROM alerts t
            LEFT JOIN {_SERIES} s ON s.market = t.market AND s.model = t.model AND s.level = t.level
            WHERE (rule = '{DATA}' OR rule = '{MODEL}' AND topic = '{STOPPED}')
                AND state <> '{AlertState.WITHDRAWN}'
                AND (s.id IS NOT NULL OR t.model IS NULL AND {_IS_MONITORED})
        )
        SELECT market, model, level, opened_on AS date, rule, severity, 'opened' AS event, detail, version
        FROM spells
        UNION ALL
        SELECT market, model, level, closed_on, rule, severity, 'closed', NULL, version
        FROM spells WHERE closed_on IS NOT NULL"""


def _close_revisions() -> str:
    """A removal is a revision with no new close."""
    revised = _of_subjects(
        "close_revisions", "date, old_close, old_source, new_close, new_source, recorded_at"
    )
    decided = _of_subjects("close_decisions", f"date, close, source, NULL, '{BY_HAND}', recorded_at")
    return f"{revised} UNION ALL {decided} AND action = '{InputStatus.REMOVED}'"


def _desk_figures(submitted: str) -> str:
    """A later file's figure replaces an earlier one. A removal takes a day out of its own file."""
    return f"""
        SELECT market, date, figure, value FROM (
            SELECT market, date, figure, value,
                row_number() OVER (PARTITION BY market, date, figure ORDER BY file_id DESC, id DESC) AS age
            FROM (
                SELECT market, date, figure, value, file_id, t.id,
                    max(CASE status WHEN '{InputStatus.REMOVED}' THEN 1 ELSE 0 END)
                        OVER (PARTITION BY market, date, file_id) AS is_removed
                FROM {submitted}
                WHERE status IN ({_listed(*COUNTING, InputStatus.REMOVED)}) AND value IS NOT NULL
            ) sent WHERE is_removed = 0
        ) t WHERE age = 1"""


def _holdings(lines: str) -> str:
    """Of those that count, a later file's holdings replace an earlier one's of their date."""
    counting = f"status IN ({_listed(*COUNTING)})"
    return f"""
        WITH sent AS (
            SELECT h.id, h.market, h.date, h.net_assets, h.submission_id, t.file_id,
                CASE WHEN t.{counting} AND EXISTS (
                    SELECT 1 FROM desk_deliveries r WHERE r.market = t.market AND r.last_date = h.date
                        AND r.status = '{InputStatus.REMOVED}' AND r.file_id = t.file_id
                ) THEN '{InputStatus.REMOVED}' ELSE t.status END AS status
            FROM holdings h JOIN desk_deliveries t ON t.id = h.submission_id WHERE {_IS_MONITORED}
        )
        SELECT market, date, instrument, quantity, value, net_assets, name AS file, sha256, received_at,
            status, CASE WHEN {counting} AND age = 1 THEN 1 ELSE 0 END AS counts
        FROM (
            SELECT *, row_number() OVER (
                PARTITION BY market, date ORDER BY {counting} DESC, file_id DESC, submission_id DESC) AS age
            FROM sent
        ) t JOIN desk_files f ON f.id = t.file_id JOIN ({lines}) line ON line.id = t.id"""


def _restatements(submitted: str) -> str:
    """The days that format 0001 held, which have no hash, are the result of the files that follow them."""
    return f"""
        SELECT market, date, figure, "old", "new", old_file, new_file, recorded_at FROM (
            SELECT *, first_value("new") OVER (
                PARTITION BY market, date, figure ORDER BY file_id DESC, id DESC) AS latest
            FROM (
                SELECT market, date, figure, file_id, t.id, lag(value) OVER given AS "old", value AS "new",
                    lag(name) OVER given AS old_file, name AS new_file, lag(sha256) OVER given AS old_hash,
                    coalesce(settled_at, recorded_at) AS recorded_at
                FROM {submitted}
                WHERE status IN ({_listed(*COUNTING, InputStatus.REPLACED)}) AND value IS NOT NULL
                WINDOW given AS (PARTITION BY market, date, figure ORDER BY file_id, t.id)
            ) t WHERE abs("old" - "new") > {TOLERANCE} * abs("new")
        ) t WHERE old_hash <> '' OR latest <> "old"
    """
