"""A portfolio for notebooks: DataFrames of holdings and prices in, DataFrames out."""

import datetime
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import asdict, replace
from typing import Any, Literal

import numpy as np

from varwatch.domain.currencies import in_major_units
from varwatch.domain.hits import is_hit
from varwatch.domain.holdings import Holdings
from varwatch.domain.prices import PriceHistory
from varwatch.errors import InputError
from varwatch.models.arguments import as_day, days_of, require_count, tail_probability
from varwatch.models.base import Model
from varwatch.models.frames import as_model
from varwatch.portfolios import stress
from varwatch.portfolios.breakdown import HOLDING, Lines
from varwatch.portfolios.forecasts import forecast
from varwatch.portfolios.panel import Instrument, align, conversions
from varwatch.portfolios.parts import marginal_shares
from varwatch.portfolios.valuation import MAX_UNPRICED, value
from varwatch.support.arrays import Days, Floats
from varwatch.support.formatting import first_few
from varwatch.support.lazy import pd

Day = datetime.date | str


class PortfolioRisk:
    """The P&L, VaR and ES of dated holdings, as the nightly run computes them.

    `holdings` has a row for each date and a column for each instrument, with quantities or, if `amounts`
    says so, values in `currency`. Cash is a column named by its currency. `prices` has a column of closes for
    each instrument, and its dates are the portfolio's days. `currencies` says what each is quoted in, by
    default `currency`, and `rates` has the units of each currency for one `per`. Columns are matched by
    their labels, never by position, and a label that has no match is an error.
    """

    def __init__(
        self,
        holdings: "pd.DataFrame",
        prices: "pd.DataFrame",
        *,
        amounts: Literal["quantity", "value"] = "quantity",
        currency: str = "USD",
        currencies: Mapping[str, str] | None = None,
        rates: "pd.DataFrame | None" = None,
        per: str = "EUR",
        max_unpriced: float = MAX_UNPRICED,
    ) -> None:
        if amounts not in ("quantity", "value"):
            raise InputError(f"amounts must be 'quantity' or 'value'; got {amounts!r}")
        if not 0 <= max_unpriced < 1:
            raise InputError(f"max_unpriced is a share from 0 to 1, such as 0.02; got {max_unpriced!r}")
        self._currency, self._max_unpriced = currency, max_unpriced
        days, closes = _histories(prices, "prices")
        into = conversions(days, {} if rates is None else _histories(rates, "rates")[1], per, currency)
        self._holdings = list(_holdings(holdings, amounts))
        self._labels: dict[str, Hashable] = {str(label): label for label in holdings.columns}
        quoted = (
            _by_label(currencies, "currencies", self._labels.keys() & closes.keys())
            if currencies is not None
            else {}
        )
        instruments = {held: Instrument(held) for held in self._labels.keys() & into.keys() - closes.keys()}
        for held in self._labels.keys() & closes.keys():
            own, unit = in_major_units(quoted.get(held, currency))
            instruments[held] = Instrument(own, closes[held], unit)
        _require(self._labels.keys() - instruments.keys(), "prices has no column for")
        _require(
            {str(each.currency) for each in instruments.values()} - into.keys(),
            f"no rate into {currency} for",
        )
        if not days[0] <= np.datetime64(self._holdings[0].date) <= days[-1]:
            raise InputError(
                f"the first holdings must be dated within the prices, from {days[0]} to {days[-1]}"
            )
        self._days = np.append(days, np.busday_offset(days[-1], 1, roll="backward"))
        self._holdings = [sent for sent in self._holdings if np.datetime64(sent.date) < self._days[-1]]
        self._panel = align(days, instruments, into)
        self._valuation = value(self._panel, self._holdings, range(len(self._days)), max_unpriced)

    def forecast(self, model: Model | str = "hs", level: float = 0.99) -> "pd.DataFrame":
        """A row for each day after the first holdings, and one for the next weekday.

        The columns are `net_assets`, `pnl`, `var`, `es`, `hit`, `pit` and `unpriced_share`. The VaR is
        missing where more than `max_unpriced` of the gross exposure lacks the prices that the model needs.
        """
        built, valuation = _checked(model, level), self._valuation
        found = forecast(valuation, built, [level])
        hit = pd.array(is_hit(valuation.pnl, found.var[0]), dtype="boolean")
        hit[np.isnan(valuation.pnl + found.var[0])] = pd.NA
        columns = {
            "net_assets": valuation.net_assets,
            "pnl": valuation.pnl,
            "var": found.var[0],
            "es": found.es[0],
        }
        more = {"hit": hit, "pit": found.pit, "unpriced_share": valuation.unpriced_shares(built.warmup)}
        return pd.DataFrame({**columns, **more}, self._index())

    def var_parts(self, model: Model | str = "hs", level: float = 0.99) -> "pd.DataFrame":
        """Each day's VaR, with a column for each instrument's part in it."""
        built, valuation = _checked(model, level), self._valuation
        parts = marginal_shares(valuation, built, level)
        parts *= valuation.exposures
        parts *= forecast(valuation, built, [level]).var.T
        labels = [self._labels[held] for held in self._panel.instruments]
        return pd.DataFrame(parts, self._index(), labels, copy=False)

    def parts(
        self,
        model: Model | str = "hs",
        level: float = 0.99,
        *,
        date: Day | None = None,
        by: Mapping[str, str] | str = HOLDING,
        horizon: int = 1,
    ) -> "pd.DataFrame":
        """One day's `exposure`, `pnl`, `var` and `es`, by default the next day's, in parts that add up.

        `by` is "holding", "currency", or each instrument's group. `horizon` scales VaR and ES by its root.
        """
        require_count(horizon, "horizon", 1)
        built, lines = _checked(model, level), self._lines(date)
        if not isinstance(by, str):
            groups = _by_label(by, "by", lines.ids)
            labels = {"group": [str(groups[held]) for held in lines.ids]}
            lines, by = replace(lines, holdings=replace(lines.holdings, labels=labels)), "group"
        found, row = forecast(self._valuation, built, [level]), lines.day - self._valuation.first
        var, es = (float(figure[0, row]) * horizon**0.5 for figure in (found.var, found.es))
        parts = lines.parts(by, marginal_shares(lines.valuation, built, level)[0], var, es)
        frame = pd.DataFrame(map(asdict, parts)).set_index("id").rename_axis(by).astype(float)
        return frame.rename(self._labels) if by == HOLDING else frame

    def stress(
        self,
        periods: Mapping[str, tuple[Day, Day]] | None = None,
        shocks: Mapping[str, Mapping[str, float]] | None = None,
        *,
        date: Day | None = None,
    ) -> "pd.DataFrame":
        """The `loss` over named periods, under named shocks, and on the worst 1 and 20 days before `date`."""
        lines, results = self._lines(date), []
        for name, span in (periods or {}).items():
            start, end = (as_day(day, f"the period {name!r}") for day in span)
            if not start < end <= self._days[lines.day - 1]:
                raise InputError(
                    f"the period {name!r} must end after it starts, and by {self._days[lines.day - 1]}"
                )
            results.append(
                stress.over_period(lines, name, name, start.astype(datetime.date), end.astype(datetime.date))
            )
        for name, moves in (shocks or {}).items():
            known = {*self._labels, *lines.column("currency"), self._currency}
            _require(
                {target for target in moves if "*" not in target} - known, "no holding or currency is called"
            )
            results.append(stress.under_shocks(lines, name, name, moves, self._currency))
        results += filter(None, (stress.worst_days(lines, count) for count in stress.WORST_SPANS))
        columns = ["name", "start", "end", "loss", "share_of_net_assets", "unpriced_share"]
        rows = [[getattr(result, column) for column in columns] for result in results]
        return pd.DataFrame(rows, columns=columns).set_index("name")

    def _index(self) -> "pd.DatetimeIndex":
        return pd.DatetimeIndex(self._days[self._valuation.first :], name="date").as_unit("ns")

    def _lines(self, date: Day | None) -> Lines:
        days, day = (
            self._days[self._valuation.first :],
            self._days[-1] if date is None else as_day(date, "date"),
        )
        if day not in days:
            raise InputError(
                f"date must be one of the portfolio's days, from {days[0]} to {days[-1]}; got {day}"
            )
        standing = [sent for sent in self._holdings if np.datetime64(sent.date) < day][-1]
        return Lines(self._panel, int(np.searchsorted(self._days, day)), standing, self._max_unpriced)


