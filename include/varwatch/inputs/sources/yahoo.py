"""Daily closes from Yahoo Finance, through yfinance."""

import logging
import time
import warnings
from collections.abc import Callable
from datetime import date, timedelta
from typing import Any

import numpy as np

from varwatch.errors import FeedError
from varwatch.inputs.sources.base import FeedUnreachable, NoRows, Query, Quotes, RateLimited, Source, TryAgain
from varwatch.inputs.sources.details import Details, on_next_close
from varwatch.inputs.sources.splits import Split, without_split
from varwatch.support.lazy import deferred

yfinance = deferred("yfinance")

TIMEOUT_SECONDS = 15.0
_EARLIEST = date(1800, 1, 1)  # pandas' time stamps do not reach much further back
_CHART_URL = "https://query2.finance.yahoo.com/v8/finance/chart/"


class Yahoo(Source):
    def __init__(self, session: object = None, sleep: Callable[[float], object] = time.sleep) -> None:
        """`session` replaces the HTTP client."""
        super().__init__("Yahoo", sleep)
        self.session = session

    def ask(self, query: Query) -> Quotes:
        answer = _history(query, self.session)
        # One row can be a passing fault, or all Yahoo ever has for the symbol: ask once more, at once.
        if len(answer.dates) == 1 and len(query.finished_sessions()) > 1:
            try:
                answer = _history(query, self.session)
            except FeedError as fault:
                logging.getLogger(__name__).debug("Keeping the one row for %s: %s", query.symbol, fault)
        return answer


def _history(query: Query, session: object) -> Quotes:
    symbol = query.symbol
    yfinance.config.debug.hide_exceptions = False
    chatter = logging.getLogger("yfinance")
    chatter.propagate = False
    if not chatter.handlers:
        chatter.addHandler(logging.NullHandler())
    yfinance.data.YfData.cache_get.cache_clear()  # or a retry would be served the same bad answer

    try:
        with warnings.catch_warnings(action="ignore"):
            ticker = yfinance.Ticker(symbol, session=session)
            frame = ticker.history(
                start=max(query.start, _EARLIEST),
                end=query.end + timedelta(days=1),
                auto_adjust=False,
                actions=True,
                keepna=True,
                timeout=TIMEOUT_SECONDS,
            )
            about = ticker.get_history_metadata()
            bell = about.get("currentTradingPeriod", {}).get("regular", {}).get("end")
            is_index = about.get("instrumentType") == "INDEX"
    except Exception as error:  # yfinance lets through whatever its HTTP client, parser or cache raises
        if type(error).__module__ == "peewee" and _switch_off_disk_caches():
            return _history(query, session)
        raise _explain(error, query, session) from error

    closes = frame["Close"].to_numpy(np.float64)
    usable = np.isfinite(closes)
    if not usable.any():
        raise _no_rows(query)
    dates = frame.index.tz_localize(None).to_numpy("datetime64[D]")
    ratios, highs, lows, paid = frame[["Stock Splits", "High", "Low", "Dividends"]].to_numpy(np.float64).T
    listed = (ratios > 0) & (ratios != 1)
    splits = list(map(Split, dates[listed].tolist(), ratios[listed].tolist()))
    # Yahoo can list a split days before it re-bases the closes that precede it.
    factors = np.ones(len(dates))
    for day, ratio in splits:
        rebased = without_split(dates, closes, np.datetime64(day), ratio)
        if rebased is not closes:
            closes, factors = rebased, np.where(dates < np.datetime64(day), factors / ratio, factors)
    dividends = None if is_index else on_next_close(dates[usable], dates, paid * factors)
    highs, lows = (highs * factors)[usable], (lows * factors)[usable]
    details = Details.of(dates[usable], highs, lows, dividends)
    return Quotes(dates[usable], closes[usable], frame.index.tz, bell, details, splits)


def _switch_off_disk_caches() -> bool:
    """Do without yfinance's cache files, which fail when damaged or on a full disk. False if already off."""
    caches: list[Any] = [yfinance.cache.get_tz_cache(), yfinance.cache.get_cookie_cache()]
    were_on = not all(each.dummy for each in caches)
    for each in caches:
        each.dummy = True
    return were_on


def _no_rows(query: Query) -> NoRows:
    return NoRows(
        f"Yahoo sent no closes for {query.symbol}. The next run asks again; "
        f"if it lasts, load the closes with {query.import_command}"
    )


def _zone_look_up_failed(symbol: str, session: object) -> bool:
    """Whether Yahoo failed to give the time zone. yfinance reports that just as an unknown symbol."""
    try:
        # With yfinance's own arguments, this takes the answer from its cache.
        answer = yfinance.data.YfData(session=session).cache_get(
            url=_CHART_URL + symbol.upper(), params={"range": "1d", "interval": "1d"}, timeout=TIMEOUT_SECONDS
        )
    except Exception:  # as in _history
        return True
    return answer.status_code not in (200, 400, 404)


def _explain(error: Exception, query: Query, session: object) -> FeedError:
    """Put a failure in the user's words. The client's own text is left out: it can hold a proxy password."""
    # By name, because yfinance uses either curl_cffi or requests, whose errors are named alike.
    kinds = {kind.__name__ for kind in type(error).__mro__}
    symbol, said = query.symbol, str(error).lower()
    if "YFRateLimitError" in kinds:
        return RateLimited("Yahoo is limiting requests. The next run catches up")
    if "YFTzMissingError" in kinds and _zone_look_up_failed(symbol, session):
        return TryAgain(f"Yahoo failed when asked for the time zone of {symbol}. The next run catches up")
    if "YFTzMissingError" in kinds or ("YFPricesMissingError" in kinds and "symbol may be delisted" in said):
        return FeedError(f"Yahoo does not know the symbol {symbol}. Check it in the configuration.")
    if "YFPricesMissingError" in kinds or (isinstance(error, KeyError) and error.args == ("timestamp",)):
        return _no_rows(query)
    if "SSLError" in kinds:
        return FeedUnreachable(
            "Cannot make a secure connection to Yahoo. Check the proxy and the trusted certificates."
        )
    never_connected = any(phrase in said for phrase in ("connection timed out", "resolving", "to connect"))
    if kinds & {"ConnectionError", "ProxyError"} or ("Timeout" in kinds and never_connected):
        return FeedUnreachable(
            "Cannot reach Yahoo. Check the network and the proxy, or read closes from files with --prices."
        )
    if "Timeout" in kinds:
        return TryAgain(f"Yahoo timed out after {TIMEOUT_SECONDS:g} s on {symbol}. The next run catches up")
    if "YFDataException" in kinds and "down" in said:
        return TryAgain(f"Yahoo is down and sent nothing for {symbol}. The next run catches up")
    return TryAgain(
        f"Yahoo's answer for {symbol} could not be read ({type(error).__name__}). "
        "The next run asks again; if it lasts, upgrade yfinance"
    )
