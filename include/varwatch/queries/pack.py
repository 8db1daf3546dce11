"""Gather a supervisory pack from what is stored."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np
import sqlalchemy as sa

from varwatch import __version__
from varwatch.backtests.basel import BASEL_DAYS
from varwatch.config.desks import Desk, Exceptions
from varwatch.config.plan import SubjectPlan, with_their_desks
from varwatch.config.schema import Config
from varwatch.domain.hierarchy import Hierarchy, Tier
from varwatch.domain.subjects import BEGINNING, Kind, Subject
from varwatch.errors import InputError
from varwatch.inputs import calendars
from varwatch.queries.desks import read_desk_days, restatements
from varwatch.queries.official import read_roles
from varwatch.queries.register import choices, read_register, stored_desks
from varwatch.reports.pack_changes import changes_between
from varwatch.reports.pack_tables import Issue, Pack, daily_rows, desk_figures
from varwatch.store import desks, subjects, supervision
from varwatch.store.supervision import IssuedPack
from varwatch.supervision import pack as pure
from varwatch.supervision.deadlines import Timetable
from varwatch.supervision.desk import DeskDays
from varwatch.supervision.pack import DeskPack, RestatedFigure
from varwatch.support import clock
from varwatch.workspace import Workspace

Figures = dict[str, Any]
Issuer = Callable[[DeskPack, Figures], Issue]


@dataclass(frozen=True)
class PackScope:
    title: str
    whole_book: bool
    desks: Sequence[SubjectPlan]


def configured_desks(workspace: Workspace) -> list[SubjectPlan]:
    """The desks of a bank. A fund has a report of its own."""
    return [
        subject for subject in workspace.plan.values() if subject.kind == Kind.DESK and not subject.is_fund
    ]


def any_begun(workspace: Workspace, markets: Sequence[SubjectPlan], as_of: date) -> bool:
    """Whether one of these desks has a P&L on or before this day."""
    with workspace.database.read() as connection:
        return any(len(_figures(connection, subject, as_of).dates) for subject in markets)


def select(workspace: Workspace, desk: str | None) -> PackScope:
    """One desk, the desks of one book, or all."""
    every, plan = configured_desks(workspace), workspace.plan
    ids = [
        key
        for key, subject in plan.items()
        if subject.kind in (Kind.DESK, Kind.BOOK) and not subject.fund.regime
    ]
    if not ids:
        with workspace.database.read() as connection:
            if stored_desks(connection):
                raise InputError(
                    "Desks are stored here, but the settings name none. Give their file with --config."
                )
    if not every or (desk is not None and desk not in ids):
        raise InputError(f"There is no desk{f' {desk!r}' if desk else ''}. {choices(ids if every else [])}")
    if desk is None:
        return PackScope("all desks", True, every)
    wanted = with_their_desks(plan, [desk])
    return PackScope(
        plan[desk].name, not plan[desk].series, [subject for subject in every if subject.id in wanted]
    )


def draft_pack(workspace: Workspace, selection: PackScope, as_of: date | None) -> Pack:
    def draft(desk: DeskPack, figures: Figures) -> Issue:
        with workspace.database.read() as connection:
            latest = supervision.latest_packs(connection, desk.desk, desk.as_of)
        return Issue(None, clock.timestamp(), "", *since(latest[:1], figures))

    return gather_pack(workspace, selection, as_of, draft)


def since(previous: Sequence[IssuedPack], figures: Figures) -> tuple[Any, list[str]]:
    """When the previous issue was made, if there is one, and what has changed."""
    return (
        (previous[0].recorded_at, changes_between(previous[0].figures, figures)) if previous else (None, [])
    )


def gather_pack(workspace: Workspace, selection: PackScope, as_of: date | None, issuer: Issuer) -> Pack:
    """Without `as_of`, the pack is for the last day that any of its desks has submitted."""
    config, release, hierarchy = workspace.config, __version__, Hierarchy.of(workspace.plan.values())
    with workspace.database.read() as connection:
        stored = stored_desks(connection)
        read = {
            subject.id: _figures(connection, subject, as_of)
            for subject in selection.desks
            if subject.id in stored
        }
        read = {key: figures for key, figures in read.items() if len(figures.dates)}
        lacking = f"no P&L is stored{f' up to {as_of}' if as_of else ''}."
        if not read:
            raise InputError(
                f"There is no pack of {selection.title}: {lacking} Has `varwatch run` read its files?"
            )
        day = as_of or max(figures.dates[-1].item() for figures in read.values())
        chosen = [subject for subject in selection.desks if subject.id in read]
        packs = [
            _desk_pack(
                connection,
                config,
                subject,
                stored[subject.id],
                read[subject.id],
                day,
                hierarchy.tier(subject.id),
            )
            for subject in chosen
        ]
    settings = {
        desk.desk: _settings(config, workspace.plan[desk.desk].desk, desk.timetable) for desk in packs
    }
    issues = {desk.desk: issuer(desk, _recorded(desk, release, settings[desk.desk])) for desk in packs}
    left_out = {subject.name: lacking for subject in selection.desks if subject.id not in read}
    return Pack(
        selection.title,
        selection.whole_book,
        day,
        min(day, clock.today()),
        release,
        packs,
        issues,
        settings,
        left_out,
    )


def _figures(connection: sa.Connection, market: SubjectPlan, as_of: date | None) -> DeskDays:
    """No further than the nights have come, so that the register has seen every day."""
    stored = desks.get_desk(connection, market.id)
    through = (stored and stored.through) or date.min
    return read_desk_days(connection, market, min(through, as_of or through))


def _desk_pack(
    connection: sa.Connection,
    config: Config,
    market: SubjectPlan,
    stored: Subject,
    days: DeskDays,
    as_of: date,
    tier: Tier,
) -> DeskPack:
    register = read_register(connection, config, stored)
    roles = read_roles(connection, days, subjects.list_series(connection, market.id, retired=True))
    days = roles.counted()
    window = days.take(slice(-BASEL_DAYS, None))
    first, last = window.dates[0].item(), window.dates[-1].item()
    cases = [case for case in register.cases if first <= case.key.day <= last]
    return DeskPack(
        desk=market.id,
        name=market.name,
        as_of=as_of,
        money=stored.money,
        named_pnl=bool(market.desk.pnl_columns),
        calendar=calendars.code_of(stored.calendar) if calendars.known_until(market.desk.calendar) else None,
        undelivered=np.size(register.timetable.sessions(last + timedelta(1), as_of)),
        timetable=register.timetable,
        window=window,
        standings=[
            counts.of_tier(tier, bool(market.parent))
            for counts in pure.standings_of(window, cases, register.timetable)
        ],
        attribution=pure.attribution_of(window),
        tests=pure.tests_of(days, market.desk.scored_pnl, config.statistics.draws),
        cases=cases,
        terms=roles.terms(BASEL_DAYS),
        parallel_runs=roles.parallel_runs(BASEL_DAYS, market.desk.scored_pnl),
        parent=market.parent,
        tier=tier,
        gaps=pure.gaps_of(window),
        restatements=[
            RestatedFigure(
                restatement.date,
                _figure_name(restatement.figure),
                restatement.old,
                restatement.new,
                restatement.recorded_at,
                restatement.new_file,
            )
            for restatement in restatements(connection, market.id)
            if first <= restatement.date <= last
        ],
    )


def _figure_name(figure: str) -> str:
    kind, _, column = figure.partition(":")
    return {"var": column, "es": f"ES of {column}", "pit": f"PIT of {column}"}.get(kind, figure)


def _settings(config: Config, desk: Desk, timetable: Timetable) -> Figures:
    """Those that the figures follow, under their keys in the settings."""
    tables: dict[str, Figures] = {
        "var": desk.var,
        "pnl": desk.pnl_columns,
        "read": desk.read.model_dump(mode="json", exclude_defaults=True),
        "official": {name: str(day) if day > BEGINNING else "always" for name, day in desk.official.items()},
        "exceptions": {name: getattr(timetable, name) for name in Exceptions.model_fields},
        **{
            f"exceptions at {level:g}": {
                name: getattr(own, name)
                for name in Exceptions.model_fields
                if getattr(own, name) != getattr(timetable, name)
            }
            for level, own in timetable.by_level.items()
        },
        "statistics": {"draws": config.statistics.draws},
    }
    nested = {f"{table}.{key}": value for table, values in tables.items() for key, value in values.items()}
    return {"calendar": desk.calendar or "none", **nested}


def _recorded(desk: DeskPack, release: str, settings: Figures) -> Figures:
    daily = {str(row.pop("date")): list(row.values()) for row in daily_rows(desk)}
    return desk_figures(desk) | {"daily": daily, "version": release, "settings": settings}
