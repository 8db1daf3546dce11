"""Checks of where closes and desks' files come from, and of the calendars."""

import os
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path

from varwatch.config.desks import Desk
from varwatch.config.markets import Market
from varwatch.config.plan import SubjectPlan
from varwatch.config.sources import IMPORT
from varwatch.doctor.finding import FAIL, OK, WARN, Finding
from varwatch.domain.subjects import Kind
from varwatch.errors import FeedError, InputError
from varwatch.inputs import calendars
from varwatch.inputs.files import read_closes
from varwatch.inputs.sources.base import Query, Quotes
from varwatch.inputs.sources.joining import Offer, disagreement, weigh
from varwatch.inputs.sources.registry import Listing, listings
from varwatch.inputs.sources.splits import Known
from varwatch.night.ingest import closes_needed
from varwatch.support import clock
from varwatch.support.formatting import grouped_failures, plural
from varwatch.workspace import Workspace

_OVERLAP = timedelta(days=14)
_RECENT_CLOSES = 10


@dataclass
class _Tally:
    """How one source did, by market."""

    answered: list[str] = field(default_factory=list)
    price_only: list[str] = field(default_factory=list)  # those of them that come without dividends
    doubts: dict[str, str] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)

    def findings(self, check: str) -> Iterator[Finding]:
        yield from (Finding(FAIL, check, line) for line in grouped_failures(self.faults))
        yield from (Finding(WARN, check, line) for line in grouped_failures(self.doubts))
        if self.answered:
            text = f"It has closes for {', '.join(self.answered)}."
            if self.price_only:
                which = "" if self.price_only == self.answered else f" for {', '.join(self.price_only)}"
                text += f" It gives no dividends{which}, so the returns are those of the price alone."
            yield Finding(OK, check, text)

    def add(self, market: str, answer: Quotes) -> None:
        self.answered.append(market)
        if not answer.details.has_dividends:
            self.price_only.append(market)


def check_paths(workspace: Workspace, markets: Sequence[SubjectPlan]) -> Iterator[Finding]:
    folder, files = _prices_folder(workspace), _Tally()
    if folder and not folder.is_dir():
        yield Finding(FAIL, "source file", f"There is no folder {folder}. Check VARWATCH_PRICES.")
    for market in markets:
        if not isinstance(settings := market.settings, Market) or (folder and not folder.is_dir()):
            continue
        if path := folder / f"{market.id}.csv" if folder else settings.path:
            try:
                file = read_closes(path, settings.read, calendars.venue(settings.calendar))
                files.add(market.id, Quotes.of_file(file))
            except InputError as error:
                setting = "VARWATCH_PRICES" if folder else f"markets.{market.id}.path"
                files.faults[market.id] = f"{error}. Check the file and {setting}."
    yield from files.findings("source file")
    yield from (_check_drop(key, desk) for key, desk in workspace.config.desks.items() if desk.enabled)
    for subject in markets:
        if subject.kind in (Kind.PORTFOLIO, Kind.PRICE_LIST) and (path := subject.settings.path):
            check, is_there = f"{subject.settings.type} {subject.id}", os.access(path, os.R_OK)
            state = "is there" if is_there else "does not exist, or may not be read. Check its `path`"
            yield Finding(OK if is_there else FAIL, check, f"{path} {state}.")


def check_sources(
    workspace: Workspace, markets: Sequence[SubjectPlan], last_dates: Mapping[str, date | None]
) -> Iterator[Finding]:
    if _prices_folder(workspace):
        return
    tallies: dict[str, _Tally] = defaultdict(_Tally)
    for market in markets:
        settings = market.settings
        if not isinstance(settings, Market) or settings.source == IMPORT or settings.path:
            continue
        try:
            order = listings(workspace.config, workspace.sources, market.id, settings)
        except InputError as error:
            yield Finding(FAIL, "source", f"{market.id}: {error}")
        else:
            _ask_for(workspace, market, order, last_dates.get(market.id), tallies)
    for id, tally in tallies.items():
        yield from tally.findings(f"source {id}")


