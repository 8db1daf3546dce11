"""A pack's figures as JSON and as tables. The page, the workbook and `export exceptions` all start here."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import date, datetime
from typing import Any

from varwatch.domain.hierarchy import Hierarchy
from varwatch.supervision.counts import ColumnCounts, ExceptionCount
from varwatch.supervision.deadlines import STEPS, Timetable
from varwatch.supervision.desk import BACKTESTED
from varwatch.supervision.pack import DeskPack
from varwatch.supervision.register import Case

Row = dict[str, Any]

CASE_COLUMNS = (
    *("model", "level", "date", "pnl_kind", "cause", "pnl", "var", "excess", "times_var", "status"),
    *("category", "explanation", "explained_by", "waiver_agreed_by", "waiver_agreed_on", "waiver_reason"),
    *("waiver_recorded_by", "found_on"),
    *(f"{step}_{part}" for step in STEPS for part in ("due", "met_on", "met_by")),
    *("withdrawn_on", "withdrawal"),
)


@dataclass(frozen=True)
class Issue:
    """A desk's pack as it was recorded. A draft has no number."""

    number: int | None
    issued_at: datetime
    issued_by: str
    previous_at: datetime | None  # when the issue before it, for the same date, was made
    changes: Sequence[str]


@dataclass(frozen=True)
class Pack:
    title: str
    whole_book: bool
    as_of: date
    today: date  # as of which deadlines are judged
    version: str
    desks: Sequence[DeskPack]
    issues: Mapping[str, Issue]  # by desk, as are the settings
    settings: Mapping[str, Mapping[str, Any]]
    left_out: Mapping[str, str]  # why, by the desk's name


def case_row(case: Case, timetable: Timetable) -> Row:
    """The CASE_COLUMNS."""
    return case.to_row(CASE_COLUMNS, case.deadlines(timetable))


def _tally(tally: ExceptionCount) -> Row:
    figures = asdict(tally)
    return {**dict.fromkeys(BACKTESTED), **figures.pop("counts"), **figures}


def _standing(counts: ColumnCounts) -> Row:
    return {
        "model": counts.name,
        "level": counts.level,
        **_tally(counts.tally),
        "blanks": counts.blanks,
        "without_blanks": {kind: count - counts.blanks[kind] for kind, count in counts.tally.counts.items()},
        "after_waivers": _tally(counts.after_waivers),
        "dates": counts.dates,
        "roll_off": [_renamed(leaving, day="date", kinds="pnl_kinds") for leaving in counts.roll_off],
    }


def _renamed(value: object, **keys: str) -> Row:
    """Give a dataclass's fields, some under the names that the released JSON has for them."""
    return {keys.get(name, name): field for name, field in vars(value).items()}


def test_rows(pack: DeskPack) -> Iterator[Row]:
    for tests in pack.tests:
        series = {"model": tests.model, "level": tests.level, "pnl_kind": tests.kind}
        yield from ({**series, "test": name, **result.to_dict()} for name, result in tests.results.items())


def daily_rows(desk: DeskPack) -> Iterator[Row]:
    window = desk.window
    columns: dict[str, Any] = {"date": window.dates, **{f"{kind}_pnl": v for kind, v in window.pnl.items()}}
    for column in window.columns:
        for name, values in (("VaR", column.var), ("ES", column.es), ("PIT", column.pit)):
            if name == "VaR" or not all(map(math.isnan, values)):
                columns[f"{name}: {column.name}"] = values
    for row in zip(*(column.tolist() for column in columns.values()), strict=True):
        yield {name: None if value != value else value for name, value in zip(columns, row, strict=True)}


def desk_figures(pack: DeskPack) -> Row:
    """Plain JSON values. They are what is recorded of an issue."""
    main = {"var_99": pack.at(0.99), "var_975": pack.at(0.975)}
    pla = pack.attribution
    figures = {
        "desk": pack.desk,
        "name": pack.name,
        "as_of": pack.as_of,
        "window": {"first": pack.first, "last": pack.last, "days": len(pack.window.dates)},
        **{key: counts and _standing(counts) for key, counts in main.items()},
        "other_var": [_standing(standing) for standing in pack.standings if standing not in main.values()],
        "desk_passes": pack.passes(),
        "desk_passes_after_waivers": pack.passes(after_waivers=True),
        "pla": pla and asdict(pla) | {"ks": pla.ks},
        "blanks": [
            {"date": gap.day, "column": column, "whole_row": gap.whole_row}
            for gap in pack.gaps
            for column in gap.missing
        ],
        "missing_rows_checked": pack.calendar is not None,
        "business_days_after_window": pack.undelivered,
        "tests": list(test_rows(pack)),
        "exceptions": [case_row(case, pack.timetable) for case in pack.cases],
        "restatements": [_renamed(restatement, day="date") for restatement in pack.restatements],
        "official": [asdict(term) for term in pack.terms],
        "parallel_runs": [asdict(run) for run in pack.parallel_runs],
        "tier": pack.tier,
        "parent": pack.parent,
    }
    plain: Row = json.loads(json.dumps(figures, default=str, allow_nan=False))
    return plain


def summary_row(pack: DeskPack, today: date) -> Row:
    high, low, pla = pack.at(0.99), pack.at(0.975), pack.attribution
    standing = [case for case in pack.cases if not case.withdrawn_on]
    overdue = {
        (case.key.day, deadline.step)
        for case in standing
        for deadline in case.deadlines(pack.timetable)
        if deadline.was_overdue(today)
    }
    return {
        "desk": pack.desk,
        "name": pack.name,
        "last_day": pack.last,
        "ruling_99": high and high.tally.ruling,
        "ruling_99_after_waivers": high and high.after_waivers.ruling,
        "zone": high and high.tally.zone,
        "ruling_975": low and low.tally.ruling,
        "ruling_975_after_waivers": low and low.after_waivers.ruling,
        "desk_passes": pack.passes(),
        "desk_passes_after_waivers": pack.passes(after_waivers=True),
        "pla_zone": pla and pla.zone,
        "unexplained_days": len({case.key.day for case in standing if not case.explanation}),
        "overdue_deadlines": len(overdue),
        "tier": pack.tier,
        "parent": pack.parent,
        **{name: high and getattr(high.tally, name) for name in ("plus_factor", "multiplier")},
    }


def summary(pack: Pack) -> list[Row]:
    """Each parent comes before its children, and among those the ones in most trouble come first."""

    def trouble(row: Row) -> tuple[Any, ...]:
        zones = [row["zone"], row["pla_zone"]]
        return row["desk_passes"] is not False, -zones.count("red"), -zones.count("amber"), row["name"]

    rows = {
        row["desk"]: row
        for row in sorted((summary_row(desk, pack.today) for desk in pack.desks), key=trouble)
    }
    return [rows[key] for key in Hierarchy({key: row["parent"] for key, row in rows.items()}).top_down()]


def as_json(pack: Pack) -> str:
    desks = {}
    for desk in pack.desks:
        issue = asdict(pack.issues[desk.desk])
        changes = issue.pop("changes")
        record = {"issue": issue, "changes": changes, "version": pack.version}
        desks[desk.desk] = {**desk_figures(desk), **record, "settings": pack.settings[desk.desk]}
    book = {"as_of": pack.as_of, "summary": summary(pack), "left_out": pack.left_out, "desks": desks}
    return json.dumps(book if pack.whole_book else desks[pack.desks[0].desk], indent=2, default=str)
