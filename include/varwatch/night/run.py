"""A whole night, and the rebuilding of history."""

from collections import Counter
from collections.abc import Callable, Sequence
from datetime import date, timedelta
from itertools import permutations
from pathlib import Path

from varwatch.config.plan import SubjectPlan, price_lists, select_subjects, with_their_desks
from varwatch.domain.progress import Phase
from varwatch.domain.subjects import BEGINNING, Kind
from varwatch.errors import InputError
from varwatch.night.exceptions import remind_of_retired
from varwatch.night.guard import remember_settings, require_its_settings
from varwatch.night.parallel import run_in_order, usable_cores
from varwatch.night.runner import take_in
from varwatch.night.stages.judge import end_unmonitored
from varwatch.night.turn import Request
from varwatch.notify.channels import require_recipients
from varwatch.notify.compose import compose_mail
from varwatch.notify.delivery import DeliveryReport, deliver
from varwatch.notify.heartbeat import close_the_night
from varwatch.store import progress, subjects
from varwatch.workspace import Workspace

_CATCH_UP_DAYS, _MANY_MARKETS = 200, 100  # with less to do, starting workers costs more than it saves


def plan_night(
    workspace: Workspace,
    request: Request,
    market_ids: Sequence[str] | None = None,
    *,
    workers: int | None = 1,
    only_new_books: bool = False,
) -> list[str]:
    """List the subjects to work on, with the price lists of any portfolio among them.

    Books' files are taken in first, since they say which desks there are, and so are holdings, since they
    say which prices to fetch. `workers` share large books; None means every core. With `only_new_books`,
    a book that has desks waits for its own turn, and the caller must run any that this adds.
    """
    config, sizes = workspace.config, Counter(subject.book for subject in workspace.plan.values())
    named = {book for market in market_ids or () for book in (market, *config.books_named_by(market))}
    books = [book for book in config.books if book in workspace.plan and (book in named or not market_ids)]
    # An id that two books could give to a desk goes to the first, so such books are read in order.
    in_order = any(book.startswith(f"{other}-") for book, other in permutations(books, 2))
    if only_new_books and not in_order:
        books = [book for book in books if not sizes[book]]
    if books and request.fetch:
        large = [book for book in books if not 0 < sizes[book] <= _MANY_MARKETS]
        workers = 1 if in_order or len(large) < 2 else workers or usable_cores()
        list(run_in_order(workspace, books, request, workers, [Phase.UPDATE]))  # their turn gives any problem
        workspace.plan_again()
    ids = [*with_their_desks(workspace.plan, market_ids), *books] if market_ids else None
    chosen = select_subjects(workspace.plan, ids)
    if portfolios := [subject.id for subject in chosen if subject.kind == Kind.PORTFOLIO]:
        take_in(workspace, portfolios, request)
    lists = [key for key in price_lists(config) if portfolios and key in workspace.plan]
    return list(dict.fromkeys([*(subject.id for subject in chosen), *lists]))


def run_all_subjects(
    workspace: Workspace,
    request: Request,
    market_ids: Sequence[str] | None = None,
    *,
    workers: int | None = None,
    on_subject: Callable[[str], None] = lambda _market: None,
) -> dict[str, str]:
    """Run the subjects that `plan_night` gave, each after those that it needs.

    Without `workers`, long work uses every core. Returns what went wrong, by subject.
    """
    markets = select_subjects(workspace.plan, market_ids)
    if request.prices and not request.prices.is_dir():
        raise InputError(
            f"{request.prices} is not a folder. It should hold one <market>.csv for each market."
        )
    workers = workers or (usable_cores() if _is_long_work(workspace, markets, request) else 1)
    problems = {}
    for market, problem in run_in_order(workspace, [market.id for market in markets], request, workers):
        problems[market] = problem
        on_subject(market)
    return {market.id: problem for market in markets if (problem := problems[market.id])}


def finish_night(workspace: Workspace, as_of: date) -> DeliveryReport:
    """Compose the digests, deliver whatever waits, and call the heartbeat if the night was good."""
    require_its_settings(workspace)
    remember_settings(workspace)
    with workspace.database.write() as connection:
        as_of = max(as_of, subjects.latest_night(connection) or as_of)
        subjects.retire_subjects_except(connection, list(workspace.plan))
        end_unmonitored(connection, as_of)
    remind_of_retired(workspace, as_of)
    require_recipients(workspace)
    # What has waited goes first, or tonight's digest would say that it still waits.
    report = deliver(workspace, as_of)
    compose_mail(workspace, as_of)
    deliver(workspace, as_of, report)
    if problem := close_the_night(workspace, as_of, delivered=not report.problems):
        report.problems.append(problem)
    return report


def prepare_rebuild(
    workspace: Workspace, market_ids: Sequence[str] | None, models: Sequence[str] | None, since: date | None
) -> None:
    """Mark series to be computed again from `since`, or from their beginning. The next update does it."""
    require_its_settings(workspace)
    markets = select_subjects(workspace.plan, with_their_desks(workspace.plan, market_ids or ()))
    known = dict.fromkeys(planned.model for market in markets for planned in market.series)
    for unknown in set(models or ()) - known.keys():
        raise InputError(f"These markets have no model {unknown!r}. Choose from: {', '.join(known)}")
    for market in markets:
        with workspace.lock_subject(market.id) as session, session.write() as connection:
            stored = subjects.list_series(connection, market.id)
            chosen = [series.id for series in stored if not models or series.model in models]
            progress.redo(connection, chosen, since or BEGINNING)


def rebuild_request(workspace: Workspace, since: date | None, *, fetch: bool, prices: Path | None) -> Request:
    """Describe a rebuild. It stops at the last stored day, and leaves later ones to the nightly run."""
    with workspace.database.read() as connection:
        last = subjects.last_stored_day(connection)
    if last is None:
        raise InputError("Nothing is stored yet, so there is nothing to rebuild. Run a night first.")
    if since and since > last:
        raise InputError(f"There is nothing to rebuild from {since}: the last stored day is {last}.")
    return Request(
        last, prices, history=True, since=since or workspace.config.prices.history_start, fetch=fetch
    )


def _is_long_work(workspace: Workspace, markets: Sequence[SubjectPlan], request: Request) -> bool:
    if len(markets) > _MANY_MARKETS:
        return True
    with workspace.database.read() as connection:
        stored, done = subjects.list_series(connection), progress.done_through(connection)
    reached = {series.identity: done.get(series.id, BEGINNING) for series in stored}
    recent = request.as_of - timedelta(_CATCH_UP_DAYS)
    far_behind = [
        plan for plan in markets if any(reached.get(each, BEGINNING) < recent for each in plan.identities)
    ]
    return len(far_behind) > 1
