"""What a digest says, and how it leads: what happened, where, how bad it is and what to do."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from varwatch.alerts.attention import ACT
from varwatch.alerts.rules import RULES
from varwatch.domain.record import AlertState, Severity
from varwatch.domain.subjects import Kind
from varwatch.notify.mail import MailKind
from varwatch.notify.values import (
    HIT,
    REMINDER,
    AlertGroup,
    AlertLine,
    BreachDay,
    BreachLine,
    Bulletin,
    DueStep,
    EventSection,
    ExceptionLine,
    LeadSection,
    LimitLine,
    MarketSection,
    Notice,
    SeriesSection,
    ack_command,
)
from varwatch.queries.overview import Overdue
from varwatch.reports.pack_tables import Row
from varwatch.reports.templating import render
from varwatch.reports.wording import subject_tag, times_text
from varwatch.support.formatting import day, first_few, plural

_MOST_HEADLINES = 3


@dataclass(frozen=True)
class Digest(Bulletin):
    first: bool
    stories: list[MarketSection]  # worst first
    recoveries: list[Notice]
    kind: MailKind
    event: BreachDay | None  # a day on which many breached
    withdrawals: list[Notice]  # over, though nothing recovered
    exceptions: list[Notice]
    waiting: list[str]  # series in `act` since an earlier mail, which nobody has acknowledged
    too_low: int  # series whose VaR is too low, whether or not that is news
    exception_values: list[Row]  # the rows of `export exceptions`, for the days that `exceptions` tells of
    open_events: list[EventSection]  # those that its news belongs to, the latest first
    leads: list[LeadSection]
    limits: list[LimitLine]  # the news of limits, worst first; then how those of the leading subjects stand
    drivers: list[Notice]  # the holdings behind a portfolio's hit or excess
    new_exceptions: list[ExceptionLine]
    deadlines: list[DueStep]  # of the new exceptions
    answers: list[str]  # the commands that explain them, draft the notice and record it
    reminders: list[DueStep]  # of earlier ones
    overdue: Overdue | None  # the deadlines that have passed; only in a digest that tells of exceptions
    alert_groups: list[AlertGroup]  # the alerts of the stories that are `is_brief`
    alerted: str  # who has its urgent alerts, such as "Firm and 12 desks"
    desk_count: int  # less their parents
    is_bank: bool  # it tells of a hierarchy, or of too many desks to give each a section

    @property
    def new_problems(self) -> list[Notice]:
        return [problem for problem in self.problems if problem.is_new]

    @property
    def has_news(self) -> bool:
        return bool(self.stories or self._notices or self._limit_news)

    @property
    def severity(self) -> str | None:
        found = {*(story.severity for story in self.stories), *(line.severity for line in self._limit_news)}
        if Severity.CRITICAL in found:
            return Severity.CRITICAL
        return Severity.WARNING if found or self.new_problems or self.exceptions else None

    @property
    def is_urgent(self) -> bool:
        return bool(self._urgent or self._excesses)

    @property
    def pressing(self) -> list[MarketSection]:
        """The markets that need a section of their own."""
        return [market for market in self._outside_event if market.is_pressing]

    @property
    def known(self) -> list[MarketSection]:
        """Weaknesses that were only found open."""
        return [market for market in self._outside_event if not market.is_pressing]

    @property
    def breached(self) -> list[BreachLine]:
        """The lines of `event`, less the desks that `new_exceptions` and `alert_groups` tell of."""
        lines = self.event.lines if self.event else []
        return [line for line in lines if not (self.is_bank and line.kind == Kind.DESK)]

    @property
    def exceptions_in_full(self) -> list[Notice]:
        """The notices that `new_exceptions` and `reminders` do not stand in for."""
        reminders = sum(notice.topic == REMINDER for notice in self.exceptions)
        listed = [HIT] * self.is_bank + [REMINDER] * (reminders > 1)
        return [notice for notice in self.exceptions if notice.topic not in listed]

    @property
    def lists_reminders(self) -> bool:
        return all(notice.topic != REMINDER for notice in self.exceptions_in_full)

    @property
    def shows_board(self) -> bool:
        return self.kind in (MailKind.SUMMARY, MailKind.CHANGE)

    @property
    def verdict(self) -> str:
        if self.is_urgent:
            return "CRITICAL"
        if self._only_reminds:
            return "Reminder"
        if self._fresh or self.new_problems or self.exceptions or self._limit_news:
            return "Warning"
        if self.recoveries:  # which must not lend its name to what is over for another reason
            return "Changed" if self.withdrawals else "Recovered"
        if self.withdrawals:
            has_ended = all(notice.topic == AlertState.ENDED for notice in self.withdrawals)
            return "Ended" if has_ended else "Withdrawn"
        if self.stories:
            return "Summary"
        undecided = any(tile.zone == "not_enough_data" for line in self.board for tile in line.tiles)
        return "No change" if self._open_count or self.problems or undecided else "All clear"

    @property
    def title(self) -> str:
        if self._headlines:
            return re.sub("^exception", "Exception", "; ".join(self._headlines))
        if self._only_reminds and len(self.exceptions) > 1 and self.reminders:
            due = self.reminders[0]
            later = f", and {plural(len(self.reminders) - 1, 'more deadline')}" if self.reminders[1:] else ""
            return f"{due.step} by {day(due.due, due.due.year != self.as_of.year)} ({due.desks}){later}"
        if self.event and (self._urgent or not self.exceptions):
            event, worst = self.event, self.event.lines[0].outcome
            when = "" if event.date == self.as_of else f" on {day(event.date, year=False)}"
            share = f"{len(event.lines):,} of {event.traded:,} {event.noun}"
            return f"{share} breached VaR{when}, {worst.name} by {times_text(worst.times_var)}"
        if self._urgent or (self._fresh and not self.exceptions and not self.new_problems):
            return self._title_of_alerts()
        if self._notices:
            return self._title_of_notices()
        watched = f"{sum(len(line.tiles) for line in self.board):,} series"
        still_open = plural(self._open_count, "alert") if self._open_count else "no model alerts"
        calm = "; none needs action today" if self.stories else ""
        return f"{watched} checked, {still_open} open{calm}"

    @property
    def subject(self) -> str:
        decides = self._urgent and not (self.is_bank or self._headlines)
        also = f"; {self._decision[0].lower()}{self._decision[1:]}" if decides else ""
        if decides and self.new_exceptions:
            also += f"; {plural(len(self.new_exceptions), 'exception')}"
        if self.new_problems and (self._urgent or self._headlines):
            also += f"; {plural(_count_places(self.new_problems), 'data problem')}"
        return f"{self.verdict}: {self.title}{also} {subject_tag(self.environment, self.as_of)}"

    @property
    def happened(self) -> str:
        """The first thing under the title."""
        if self.is_bank and self.leads:
            lead = self.leads[0]
            return f"{lead.name}: {lead.result} against a VaR of {lead.var} on {day(lead.date, year=False)}."
        if self.event:
            outcomes = [line.outcome for line in self.event.lines]
            failures = Counter(model for outcome in outcomes for model in outcome.failed)
            return render("mail/event.txt", outcomes=outcomes, failures=failures)
        market = self._fresh[0][0] if self._fresh else None
        return f"{market.name}: {market.outcome.words}" if market and market.outcome else ""

    @property
    def todo(self) -> str:
        excesses = [line for line in self._excesses if line.use]
        over = list(dict.fromkeys(line.name for line in excesses))
        whose = f"each of {first_few(over)}" if over[1:] else first_few(over)
        way_out = "" if any(line.by_law for line in excesses) else ", or have an increase approved"
        steps = [f"Bring the VaR of {whose} within its limit{way_out}."] if over else []
        steps += [f"{line.name}: {line.headline}." for line in self._excesses if not line.use][:3]
        return " ".join(filter(None, [*steps, self._todo_of_alerts()]))

    def _todo_of_alerts(self) -> str:
        if not self._urgent:
            return ""
        market, worst = max(self._urgent, key=lambda pair: pair[1].tomorrow.chance or 0)
        if self.is_bank:
            review = f"Review the model of {self.alerted}."
            return f"Treat the VaR of {self.alerted} as too low." if self._too_low else review
        if not self._too_low:
            return f"{self._decision}. {' '.join(worst.advice)}"
        if len(self._urgent) == 1:
            others = self.too_low - 1
            still = f"{plural(others, 'other VaR is', 'other VaRs are')} still too low." if others > 0 else ""
            return " ".join(filter(None, [f"{self._decision}.", worst.tomorrow.words, still]))
        news = first_few(list(dict.fromkeys(section.name for section, _ in self._urgent)))
        exposed = f"Most exposed there is {market.name} {worst.label}."
        label = "In act" if self.kind == MailKind.SUMMARY else "New or worse"
        return f"{self._decision}. {label}: {news}. {exposed} {worst.tomorrow.words}".strip()

    @property
    def acknowledge(self) -> str:
        """The command that acknowledges every critical alert in this digest."""
        told = (alert for market in self.stories for series in market.series for alert in series.findings)
        shown = [alert for alert in told if not alert.is_quiet]
        lines: list[AlertLine | LimitLine] = [*shown, *self.limits]
        critical = [alert for alert in lines if alert.severity == Severity.CRITICAL]
        events = [event for event in self.open_events if event.waiting]
        in_events = {number for event in self.open_events for number in event.told}
        loose = [alert.alert_id for alert in critical if alert.alert_id and alert.alert_id not in in_events]
        commands = [f"varwatch events ack {event.answering}" for event in events]
        return " && ".join(filter(None, [*commands, ack_command(loose)]))

    @property
    def preface(self) -> str:
        if self.first:
            return "This is the first digest. It shows what is open now; past alerts are stored, not mailed."
        if self.kind == MailKind.SUMMARY and self.has_news:
            return "This includes what is open where you did not hear of it before."
        return "" if self.has_news else "Nothing has changed since the last digest."

    @property
    def lead(self) -> str:
        """All that must not be missed, for a template or program that knows only stories and problems."""
        asides = [
            f"{label}: {notice.headline} ({', '.join(notice.places[:5])}). {notice.detail}"
            for label, notices in (("No longer open", self.withdrawals), ("Exceptions", self.exceptions))
            for notice in notices[:5]
        ]
        limits = [f"{line.name}: {line.headline}. {line.detail}" for line in self._limit_news[:5]]
        return " ".join(filter(None, [self.preface, self.happened, *limits, self.todo, *asides]))

    @cached_property
    def _headlines(self) -> list[str]:
        """Give the title in parts, where a top, a limit or many desks are in the news."""
        if not (self.is_bank or self._limit_news):
            return []
        told = [(story, series, alert) for story, series in self._fresh for alert in series.findings]
        zones = [(story, alert) for story, _, alert in told if alert.is_zone and not alert.closed_on]
        urgent = [each for each in told if each[2].severity == Severity.CRITICAL and not each[2].is_quiet]
        lines = render("mail/headlines.txt", digest=self, zones=zones, urgent=urgent).splitlines()
        return [*list(dict.fromkeys(lines))[:_MOST_HEADLINES], *filter(None, [self._exceptions_text])]

    @property
    def _exceptions_text(self) -> str:
        """Count only what is new, and never a parent beside its desks."""
        leads = {lead.market for lead in self.leads if lead.is_top and lead.times_var}
        desks = list(dict.fromkeys(line.name for line in self.new_exceptions if not line.is_parent))
        if len(desks) > 2:
            return f"{len(desks):,} of {self.desk_count:,} desks have a new exception"
        names = desks or list(
            dict.fromkeys(line.name for line in self.new_exceptions if line.market not in leads)
        )
        return f"{'exception' if len(names) == 1 else 'exceptions'} at {first_few(names)}" if names else ""

    @property
    def _limit_news(self) -> list[LimitLine]:
        return [line for line in self.limits if line.alert_id]

    @property
    def _excesses(self) -> list[LimitLine]:
        return [line for line in self.limits if line.is_urgent]

    @property
    def _only_reminds(self) -> bool:
        news = [notice for notice in self._notices if notice.topic != REMINDER]
        loud = any(not alert.is_quiet for _, series in self._fresh for alert in series.findings)
        return bool(self.exceptions) and not (news or loud or self._limit_news or self.first)

    @property
    def _outside_event(self) -> list[MarketSection]:
        in_event = {line.outcome.market for line in self.event.lines} if self.event else set()
        return [market for market in self.stories if market.market not in in_event]

    @property
    def _notices(self) -> list[Notice]:
        return [*self.exceptions, *self.new_problems, *self.withdrawals, *self.recoveries]

    @property
    def _fresh(self) -> list[tuple[MarketSection, SeriesSection]]:
        return [(market, series) for market in self.stories for series in market.series if series.is_pressing]

    @property
    def _urgent(self) -> list[tuple[MarketSection, SeriesSection]]:
        return [pair for pair in self._fresh if pair[1].is_urgent]

    @property
    def _too_low(self) -> int:
        acting = (series.findings for _, series in self._urgent if series.state == ACT)
        return sum(any(RULES[line.rule].acute and not line.closed_on for line in lines) for lines in acting)

    @property
    def _decision(self) -> str:
        count, (market, worst) = self._too_low, self._urgent[0]
        if len(self._urgent) > 1:
            # All that are too low: to count only this night's news would understate a crisis.
            too_low = f"Treat {plural(max(count, self.too_low), 'VaR')} as too low"
            return too_low if count else f"Review {len(self._urgent):,} series"
        named = f"{market.name} {worst.label}"
        if self.event:
            return f"Treat the VaR of {named} as too low" if count else f"Review {named}"
        return "Treat its VaR as too low" if count else "Review the model"

    @property
    def _open_count(self) -> int:
        return sum(tile.open_alerts for line in self.board for tile in line.tiles)

    def _title_of_notices(self) -> str:
        news = [notice for notice in self._notices if notice.topic != REMINDER] or self._notices
        headline = news[0].headline
        places = [place for notice in news if notice.headline == headline for place in notice.places]
        others = _count_places(news) - len(places) + len(self._fresh)
        places = list(dict.fromkeys(places))
        where = places[0] if len(places) == 1 else f"{places[0]} and {len(places) - 1} more"
        return f"{headline} ({where})" + (f", and {plural(others, 'other change')}" if others else "")

    def _title_of_alerts(self) -> str:
        alike = self._urgent or self._fresh
        market, worst = alike[0]
        finding, outcome = worst.findings[0], market.outcome
        title = f"{finding.headline} in {market.name} {worst.label}"
        if finding.is_worse:
            title += ", and worse"
        if outcome and worst.breaches and (hit := worst.breaches[0]).date == outcome.date and hit.times_var:
            title += f": {hit.result}, {times_text(hit.times_var)} VaR"
        elif finding.rule == "outlook" and worst.tomorrow.odds:
            title += f": breach chance {worst.tomorrow.odds}"
        return title + (f" (and {len(alike) - 1:,} more series)" if alike[1:] else "")


def _count_places(notices: list[Notice]) -> int:
    return sum(len(notice.places) for notice in notices)
