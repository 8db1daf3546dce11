"""A stand-in for Yahoo's servers, so that tests run the real yfinance without a network.

yahoo = FakeYahoo()
yahoo.serve("^GSPC", {date(2024, 1, 2): 4742.83}, zone="America/New_York")
yahoo.fail("^GSPC", "rate_limit", times=2)
Yahoo(yahoo.session, sleep=lambda seconds: None).closes(Query("^GSPC", ...))
"""

import json
import math
from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime, time
from urllib.parse import parse_qs, unquote, urlsplit
from zoneinfo import ZoneInfo

import numpy as np
import requests
from yfinance import cache

CHART = "/v8/finance/chart/"
RAISED = {
    "timeout": requests.ReadTimeout,
    "connect_timeout": requests.ConnectTimeout,
    "dropped": requests.ConnectionError,
    "bad_certificate": requests.exceptions.SSLError,
}
PAGES = {
    "rate_limit": (429, "Too Many Requests"),
    "server_error": (502, "<html>Bad gateway</html>"),
    "down": (200, "<html>Will be right back</html>"),
    "garbled": (200, '{"chart": {"result": [{"meta"'),
}
FAULTS = {*RAISED, *PAGES, "empty", "one_row"}


@dataclass
class Listing:
    rows: list  # (seconds since 1970, close or None)
    zone: str
    latest_only: bool
    bell: datetime | None
    splits: dict
    ranges: dict  # high and low, by the seconds of a row
    dividends: dict | None


class FakeYahoo(requests.adapters.BaseAdapter):
    """Pass `.session` to yfinance. Set `.offline` to refuse every connection."""

    def __init__(self):
        super().__init__()
        self.listings = {}
        self.offline = False
        self.asked = []  # the symbol of each request for a range of days
        self.zone_errors = 0  # how many of the coming look-ups of a time zone get a 500
        self._faults = defaultdict(list)
        self.session = requests.Session()
        self.session.trust_env = False
        self.session.mount("https://", self)
        self.session.mount("http://", self)
        # Made-up time zones must not reach the user's real yfinance cache.
        cache.get_tz_cache().dummy = cache.get_cookie_cache().dummy = True

    def serve(
        self,
        symbol,
        closes,
        *,
        zone="America/New_York",
        latest_only=False,
        bell=None,
        splits=None,
        ranges=None,
        dividends=None,
    ):
        """Set what Yahoo has for a symbol: a mapping or pairs of day and close, NaN or None for a null.

        A day is stamped 10:00 in the exchange's zone; pass a datetime for another time. `latest_only`
        answers every request with the last row alone. `bell` is the end of the current session.
        `splits` gives the new and the old number of shares by day; the closes are served as they are.
        `ranges` gives the high and the low by day. With `dividends`, cash by day, the symbol is a share's.
        """
        pairs = closes.items() if hasattr(closes, "items") else closes
        rows = [
            (_stamp(day, zone), None if close is None or math.isnan(close) else float(close))
            for day, close in pairs
        ]
        ranges = {_stamp(day, zone): pair for day, pair in (ranges or {}).items()}
        self.listings[symbol] = Listing(
            sorted(rows, key=lambda row: row[0]), zone, latest_only, bell, splits or {}, ranges, dividends
        )

    def fail(self, symbol, fault, times=math.inf):
        """Spoil the next requests for a range of days. yfinance itself repeats one that gets a 4xx or 5xx."""
        assert fault in FAULTS
        self._faults[symbol].append([fault, times])

    def recover(self, symbol):
        self._faults.pop(symbol, None)

    def send(self, request, **_):
        if self.offline:
            raise requests.ConnectionError("Name or service not known")
        url = urlsplit(request.url)
        if url.path.startswith(CHART):
            status, body = self._chart(unquote(url.path.removeprefix(CHART)), parse_qs(url.query))
        elif url.path == "/v1/test/getcrumb":
            status, body = 200, "crumb"
        elif url.path == "/v7/finance/quote":
            status, body = 200, json.dumps({"quoteResponse": {"result": [], "error": None}})
        else:
            status, body = 404, ""
        response = requests.Response()
        response.status_code, response._content, response.encoding = status, body.encode(), "utf-8"
        response.url, response.request = request.url, request
        return response

    def close(self):
        pass

    def _chart(self, symbol, query):
        listing = self.listings.get(symbol)
        if listing is None:
            error = {"code": "Not Found", "description": "No data found, symbol may be delisted"}
            return 404, json.dumps({"chart": {"result": None, "error": error}})
        if "period1" not in query and self.zone_errors:
            self.zone_errors -= 1
            error = {"code": "Internal Server Error", "description": "Internal Server Error"}
            return 500, json.dumps({"chart": {"result": None, "error": error}})
        if "period1" not in query:
            return 200, _chart_json(symbol, listing, listing.rows[-1:])
        self.asked.append(symbol)
        fault = self._next_fault(symbol)
        if fault in RAISED:
            raise RAISED[fault](fault)
        if fault in PAGES:
            return PAGES[fault]
        first, last = int(query["period1"][0]), int(query["period2"][0])
        rows = [row for row in listing.rows if first <= row[0] < last]
        if fault == "empty":
            rows = []
        elif fault == "one_row" or listing.latest_only:
            rows = listing.rows[-1:]
        return 200, _chart_json(symbol, listing, rows)

    def _next_fault(self, symbol):
        for entry in self._faults[symbol]:
            if entry[1] > 0:
                entry[1] -= 1
                return entry[0]
        return None


def _stamp(day, zone):
    if not isinstance(day, date):
        day = np.datetime64(day, "D").item()
    moment = day if isinstance(day, datetime) else datetime.combine(day, time(10))
    return int((moment if moment.tzinfo else moment.replace(tzinfo=ZoneInfo(zone))).timestamp())


def _chart_json(symbol, listing, rows):
    meta = {
        "symbol": symbol,
        "currency": "USD",
        "instrumentType": "INDEX" if listing.dividends is None else "EQUITY",
        "exchangeTimezoneName": listing.zone,
        "priceHint": 2,
        "validRanges": ["1d", "5d"],
    }
    if listing.bell:
        end = _stamp(listing.bell, listing.zone)
        period = {"start": end - 6 * 3600, "end": end, "timezone": "", "gmtoffset": 0}
        meta["currentTradingPeriod"] = dict.fromkeys(("pre", "regular", "post"), period)
    result = {"meta": meta, "indicators": {"quote": [{}], "adjclose": [{}]}}
    if rows:
        closes = [close for _, close in rows]
        quote = dict.fromkeys(("open", "high", "low", "close"), closes) | {"volume": [0] * len(rows)}
        ranges = [listing.ranges.get(stamp, (close, close)) for stamp, close in rows]
        quote["high"], quote["low"] = map(list, zip(*ranges, strict=True))
        result["timestamp"] = [stamp for stamp, _ in rows]
        result["indicators"] = {"quote": [quote], "adjclose": [{"adjclose": closes}]}
        result["events"] = {"splits": {}, "dividends": {}}
        for day, cash in (listing.dividends or {}).items():
            if rows[0][0] <= (stamp := _stamp(day, listing.zone)) < rows[-1][0] + 86_400:
                result["events"]["dividends"][str(stamp)] = {"date": stamp, "amount": cash}
        for day, (new, old) in listing.splits.items():
            if rows[0][0] <= (stamp := _stamp(day, listing.zone)) < rows[-1][0] + 86_400:
                result["events"]["splits"][str(stamp)] = {"date": stamp, "numerator": new, "denominator": old}
    return json.dumps({"chart": {"result": [result], "error": None}})
