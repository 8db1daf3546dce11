"""The survival study of the stored series."""

from collections import Counter
from collections.abc import Callable, Sequence
from datetime import date

from varwatch.errors import InputError
from varwatch.queries.history import SeriesHistory
from varwatch.reports.study_page import study_page
from varwatch.survival.spells import Member, Period
from varwatch.survival.study import Study, run_study
from varwatch.workspace import Workspace

CRISIS: Period = date(2008, 1, 1), date(2008, 12, 31)


def at_one_level(histories: Sequence[SeriesHistory], level: float | None) -> list[SeriesHistory]:
    """Gaps at different levels cannot be pooled. The default is the level that most series have."""
    levels = Counter(history.level for history in histories)
    if level is not None and level not in levels:
        raise InputError(f"No series is stored at {level:g}. Choose from: {', '.join(map(str, levels))}")
    return [history for history in histories if history.level == (level or levels.most_common(1)[0][0])]


def make_study(
    workspace: Workspace,
    histories: Sequence[SeriesHistory],
    excluded: Period = CRISIS,
    advance: Callable[[], None] = lambda: None,
) -> tuple[Study, str]:
    """The study and its page. `advance` is called twice for each series."""
    members = [
        Member(
            history.market.id,
            history.market.name,
            history.market.type,
            history.series.model,
            history.dates,
            history.returns,
            history.var,
            history.hits,
        )
        for history in histories
    ]
    study = run_study(members, histories[0].level, excluded, advance)
    return study, study_page(study, workspace.config.mail.environment, advance)
