"""The holdings that portfolios have sent. The status of their submission decides whether they count."""

import hashlib
import json
import zlib
from bisect import bisect_right
from collections.abc import Collection, Iterator, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa
from pydantic_core import from_json, to_json

from varwatch.domain.held import InputStatus
from varwatch.domain.holdings import Holdings
from varwatch.store.desks import COUNTING
from varwatch.store.prepared import of_market
from varwatch.store.schema import desk_files, held_ids, holdings, submissions

_INDEX = (
    sa.select(holdings.c.id, holdings.c.date, holdings.c.digest, submissions.c.status)
    .add_columns(submissions.c.id, submissions.c.file_id, desk_files.c.name)
    .select_from(holdings.join(submissions).join(desk_files))
    .where(of_market(holdings))
    .order_by(submissions.c.file_id, submissions.c.id, holdings.c.date)
)
_REMOVALS = sa.select(submissions.c.last_date, submissions.c.file_id).where(
    of_market(submissions), submissions.c.status == InputStatus.REMOVED
)
_HELD = sa.select(held_ids.c.instrument, held_ids.c.last_date).where(of_market(held_ids))


class SubmittedHoldings(NamedTuple):
    id: int
    date: date
    digest: str
    status: InputStatus
    submission_id: int
    file_id: int
    file: str


def list_submitted(connection: sa.Connection, portfolio: str) -> list[SubmittedHoldings]:
    """In the order in which they count: a later one overrules an earlier one of its date."""
    removed = set(map(tuple, connection.execute(_REMOVALS, {"of": portfolio})))
    found = [SubmittedHoldings(*row) for row in connection.execute(_INDEX, {"of": portfolio})]
    return [
        sent._replace(status=InputStatus.REMOVED)
        if sent.status in COUNTING and (sent.date, sent.file_id) in removed
        else sent
        for sent in found
    ]


def standing(submitted: Sequence[SubmittedHoldings]) -> dict[date, SubmittedHoldings]:
    """Those that count, by ascending date."""
    return dict(sorted({sent.date: sent for sent in submitted if sent.status in COUNTING}.items()))


def read_holdings(connection: sa.Connection, ids: Collection[int], *, labels: bool = False) -> list[Holdings]:
    """By ascending date."""
    wanted = holdings.c["date", "net_assets", "lines", *(["labels"] if labels else [])]
    query, found = sa.select(*wanted).where(holdings.c.id.in_(ids)).order_by(holdings.c.date), []
    for day, net_assets, lines, *packed in connection.execute(query):
        names, *figures = zip(*from_json(lines), strict=True)
        quantities, values, notionals = np.array(figures, float)
        columns = from_json(zlib.decompress(packed[0])) if labels else {}
        found.append(Holdings(day, list(names), quantities, values, notionals, net_assets or np.nan, columns))
    return found


def digest(sent: Holdings) -> str:
    """The same for the same lines in any order, and for figures that another program has saved again."""
    figures = [[f"{figure:.10g}" for figure in column] for column in _figures(sent)]
    lines = sorted(zip(sent.ids, *figures, *sent.labels.values(), strict=True))
    return hashlib.sha256(json.dumps([lines, f"{sent.net_assets:.10g}"]).encode()).hexdigest()[:32]


def add_holdings(
    connection: sa.Connection, portfolio: str, submission_id: int, added: Sequence[Holdings]
) -> None:
    rows = [
        {
            "date": sent.date,
            "digest": digest(sent),
            "net_assets": None if np.isnan(sent.net_assets) else sent.net_assets,
            "lines": to_json(list(zip(sent.ids, *_figures(sent), strict=True)), inf_nan_mode="null").decode(),
            "labels": zlib.compress(json.dumps(sent.labels).encode()),
        }
        for sent in added
    ]
    connection.execute(holdings.insert().values(market=portfolio, submission_id=submission_id), rows)
    known = dict(map(tuple, connection.execute(_HELD, {"of": portfolio})))
    for day, ids in _last_held(added, known):
        if seen := ids & known.keys():
            own = held_ids.update().where(held_ids.c.market == portfolio, held_ids.c.instrument.in_(seen))
            connection.execute(own.values(last_date=day))
        if new := [{"instrument": id} for id in ids - seen]:
            connection.execute(held_ids.insert().values(market=portfolio, last_date=day), new)


def held_until(connection: sa.Connection, portfolio: str, dates: Sequence[date]) -> dict[str, date]:
    """Every id that was ever submitted, with the first of these `dates` from which it is held no more."""
    ends = [*dates, date.max]
    return {id: ends[bisect_right(dates, last)] for id, last in connection.execute(_HELD, {"of": portfolio})}


def _last_held(added: Sequence[Holdings], known: dict[str, date]) -> Iterator[tuple[date, set[str]]]:
    done: set[str] = set()
    for sent in reversed(added):
        yield sent.date, {id for id in set(sent.ids) - done if known.get(id, date.min) < sent.date}
        done.update(sent.ids)


def _figures(sent: Holdings) -> list[list[float]]:
    return [sent.quantities.tolist(), sent.values.tolist(), sent.notionals.tolist()]
