"""The tables, the same on PostgreSQL and SQLite. A change here needs a migration."""

import sqlalchemy as sa

from varwatch.domain.record import Action, AlertState, Severity
from varwatch.domain.subjects import Kind, Unit
from varwatch.store.tables import Tables

metadata = sa.MetaData()
_declare = Tables(
    lambda name, *parts, **options: sa.Table(name, metadata, *parts, **options),
    *(Action, AlertState, Kind, Severity, Unit),
)

# Input: what was received and decided. It changes by appending, and is never recomputed.

# Every subject, whatever its kind. The columns are the fields of `Subject`.
markets = _declare.table(
    "markets",
    "id: text, kind: Kind, name type: text, unit: Unit, calendar: text?, position: int, active: bool, "
    "last_date night history_until: date?, parent: text?",
)
closes = _declare.daily("closes", "close: double, source: text, high low dividend: double?", "market")
# A high, low or dividend that replaced another.
quote_revisions = _declare.log("quote_revisions", "market", "figure: text, old new: double, source: text")
close_revisions = _declare.log(
    "close_revisions", "market", "old_close: double, old_source: text, new_close: double, new_source: text"
)
held_closes = _declare.table(
    "held_closes",
    "id: int, market: text > markets, date: date, close: double, source reason: text, "
    "recorded_at: time, settled_at: time?",
    unique="market date close",
)
# Who decided, and why, is in the journal. `close` and `source` are of the value set, rejected or removed.
close_decisions = _declare.log("close_decisions", "market", "action: text, close: double, source: text")
# The closes up to `date` were multiplied by `factor`.
rebasings = _declare.log("rebasings", "market", "factor rounding: double, source: text")
desks = _declare.table(
    "desks",
    "market: text > markets, "
    "entry: text, "  # the table in the settings: its own, or its book's
    "name: text, "  # as a book's files write it
    "last_day: date?, "  # of a submitted P&L; for a book, the latest of its desks
    "through: date?, "  # the night up to which its rows count
    "path: text?, "  # of an entry's files, by which it is known again under another name
    "parent_name: text?, parent_named_on: date?",  # what the column `parent_by` says in its latest row
    "market",
    index="entry",
)
# One row for each content that a file has had. The ids give the order of arrival.
desk_files = _declare.table(
    "desk_files",
    "id: int, entry name: text, "
    "sha256: text, received_at: time, "  # the hash is empty for the days that format 0001 held
    # What spares reading it again: where and how it was last seen, the options used, and their outcome.
    "seen_as stamp read_with: text?, modified: bigint?, was_used: bool, problems: json",
    index="entry",
)
# The rows of a file that were news to a desk. They never change; only `status` does.
submissions = _declare.table(
    "desk_deliveries",
    "id: int, market: text > markets, file_id: int > desk_files, status reason: text, money: bool, "
    "conversions: text?, first_date last_date: date?, "
    # Packed, since a row for each figure would make reading a desk's history many times dearer.
    "figures: text, "  # a JSON list of names
    "rows: bytes, "  # little-endian doubles, row by row: days since 1970, then the figures
    "readable: text?, "  # the same for the SQL views, as JSON: a list of the figures for each date
    "recorded_at: time, settled_at: time?, settled_by: text?",
    index="market file_id",
)
# The members of each price list. `stamp` and `taken` spare reading and comparing a file again.
instruments = _declare.table(
    "instruments", "market: text > markets, price_list: text, stamp taken: text?, version: int", "market"
)
# A portfolio's lines on one date, as one submission gave them. They never change.
holdings = _declare.table(
    "holdings",
    "id: int, market: text > markets, submission_id: int > desk_deliveries, date: date, digest: text, "
    "net_assets: double?, "
    "lines: text, "  # JSON: each one's id, quantity, value and notional
    "labels: bytes",  # compressed JSON: the other columns, by header
    index="market date",
)
# Every id in a portfolio's holdings, and the latest date with it. It says which prices are needed.
held_ids = _declare.table(
    "held_ids", "market: text > markets, instrument: text, last_date: date", "market instrument"
)
# From `date` on, this subject's thresholds share the false-alert budget among so many series.
series_counts = _declare.log("series_counts", "market", "count: int")
# Facts about the installation, such as the settings file that it was last run with.
installation = _declare.table("installation", "name value: text", "name")

# Derived state: computed from the input and the settings, with a trail of what it replaced.

