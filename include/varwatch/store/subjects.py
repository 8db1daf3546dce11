"""Which subjects and series exist."""

from collections.abc import Collection, Mapping, Sequence
from datetime import date
from typing import Any

import sqlalchemy as sa

from varwatch.config.plan import SubjectPlan
from varwatch.domain.hierarchy import Tier
from varwatch.domain.official import with_roles
from varwatch.domain.progress import earliest, latest
from varwatch.domain.subjects import BEGINNING, Kind, Series, Subject, Unit, find_successors
from varwatch.store import progress
from varwatch.store.prepared import alike, of_each, of_market, rows_of_each
from varwatch.store.schema import limit_use, markets, series
from varwatch.supervision.regimes import Regime

# A desk's regime is not stored, but the use of the limit that is named after it is.
# EXISTS would have PostgreSQL read the whole table, where this makes it look each subject up.
_UNDER_A_REGIME = (
    sa.select(limit_use.c.name)
    .where(
        limit_use.c.market == markets.c.id, limit_use.c.name.in_([sa.literal(str(name)) for name in Regime])
    )
    .limit(1)
    .scalar_subquery()
    .is_not(None)
)
IS_FUND = (markets.c.kind == Kind.PORTFOLIO) | _UNDER_A_REGIME
_ROLE = "official_from", "official_until", "designated", "begun"
_MARKET = sa.select(markets).where(markets.c.id == sa.bindparam("of"))
_MARKETS = sa.select(markets).where(of_each(markets.c.id))
_UPDATE_MARKETS = markets.update().where(of_each(markets.c.id))
_EXTEND = _UPDATE_MARKETS.where(
    sa.or_(markets.c.last_date.is_(None), markets.c.last_date < sa.bindparam("day"))
)
_UPDATE_SERIES = series.update().where(series.c.id == sa.bindparam("series"))
_VERSIONS = (
    sa.select(series).join(markets).order_by(markets.c.position, markets.c.id, series.c.position, series.c.id)
)
_MONITORED = _VERSIONS.where(series.c.active, markets.c.active)
_VERSIONS_OF_MARKET, _MONITORED_OF_MARKET = (
    query.where(of_market(series)) for query in (_VERSIONS, _MONITORED)
)
_VERSIONS_OF_EACH = _VERSIONS.where(of_each(series.c.market))


def fund_ids(connection: sa.Connection, only: Collection[str] | None) -> set[str]:
    return set(connection.scalars(sa.select(markets.c.id).where(IS_FUND, among(markets.c.id, only))))


def among(column: sa.ColumnElement[str], ids: Collection[str] | None) -> sa.ColumnElement[bool]:
    """The rows of these markets, or with None, of all."""
    return sa.true() if ids is None else column.in_(ids)


def list_subjects(
    connection: sa.Connection, *, retired: bool = False, only: Collection[str] | None = None
) -> dict[str, Subject]:
    query = sa.select(markets).where(among(markets.c.id, only)).order_by(markets.c.position, markets.c.id)
    rows = connection.execute(query if retired else query.where(markets.c.active))
    return {row.id: Subject(*row) for row in rows}


def get_subject(connection: sa.Connection, market: str) -> Subject:
    return Subject(*connection.execute(_MARKET, {"of": market}).one())


def get_subjects(connection: sa.Connection, ids: Collection[str]) -> dict[str, Subject]:
    return {row.id: Subject(*row) for row in connection.execute(_MARKETS, {"ids": list(ids)}).all()}


def tier_of(connection: sa.Connection, subject: Subject) -> Tier:
    if not connection.scalar(sa.select(sa.exists().where(markets.c.parent == subject.id, markets.c.active))):
        return Tier.DESK
    return Tier.DIVISION if subject.parent else Tier.TOP


def latest_night(connection: sa.Connection) -> date | None:
    """The latest day that was run, or that has data."""
    query = sa.select(sa.func.max(markets.c.night), sa.func.max(markets.c.last_date)).where(markets.c.active)
    return latest(*connection.execute(query).one())


def last_stored_day(connection: sa.Connection) -> date | None:
    last: date | None = connection.scalar(sa.select(sa.func.max(markets.c.last_date)).where(markets.c.active))
    return last


def list_series(
    connection: sa.Connection,
    market: str | None = None,
    *,
    retired: bool = False,
    only: Collection[str] | None = None,
) -> list[Series]:
    """Monitored series in the configuration's order; with `retired`, old versions and dropped ones too."""
    if market is None:
        query = _VERSIONS if retired else _MONITORED
    else:
        query = _VERSIONS_OF_MARKET if retired else _MONITORED_OF_MARKET
    if only is not None:
        query = query.where(series.c.market.in_(only))
    return [Series(*row) for row in connection.execute(query, {"of": market})]


def list_versions(connection: sa.Connection, ids: Collection[str]) -> dict[str, list[Series]]:
    """List every series that each of these subjects has had."""
    found = rows_of_each(connection, _VERSIONS_OF_EACH, "market", ids)
    return {subject: [Series(*row) for row in rows] for subject, rows in found.items()}


