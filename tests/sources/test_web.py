"""The ready-made sources, and a user's own, against servers on loopback."""

import json
import logging
import socket
import traceback
from dataclasses import replace
from datetime import UTC, date, datetime
from urllib.parse import quote

import pytest

from tests.fake_vendor import BROWSER_CHECK, KEY, Vendor, endless
from tests.site import calm
from varwatch.config.loading import load_config
from varwatch.errors import FeedError, InputError
from varwatch.inputs.sources.base import Query
from varwatch.inputs.sources.registry import listings, open_sources
from varwatch.inputs.sources.web import Web
from varwatch.inputs.sources.yahoo import Yahoo

CLOSES = calm(30).round(2)
WEEK = Query("X", date(2024, 12, 16), date(2024, 12, 20), datetime(2025, 1, 1, tzinfo=UTC))
LOGIN = (
    "<html><head><style>p {}</style><title>Sign in</title></head><body>Your session has expired</body></html>"
)


@pytest.fixture
def vendor():
    with Vendor() as server:
        server.closes["X"] = CLOSES
        yield server


@pytest.fixture
def source(vendor, tmp_path):
    def make(id="eodhd", key=KEY, settings=""):
        (tmp_path / "c.toml").write_text(vendor.settings + settings)
        return Web(id, load_config(tmp_path / "c.toml").sources[id], key, make.pauses.append)

    make.pauses = []
    return make


def failure(source, query=WEEK):
    with pytest.raises(FeedError) as caught:
        source.closes(query)
    assert KEY[:8] not in "".join(traceback.format_exception(caught.value))
    return str(caught.value)


@pytest.mark.parametrize("id", ["eodhd", "stooq"])
def test_the_ready_made_sources_give_unadjusted_closes(source, id):
    assert source(id).closes(WEEK).closes.tolist() == CLOSES["2024-12-16":"2024-12-20"].tolist()


@pytest.mark.parametrize(
    ("id", "key", "quota", "symbol", "expected"),
    [
        ("eodhd", KEY + "x", 9, "X", ["refused the key", "Invalid API key ***", "VARWATCH_EODHD_KEY"]),
        ("eodhd", KEY, 0, "X", ["quota is used up", "You exceeded your daily API requests limit"]),
        ("eodhd", KEY, 9, "Y", ["does not know the symbol Y", "Ticker Not Found"]),
        ("eodhd", " ", 9, "X", ["needs a key", "VARWATCH_EODHD_KEY"]),
        ("stooq", "wrong", 9, "X", ["Get your apikey", "VARWATCH_STOOQ_KEY"]),
        ("stooq", KEY, 0, "X", ["quota", "Exceeded the daily hits limit"]),
        ("stooq", KEY, 9, "Y", ['no closes for Y. It said: "No data"']),
    ],
)
def test_a_refusal_is_quoted_and_not_retried(vendor, source, id, key, quota, symbol, expected):
    vendor.quota = quota
    said = failure(source(id, key), Query(symbol, WEEK.start, WEEK.end, WEEK.now))
    assert [words for words in expected if words not in said] == [], said
    assert not source.pauses


@pytest.mark.parametrize("id", ["eodhd", "stooq"])
def test_a_used_up_quota_is_not_asked_again_that_night(vendor, source, id):
    vendor.quota, used_up = 0, source(id)
    assert failure(used_up) == failure(used_up)
    assert len(vendor.asked) == 1


def test_a_demand_for_a_browser_is_named_and_not_asked_again_that_night(vendor, source):
    vendor.replies, stooq = [(200, {}, BROWSER_CHECK)], source("stooq")
    for _ in range(2):
        assert "Stooq serves only browsers" in failure(stooq)
    assert len(vendor.asked) == 1


def test_the_ftse_100_is_not_asked_of_eodhd_which_has_no_rows_for_it():
    config = load_config()
    sources = open_sources(config, {"VARWATCH_EODHD_KEY": KEY, "VARWATCH_STOOQ_KEY": KEY}, Yahoo())
    found = listings(config, sources, "ftse100", config.markets["ftse100"])
    assert [listing.label for listing in found] == ["yahoo ^FTSE", "stooq ^ukx"]