def check_calendars(markets: Sequence[SubjectPlan]) -> Finding:
    ahead = clock.today() + timedelta(days=90)
    codes = {subject.id: calendars.code_of(subject.settings.calendar) for subject in markets}
    named = list(dict.fromkeys(filter(None, codes.values())))
    if ended := [code for code in named if (calendars.known_until(code) or ahead) < ahead]:
        text = f"{', '.join(ended)}: no holidays are known for {ahead}."
        return Finding(WARN, "calendars", f"{text} Upgrade exchange-calendars, or list them in `closures`.")
    text = f"{plural(len(named), 'calendar')} in use."
    if estimated := [code for code in named if (calendars.estimated_after(code) or ahead) < ahead]:
        text += f" The coming holidays of {', '.join(estimated)} are estimates: add any others to `closures`."
    if without := [subject for subject, code in codes.items() if not code]:
        text += f" Every weekday counts as a trading day for {', '.join(without)}."
    return Finding(OK, "calendars", text)


def _ask_for(
    workspace: Workspace,
    market: SubjectPlan,
    order: Sequence[Listing],
    last: date | None,
    tallies: dict[str, _Tally],
) -> None:
    settings, prices, today = market.settings, workspace.config.prices, clock.today()
    assert isinstance(settings, Market)
    start = last - _OVERLAP if last else prices.history_start
    needed = 2 if last else max([2, *closes_needed(workspace.config, market).values()])
    first: Quotes | None = None
    longest = 0
    for listing in order:
        # Quotas are small, so a fallback that the user did not name for this market is tried on one only.
        is_named = settings.sources or listing.id in settings.symbols
        if longest >= needed and listing.id in tallies and not is_named:
            continue
        tally = tallies[listing.id]
        query = Query(
            listing.symbol, start, today, clock.now(), settings.calendar, attempts=1, market=market.id
        )
        try:
            answer = listing.source.closes(query)
        except FeedError as fault:
            tally.faults[market.id] = str(fault)
            continue
        longest = max(longest, len(answer.dates))
        if not len(answer.dates):
            tally.doubts[market.id] = f"It has no finished day of {listing.symbol} since {start}."
        elif first and (how := _disagreement(first, answer, prices.source_tolerance)):
            cause = f"{listing.symbol} disagrees with the source before it: {how}."
            tally.faults[market.id] = f"{cause} Check the symbol."
        elif (query.finished_sessions() > answer.dates[-1]).sum() >= prices.overdue_sessions:
            cause = f"Its latest close is of {answer.dates[-1]}."
            tally.doubts[market.id] = f"{cause} Check the symbol, or add a source."
        else:
            tally.add(market.id, answer)
        first = first or (answer if len(answer.dates) else None)
    if 0 < longest < needed:
        tallies[order[0].id].doubts[market.id] = (
            f"No source has more than {plural(longest, 'close')} since {start}. Give the market a "
            "source with history, as VARWATCH_EODHD_KEY does for the packaged ones, or import it."
        )


def _disagreement(first: Quotes, other: Quotes, tolerance: float) -> str | None:
    known = Known(first.dates[-_RECENT_CLOSES:], first.closes[-_RECENT_CLOSES:], [], first.dates[:0], [])
    verdict = weigh(known, Offer(other.dates, other.closes, ""), 2, rescale=False)
    return disagreement(known, verdict, tolerance)


def _check_drop(key: str, desk: Desk) -> Finding:
    check, remedy = f"desk {key}", f"Check desks.{key}.path."
    if not os.access(desk.path, os.R_OK):
        return Finding(FAIL, check, f"{desk.path} does not exist, or may not be read. {remedy}")
    if desk.path.is_dir() and not any(desk.path.iterdir()):
        return Finding(WARN, check, f"{desk.path} holds no file. {remedy}")
    return Finding(OK, check, f"{desk.path} is there. `varwatch backtest FILE` shows how a file is read.")


def _prices_folder(workspace: Workspace) -> Path | None:
    return Path(folder) if (folder := workspace.secrets.variables.get("VARWATCH_PRICES")) else None