def get_monitored(connection: sa.Connection, series_id: int) -> Series | None:
    query = sa.select(series).join(markets).where(series.c.id == series_id, series.c.active, markets.c.active)
    row = connection.execute(query).first() if 0 < series_id < 2**31 else None
    return Series(*row) if row else None


def register(connection: sa.Connection, plans: Sequence[SubjectPlan]) -> dict[str, list[Series]]:
    """Make the stored subjects and their series match their plans. Returns the series that this retires."""
    ids = [plan.id for plan in plans]
    known, stored = get_subjects(connection, ids), list_versions(connection, ids)
    return {plan.id: _register(connection, plan, known.get(plan.id), stored[plan.id]) for plan in plans}


def _register(
    connection: sa.Connection, plan: SubjectPlan, known: Subject | None, stored: Sequence[Series]
) -> list[Series]:
    values = {
        "kind": plan.kind,
        "name": plan.name,
        "type": plan.settings.type,
        "position": plan.position,
        "calendar": plan.settings.calendar,
        "active": True,
        "parent": plan.parent,
    }
    if known is None:
        connection.execute(markets.insert().values(id=plan.id, unit=Unit.RETURN, **values))
    elif any(getattr(known, name) != value for name, value in values.items()):
        update_subject(connection, plan.id, **values)
        if not known.active:  # its alerts were ended, and those that still hold must open again
            progress.start_afresh(connection, [version.id for version in stored])
    dropped = _register_series(connection, plan, stored)
    if [series.identity for series in stored if series.active] != list(plan.identities):
        stored = list_series(connection, plan.id, retired=True)
    roles = with_roles(stored, plan.official)
    # Without `official`, nothing that is stored of a market's series depends on their roles.
    matters = plan.official or any(old.designated or old.is_reported for old in stored)
    if (since := save_roles(connection, stored, roles)) and matters:
        progress.redo(connection, [old.id for old in stored if old.active], since)
    return dropped


def save_roles(connection: sa.Connection, before: Sequence[Series], after: Sequence[Series]) -> date | None:
    """Store on which days each version is official. Returns the first day that may have changed hands."""
    moved: list[date | None] = []
    for old, new in zip(before, after, strict=True):
        if changed := {
            name: getattr(new, name) for name in _ROLE if getattr(new, name) != getattr(old, name)
        }:
            update_series(connection, old.id, **changed)
        if "designated" in changed:
            moved.append(BEGINNING)
        moved += [getattr(version, name) for name in changed.keys() & _ROLE[:2] for version in (old, new)]
    return earliest(*moved)


def _register_series(connection: sa.Connection, plan: SubjectPlan, stored: Sequence[Series]) -> list[Series]:
    versions, added = {old.identity: old for old in stored}, []
    for position, (identity, wanted) in enumerate(plan.identities.items()):
        old = versions.pop(identity, None)
        if old is None:
            version = 1 + sum((other.model, other.level) == (wanted.model, wanted.level) for other in stored)
            row = dict(zip(("market", "model", "level", "definition"), identity, strict=True))
            row |= {"version": version, "position": position, "active": True, "missing_days": 0}
            row["designated"] = bool(plan.official)
            added.append(
                Series(**connection.execute(series.insert().returning(series), row).mappings().one())
            )
        elif position != old.position or not old.active:
            update_series(connection, old.id, active=True, position=position, successor=None)
            added += [] if old.active else [old]
    if dropped := [old for old in versions.values() if old.active]:
        progress.start_afresh(connection, [old.id for old in dropped])  # should they return
        successors = find_successors(dropped, added)
        for old in dropped:
            forebears = sa.or_(series.c.id == old.id, series.c.successor == old.id)
            retired = series.update().where(forebears).values(active=False, successor=successors.get(old.id))
            connection.execute(retired)
    return dropped


def retire_subjects_except(connection: sa.Connection, ids: Collection[str]) -> None:
    for market in list_subjects(connection).keys() - set(ids):
        update_subject(connection, market, active=False)


def update_subject(connection: sa.Connection, market: str, **values: Any) -> None:
    update_subjects(connection, [market], **values)


def update_subjects(connection: sa.Connection, ids: Collection[str], **values: Any) -> None:
    if ids:
        connection.execute(_UPDATE_MARKETS, {"ids": list(ids), **values})


def set_units(connection: sa.Connection, units: Mapping[str, Unit]) -> None:
    for unit, ids in alike(units):
        connection.execute(_UPDATE_MARKETS.where(markets.c.unit != unit), {"ids": ids, "unit": unit})


def update_series(connection: sa.Connection, series_id: int, **values: Any) -> None:
    connection.execute(_UPDATE_SERIES, {"series": series_id, **values})


def extend_subjects(connection: sa.Connection, reached: Mapping[str, date]) -> None:
    """Note that each of these subjects has data up to its day."""
    for day, ids in alike(reached):
        connection.execute(_EXTEND, {"ids": ids, "last_date": day, "day": day})