def _checked(model: Model | str, level: float) -> Model:
    tail_probability(level)
    if (built := as_model(model, None)).position == "short":
        raise InputError("a portfolio's model cannot be short; hold negative amounts instead")
    return built


def _table(frame: "pd.DataFrame", name: str) -> tuple[Days, list[str], Floats]:
    """A frame's dates, its labels as text, and its figures."""
    if not isinstance(frame, pd.DataFrame) or frame.empty:
        raise InputError(f"{name} must be a DataFrame with a row for each date and a column for each label")
    try:
        days, figures = days_of(frame.iloc[:, 0]), frame.to_numpy(float, na_value=np.nan)
    except (InputError, TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers indexed by date: {error}") from error
    labels = pd.Index(list(map(str, frame.columns)))
    _require(labels[labels.duplicated()], f"{name} has two columns for")
    _require(labels[np.isinf(figures).any(axis=0)], f"{name} has an infinite figure for")
    return days, labels.tolist(), figures


def _histories(frame: "pd.DataFrame", name: str) -> tuple[Days, dict[str, PriceHistory]]:
    days, labels, figures = _table(frame, name)
    _require(
        np.array(labels)[(figures <= 0).any(axis=0)],
        f"{name} must be positive, unlike returns, but are not for",
    )
    blank, histories = np.full(len(days), np.nan), {}
    for label, closes in zip(labels, np.ascontiguousarray(figures.T), strict=True):
        given = ~missing if (missing := np.isnan(closes)).any() else slice(None)
        histories[label] = PriceHistory(days[given], closes[given], *[blank[given]] * 3)
    return days, histories


def _holdings(frame: "pd.DataFrame", amounts: str) -> Iterator[Holdings]:
    days, labels, figures = _table(frame, "holdings")
    blank = np.full(len(labels), np.nan)
    for day, row in zip(days.tolist(), np.nan_to_num(figures), strict=True):
        quantities, values = (row, blank) if amounts == "quantity" else (blank, row)
        yield Holdings(day, labels, quantities, values, blank)


def _by_label(given: Mapping[Any, str], name: str, needed: Iterable[str]) -> dict[str, str]:
    found = {str(label): entry for label, entry in given.items()}
    _require(set(needed) - found.keys(), f"{name} has no entry for")
    return found


def _require(faulty: Iterable[str], problem: str) -> None:
    if labels := sorted(map(str, faulty)):
        raise InputError(f"{problem} {first_few(labels)}")