def test_a_rate_limit_is_waited_out_for_as_long_as_it_asks(vendor, source):
    vendor.replies = [(429, {"Retry-After": "20"}, "Slow down"), (503, {}, "")]
    assert len(source().closes(WEEK).dates) == 5
    assert source.pauses == [20, 8]


def test_a_redirect_to_a_login_page(vendor, source):
    vendor.replies = [(302, {"Location": f"/login?next={quote(KEY)}"}, endless("x" * 999)), (200, {}, LOGIN)]
    assert '127.0.0.1/login, which says "Sign in Your session has expired"' in failure(source())


def test_a_redirect_to_the_data_is_followed_without_the_key(vendor, source):
    with Vendor() as other:
        other.replies = [(200, {}, "day;last\n16.12.2024;1,5\n17.12.2024;1,6\n")]
        vendor.replies = [(307, {"Location": f"{other.url}/file"}, "")]
        own = f'sources.own = {{ url = "{vendor.url}/x", key_env = "K", headers.X-Key = "Token {{key}}" }}'
        assert source("own", settings=own).closes(WEEK).closes.tolist() == [1.5, 1.6]
    assert (vendor.asked[0][2]["X-Key"], other.asked[0][2]["X-Key"]) == (f"Token {KEY}", None)


@pytest.mark.parametrize(("pause", "timeout", "limit"), [(0, 30, "1 MB"), (0.02, 0.5, "0.5 s")])
def test_an_endless_answer_is_cut_off(vendor, source, monkeypatch, pause, timeout, limit):
    for module in ("download", "web"):
        monkeypatch.setattr(f"varwatch.inputs.sources.{module}.MAX_BYTES", 2**20)
    vendor.replies = [(200, {}, endless("Please wait. " * 99, pause))]
    said = failure(source(settings=f"sources.eodhd.timeout = {timeout}"))
    assert f'did not end within {limit}. It began: "Please wait.' in said


def test_an_answer_that_breaks_off_is_not_used(vendor, source):
    vendor.replies = [(200, {"Content-Length": "999"}, "date,close\n2024-12-16,10\n2024-12-17,1")]
    assert len(source().closes(WEEK).dates) == 5


@pytest.mark.parametrize("status", [200, 400, 401, 500])
@pytest.mark.parametrize(
    "text",
    [
        f"Bad: {quote(KEY, safe='')}",
        f"<p>{KEY.replace('&', '&amp;').upper()}</p>",
        "x" * 190 + KEY,
        f"date,close\n2024-12-16,1\n2024-12-17,2\n2024-12-18,for {KEY}\n",
    ],
)
def test_a_key_that_the_source_repeats_is_in_no_error_or_log(vendor, source, caplog, status, text):
    caplog.set_level(logging.DEBUG)
    vendor.replies = [(status, {}, text)] * 4
    assert KEY[:8] not in (failure(source()) + caplog.text).lower()


def test_a_closed_port_is_named(source):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        place = f"127.0.0.1:{reserved.getsockname()[1]}"
        own = f'sources.own = {{ url = "http://{place}/?k={{key}}", key_env = "K" }}'
        assert f"Cannot reach own at {place}" in failure(source("own", settings=own))


def test_a_day_that_is_still_trading_is_left_out(source):
    query = Query("X", WEEK.start, WEEK.end, datetime(2024, 12, 20, 18, tzinfo=UTC), "XNYS")
    assert str(source().closes(query).dates[-1]) == "2024-12-19"