series = _declare.table(
    "series",
    "id: int, market: text > markets, model: text, level: double, version: int, definition: text, "
    "position: int, active: bool, missing_days: int, successor: int?, "
    "begun official_from official_until: date?, designated: bool",
    unique="market model level version",
)
# Where each stage stands with each series. A stage writes it in the transaction that stores its output.
progress = _declare.table(
    "progress",
    "series_id: int > series, stage: text, fingerprint: text?, through dirty_from news_from: date?",
    "series_id stage",
)
# Changes of a subject's input, or of a `source` that it needs, until the runner has marked its progress.
# The subject may not be stored yet.
changed_days = _declare.table(
    "changed_days", "id: int, market source: text, since: date, news_from: date?", index="market"
)
# `date` is that of the last return the fit saw.
fits = _declare.daily("fits", "number: int, parameters: json, problem: text?")
# `number` counts the series' days from 0. The forecast for the next day has no `ret` and no `hit` yet.
forecasts = _declare.daily("forecasts", "number: int, ret var es pit: double?, hit: int?, spans_gap: int")
# Its migration keeps it to the rows with a hit. Saying so here would load PostgreSQL's dialect in every run.
sa.Index("ix_forecasts_hits", *forecasts.c["series_id", "number"])
# The columns are the fields of `PortfolioDay`, and what the fitted models carry into the day.
portfolio_days = _declare.daily(
    "portfolio_days",
    "eve holdings_date: date, net_assets gross: double, pnl: double?, history: int, unpriced: json, "
    "reference: json?, carried: json, by_calendar: json?",
    "market",
)
# Forecasts as they stood before a correction replaced them.
forecast_revisions = _declare.log("forecast_revisions", "series_id", "ret var es: double?, hit: int?")
statistics = _declare.daily(
    "statistics",
    "zone hits_250: int?, kupiec_p cc_p tbf_p weibull_k weibull_low weibull_high weibull_p: double?, "
    "weibull_window weibull_hits: int?",
)
# `date` is the close on whose evening the outlook was made, and `number` that of the forecast it is about.
# A desk has no `reference_var` here: the next day's VaR, which the multiplier applies to, may come later.
outlook = _declare.daily("outlook", "number: int, chance reference_var multiplier skill: double?")
# `days` is how many results the state holds: a market's returns, or a desk's days.
outlook_states = _declare.table(
    "outlook_states", "series_id: int > series, days: int, state: json", "series_id"
)
# `date` is the evening, as in `outlook`. The other columns are the fields of `OvernightOutlook`.
overnight = _declare.daily("overnight", "chance var chance_without_news news: double")
overnight_states = _declare.table(
    "overnight_states", "series_id: int > series, evening: date, days: int, state: json", "series_id"
)
# For desks that name their kinds of P&L. One series of each desk carries its attribution test.
desk_statistics = _declare.daily(
    "desk_statistics", "counted_days actual hypothetical pla_pairs ks_count pla_zone: int?, spearman: double?"
)
# `used` is 1 at the limit, `standing` the limit without temporary increases, and `near` its warning level.
limit_use = _declare.table(
    "limit_use",
    "market: text > markets, name: text, date: date, value allowed used: double, days_over: int, "
    "measure: text, standing near: double",
    "market name date",
)
episodes = _declare.table(
    "episodes",
    "series_id: int > series, rule: text, severity: Severity, opened_on: date, closed_on: date?, "
    "detail: text, size: double, worsenings: json, latest: text",
    "series_id rule severity opened_on",
)
# A row for each day on which the state changed. With the state that it left, the number of series in each
# state over the years is a sum over one index.
attention = _declare.daily(
    "attention", "state reason: text, previous: text?", index="date state previous series_id"
)
# The registers as the journal leaves them, for the SQL views. `journal.append` keeps it up.
cases = _declare.table(
    "cases",
    "market: text > markets, model: text, level: double, date: date, pnl_kind cause: text, "
    "pnl var excess times_var: double?, status: text, "
    "category explanation explained_by waiver_agreed_by: text?, waiver_agreed_on: date?, "
    "waiver_reason waiver_recorded_by: text?, found_on: date?, "
    "management_met_on: date?, management_met_by: text?, "
    "supervisor_met_on: date?, supervisor_met_by: text?, analysis_met_on: date?, analysis_met_by: text?, "
    "withdrawn_on: date?, withdrawal: text?",
    "market date model level pnl_kind",
)

# The record: what was hit, raised and issued, and what people did and were told.

hit_ledger = _declare.log("hit_ledger", "series_id", "event: text, ret var: double?")
# Each alert's number, and where the journal has left it. Only `store.alerts.apply` changes its state.
alerts = _declare.table(
    "alerts",
    "id: int, market: text? > markets, model: text?, level: double?, rule: text, severity: Severity, "
    "topic: text, state: AlertState, opened_on: date, closed_on: date?, detail latest: text, size: double, "
    "gist: text?, worsened_on snoozed_until: date?",
    index="market, state, snoozed_until",
)
# Triggers refuse every update and delete.
journal = _declare.table(
    "journal",
    "action: Action, market model: text?, level: double?, date: date?, rule: text?, note actor: text, "
    "alert_id: int? > alerts, news: bool, facts: json?, id: int, recorded_at: time",
    index="alert_id, action market",
)
# How far into the journal each group has heard, on each channel. A stream is the digest or the review.
cursors = _declare.table(
    "cursors",
    "group_name channel stream: text, position: int, day: date, scope: json",
    "group_name channel stream",
)
# Each issue of a desk's pack. `date` is the pack's.
packs = _declare.log("packs", "market", "number: int, issued_by: text, figures: json")
# Finished nights, by which a dead scheduler is noticed.
nights = _declare.table("nights", "id: int, date: date, good: bool, recorded_at: time")
messages = _declare.table(
    "messages",
    "id: int, kind: text, as_of: date, group_name channel subject: text, payload: bytes, "
    "recorded_at: time, calls_to_act: json?",
)
deliveries = _declare.table(
    "deliveries",
    "message_id: int > messages, recipient status: text, attempts: int, error: text?, attempted_at: time?",
    "message_id recipient",
)
