"""The settings of a desk or a book, and of the deadlines that follow its exceptions."""

from datetime import date
from fnmatch import fnmatchcase
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from varwatch.config.fields import Level, LocalPath, Official, check_official
from varwatch.config.limits import Fund
from varwatch.config.markets import Monitored
from varwatch.config.parents import circle_text, circles, named_parent
from varwatch.domain.hierarchy import Tier
from varwatch.domain.subjects import Kind, PnlKind
from varwatch.support.section import Section

BusinessDays = Annotated[int, Field(ge=0, le=250)]
Months = Annotated[int, Field(ge=0, le=12)]
Name = Annotated[str, Field(min_length=1)]


class PnlColumns(Section):
    actual: str | None = None
    hypothetical: str | None = None
    risk_theoretical: str | None = None


class Desk(Monitored, Fund):
    path: LocalPath
    var: Annotated[dict[str, Level], Field(min_length=1)]
    missing: Literal["drop", "hit"] = "drop"
    pnl: PnlColumns = PnlColumns()
    split_by: Annotated[str, Field(min_length=1)] | None = None
    exclude: tuple[str, ...] = ()
    models: tuple[str, ...] = ()  # that challenge its VaR, from its P&L
    net_assets: Name | None = None  # the header of their column
    official: Official = Field(default_factory=dict)
    parents: dict[Name, Name] = Field(default_factory=dict)
    parent_by: Name | None = None

    @property
    def kind(self) -> Kind:
        return Kind.BOOK if self.split_by else Kind.DESK

    @property
    def type(self) -> str:
        """The label by which boards and exports group it."""
        return "desk"

    @property
    def pnl_columns(self) -> dict[str, str]:
        """The named columns of P&L, by kind."""
        return self.pnl.model_dump(exclude_none=True)

    @property
    def scored_pnl(self) -> str:
        """The kind of P&L that the desk's series are scored on. An unnamed P&L counts as the actual one."""
        return PnlKind.HYPOTHETICAL if self.pnl.hypothetical else PnlKind.ACTUAL

    @property
    def pnl_kinds(self) -> list[PnlKind]:
        """The kinds of P&L that the desk submits."""
        return [kind for kind in PnlKind if kind in self.pnl_columns or kind == self.scored_pnl]

    def is_idle(self, column: str, first: date, last: date) -> bool:
        """Whether `official` gives all of these days to other columns at this one's level."""
        starts = {name: day for name, day in self.official.items() if self.var[name] == self.var[column]}
        held_since = max((day for day in starts.values() if day <= first), default=None)
        return held_since is not None and (column not in starts or not held_since <= starts[column] <= last)

    def excludes(self, desk_id: str, name: str) -> bool:
        return any(
            fnmatchcase(text.casefold(), pattern.casefold()) or text == pattern
            for pattern in self.exclude
            for text in (desk_id, name)
        )

    @model_validator(mode="after")
    def _only_a_book_excludes(self) -> Self:
        if self.exclude and not self.split_by:
            raise ValueError("`exclude` leaves desks out of a long file, so it needs `split_by`")
        return self

    @model_validator(mode="after")
    def _roles_are_clear(self) -> Self:
        check_official(self.official, self.var)
        if self.parent_by and self.split_by in (None, self.parent_by):
            raise ValueError("`parent_by` names a second column of a long file, beside that of `split_by`")
        above = {name: named_parent(self.parents, name) for name in self.parents.values()}
        for circle in circles({name: parent for name, parent in above.items() if parent}):
            raise ValueError(circle_text(circle))
        return self

    @model_validator(mode="after")
    def _var_is_for_one_day(self) -> Self:
        if self.read.horizon != 1:
            raise ValueError("a desk's VaR is for one day. Test a longer one with `backtest --horizon`")
        return self


class Exceptions(Section):
    """A period of 0 drops its step."""

    management_days: BusinessDays = 3
    supervisor_days: BusinessDays = 5
    analysis_months: Months = 1
    remind_days: BusinessDays = 1


class Deadlines(Section):
    """Other periods for some exceptions. What is not set stays as it is."""

    on: Annotated[tuple[str, ...], Field(min_length=1)] = ("*",)
    tier: Tier | None = None
    level: Level | None = None
    management_days: BusinessDays | None = None
    supervisor_days: BusinessDays | None = None
    analysis_months: Months | None = None

    @property
    def periods(self) -> dict[str, int]:
        return self.model_dump(exclude={"on", "tier", "level"}, exclude_none=True)

    def covers(self, desk: str, book: str | None, tier: Tier) -> bool:
        return self.tier in (None, tier) and (
            book in self.on or any(fnmatchcase(desk, each) for each in self.on)
        )

    @model_validator(mode="after")
    def _sets_a_period(self) -> Self:
        if not self.periods:
            raise ValueError("set `management_days`, `supervisor_days` or `analysis_months`")
        return self