@pytest.mark.parametrize("id", ["eodhd", "stooq"])
def test_no_rows_on_a_weekend_is_no_fault(source, id):
    assert not len(source(id).closes(Query("X", date(2024, 12, 21), date(2024, 12, 22), WEEK.now)).dates)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ('sources.v.url = "http://h/{ticker}"', "may hold {symbol}"),
        ('sources.v.url = "http://h/{start.year}"', "may hold {symbol}"),
        ('sources.v.url = "file:///closes.csv"', "must look like https"),
        ('sources.v.url = "http://h/{key}"', "go together"),
        (f'sources.v = {{ url = "http://h/{{key}}", key_env = "{KEY}" }}', "name of an environment variable"),
        ('sources.yahoo.url = "http://h/"', "that id is taken"),
        ('markets.wig.sources = ["eod"]', "no source 'eod'. Choose from: yahoo, eodhd, stooq"),
        ('markets.wig.symbols.eod = "WIG"', "no source 'eod'"),
    ],
)
def test_wrong_settings_are_named(tmp_path, settings, message):
    (tmp_path / "c.toml").write_text(settings)
    with pytest.raises(InputError) as caught:
        load_config(tmp_path / "c.toml")
    assert message in str(caught.value)
    assert KEY not in str(caught.value)


DAYS = "2024-12-16", "2024-12-17", "2024-12-18"
RECORDS = [{"date": day, "close": 1.125 + n, "high": 4.5, "low": 1.125} for n, day in enumerate(DAYS)]
COLUMNS = {"s": "ok", "t": [1734379200 + 86_400 * n for n in range(3)], "c": [1.125, 2.125, 3.125]}
BY_DAY = {row["date"]: {"1. open": "1.0000", "4. close": f"{row['close']:.4f}"} for row in RECORDS[::-1]}


def json_source(vendor, source, document, settings=""):
    vendor.replies = [(200, {}, json.dumps(document))]
    own = f'sources.own.url = "{vendor.url}/x"\n' + "".join(
        f"sources.own.{line}\n" for line in settings.splitlines()
    )
    return source("own", settings=own)


@pytest.mark.parametrize(
    ("document", "settings"),
    [
        (RECORDS, ""),
        ({"status": "ok", "pages": [1, 2], "result": [{"rows": RECORDS}]}, ""),
        ({"Meta": {"1. Symbol": "X"}, "Time Series (Daily)": BY_DAY}, ""),
        (COLUMNS, 'read.timezone = "UTC"'),
        ({"data": [[row["date"], 9, row["close"]] for row in RECORDS]}, "read.value_column = 3"),
        ({"eod": {"prices": RECORDS, "splits": [{"date": DAYS[0], "ratio": 2}]}}, 'rows = "eod.prices"'),
    ],
    ids=["records", "nested", "keyed by day", "columns", "lists", "one of two tables"],
)
def test_rows_in_json_are_read(vendor, source, document, settings):
    answer = json_source(vendor, source, document, settings).closes(WEEK)
    assert dict(zip(map(str, answer.dates), answer.closes, strict=True)) == {
        row["date"]: row["close"] for row in RECORDS
    }


def test_ranges_come_with_the_closes_in_json(vendor, source):
    assert json_source(vendor, source, RECORDS).closes(WEEK).details.figures[0].tolist() == [4.5] * 3


@pytest.mark.parametrize(
    ("document", "settings", "expected"),
    [
        ({"a": RECORDS, "b": RECORDS}, "", 'Set sources.own.rows to where they are: "a" or "b"'),
        (
            {"data": RECORDS},
            'rows = "prices"',
            'JSON answer for X cannot be read: it has no rows at "prices"',
        ),
        ([{"date": day, "bid": 1, "ask": 2} for day in DAYS], "", "setting: value_column"),
        ({"errors": [{"code": 7, "text": f"Bad key {KEY}"}]}, "", "Bad key ***"),
        ({"data": []}, "", "sent no closes for X"),
    ],
)
def test_json_without_usable_rows_names_the_cause(vendor, source, document, settings, expected):
    assert expected in failure(json_source(vendor, source, document, settings))


def test_each_market_is_told_its_own_command_to_import(vendor, source):
    vendor.replies, stooq = [(200, {}, BROWSER_CHECK)], source("stooq")
    for market in ("dax", "smi"):
        assert f"`varwatch import {market} FILE`" in failure(stooq, replace(WEEK, market=market))
