"""What a column's header says it holds, in the languages that vendors export in."""

import re
import unicodedata
from functools import lru_cache

_CAMEL_HUMP = re.compile(r"(?<=[a-z]{2})(?=[A-Z])|(?<=V[aA]R)(?=[A-Z][a-z]|[A-Z]{2})|(?<=PnL)(?=[A-Z])")
_WORD = re.compile(r"[^\W\d_]+|\d+")
_UNSPACED = re.compile("[\u0e00-\u0e7f\u1100-\u11ff\u3040-\u9fff]")
_VALUE_AT_RISK = re.compile(r"value at risk|\bva r\b")
_PROFIT_AND_LOSS = re.compile(r"\bp ?(?:and )?l\b|\b(?:profit|gain)s? (?:and |or )?loss(?:es)?\b|\bg u? ?v\b")


def fold(text: str) -> str:
    """Text in lower case and without accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold().replace("\u0131", "i").replace("ł", "l"))
    return "".join(letter for letter in letters if unicodedata.category(letter) not in ("Mn", "Cf"))


def spaced(header: str) -> str:
    """A header folded, with its camel case spaced out."""
    return fold(_CAMEL_HUMP.sub(" ", header[:200]))


@lru_cache(maxsize=4096)
def plain(header: str) -> str:
    """A header as bare words, so that 'AdjClose*' and 'adj_close' are both 'adj close'."""
    words = " ".join(_WORD.findall(spaced(header)))
    return _VALUE_AT_RISK.sub("var", _PROFIT_AND_LOSS.sub("pnl", words))


@lru_cache(maxsize=4096)
def _with_and_without_remark(header: str) -> tuple[str, str]:
    return plain(header), plain(re.split(r"[(\[]", header)[0])


class Vocabulary:
    """A set of names for one kind of column."""

    def __init__(self, names: str) -> None:
        self._names = {plain(name) for name in names.split(",")}
        # Chinese, Japanese, Korean and Thai put no spaces between words.
        patterns = (name if _UNSPACED.match(name) else f" {name} " for name in self._names)
        self._within = re.compile("|".join(map(re.escape, patterns)))

    def match(self, header: str) -> bool:
        """Whether the header is one of the names, leaving aside a remark in brackets."""
        return not self._names.isdisjoint(_with_and_without_remark(header))

    def within(self, header: str) -> bool:
        """Whether one of the names is among the header's words."""
        return bool(self._within.search(f" {plain(header)} "))


DATE = Vocabulary(
    "date, dates, datum, data, fecha, tarih, tanggal, dato, päivämäärä, дата, 日付, 日期, 年月日, 날짜, 일자,"
    "วันที่, datetime, date time, trade date, tradedate, trading date, trading day, business date, cob,"
    "cob date, as of, asof, as of date, handelstag, stichtag, séance, dtyyyymmdd, dtyymmdd, yyyymmdd,"
    "yymmdd, ddmmyy, ddmmyyyy, mmddyy, mmddyyyy, วันเดือนปี"
)
TIME = Vocabulary(
    "day, time, timestamp, time stamp, dt, ds, ts, t, unix, unix time, unixtime, unix timestamp, epoch,"
    "unix ms, timestamp ms, time ms, timestamp utc, time utc, utc time, gmt time, open time, period,"
    "tag, jour, dia, zeit, 时间, 時間"
)
COUNTER = Vocabulary(
    "day, t, time, period, obs, observation, n, no, nr, index, row, step, day number, day no"
)
CLOSE = Vocabulary(
    "close, closing, closing price, close price, closeprice, close last, px last, schluss, schlusskurs,"
    "clôture, fermeture, cierre, fechamento, chiusura, slot, slotkoers, zamknięcie, kapanış, penutupan,"  # noqa: RUF001
    "закрытие, 終値, 收盘, 收盘价, 收盤, 收盤價, 收盤指數, 收市, 종가, ราคาปิด, ปิด"
)
LAST = Vocabulary(
    "last, last price, último, dernier, zuletzt, letzter, ostatnio, laatste, terakhir, şimdi, settle,"
    "settlement, 現在値, 현재가, ล่าสุด"
)
PRICE = Vocabulary(
    "price, prices, value, level, index level, index value, nav, kurs, preis, cours, prix, precio, preço,"
    "prezzo, koers, cena, harga, цена"
)
ADJUSTED = Vocabulary("adj, adjusted, adjclose, ajustado, ajusté, bereinigt, 調整, 调整, 复权, 수정")
ADJUSTED_CLOSE = Vocabulary(
    "adj close, adjclose, adjusted close, adjusted, close adj, close adjusted, adj price, adjusted price,"
    "adj close price, adjusted closing price, cierre ajustado, fechamento ajustado, 調整後終値, 수정종가"
)
HIGH = Vocabulary(
    "high, high price, day high, px high, adj high, hoch, haut, plus haut, máxima, máximo, massimo, hoog,"
    "najwyższy, 最高, 最高价, 最高價, 高値, 고가, สูงสุด"
)
LOW = Vocabulary(
    "low, low price, day low, px low, adj low, tief, bas, plus bas, mínima, mínimo, laag,"
    "najniższy, 最低, 最低价, 最低價, 安値, 저가, ต่ำสุด"
)
SPLIT = Vocabulary("split, splits, stock split, stock splits, split coefficient, split factor, split ratio")
DIVIDEND = Vocabulary(
    "dividend, dividends, dividend amount, div, div cash, divcash, cash dividend, ex dividend, divamt,"
    "dividend per share, distribution, distributions, dividende, dividendo, ausschüttung"
)
NOT_A_CLOSE = Vocabulary(
    "open, opening, high, low, volume, vol, turnover, change, chg, return, returns, pnl, var, dividends,"
    "dividend, split, splits, prev, previous, yield, eröffnung, hoch, tief, volumen, ouverture, haut, bas,"
    "apertura, abertura, máxima, mínima, máximo, mínimo, otwarcie, najwyższy, najniższy, wolumen,"
    "开盘, 開盤, 最高, 最低, 前收, 昨收, 成交, 涨跌, 漲跌, 始値, 高値, 安値, 前日, 出来高,"
    "시가, 고가, 저가, 전일, 거래량, เปิด, สูงสุด, ต่ำสุด, ก่อนหน้า"
)
RETURN = Vocabulary(
    "return, returns, ret, rets, logret, rendite, rendement, retorno, rendimiento, rendimento, stopa zwrotu,"
    "getiri, доходность, 收益率, 報酬率, 収益率, リターン, 수익률, ผลตอบแทน"
)
# What is left to call the returns when no header says so.
HOLDING = Vocabulary(
    "portfolio, port, market, mkt, fund, strategy, index, asset, realized, realised, actual, observed, r, y"
)
PNL = Vocabulary(
    "pnl, apl, hpl, rtpl, profit, gewinn, ergebnis, résultat, resultado, 損益, 损益, 盈亏, 손익, กำไรขาดทุน"
)
LOSS = Vocabulary("loss, losses, verlust, perte, pérdida")
VAR = Vocabulary("var, svar, hvar, hsvar, mcvar, valueatrisk")
ES = Vocabulary("es, cvar, tvar, etl, shortfall, conditional var, tail var, c var")
PIT = Vocabulary("pit")
# Words that make a column a figure about the P&L or the VaR, not the thing itself.
DERIVED = Vocabulary(
    "hit, hits, breach, breaches, breached, exception, exceptions, exceedance, exceeded, excess, violation,"
    "flag, limit, utilisation, utilization, usage, ratio, change, chg, diff, cumulative, cum, mtd, qtd, ytd,"
    "date, currency, ccy, method, horizon, status, comment, below, beyond, exceed, exceeds, exceedances,"
    "violations, violated, flags, indicator, dummy, count, vs, marginal, incremental,"
    "contribution, multiplier"
)
LEVEL = Vocabulary(
    "level, confidence, confidence level, conf, conf level, var level, var confidence, alpha, quantile,"
    "percentile, tail, tail probability, significance, significance level"
)
HORIZON = Vocabulary("horizon, horizon days, holding period, holding days, var horizon, time horizon")
SIDE = Vocabulary("side, tail")
SERIES = Vocabulary("market, model, desk, book, portfolio")
TOTAL = Vocabulary("total, totals, subtotal, sum, average, mean, summe, gesamt")

_ALL = (DATE, TIME, CLOSE, LAST, PRICE, ADJUSTED, NOT_A_CLOSE, RETURN, PNL, LOSS, VAR, ES)


@lru_cache(maxsize=4096)
def is_known(header: str) -> bool:
    """Whether the header holds any word that the reader knows."""
    return any(names.within(header) for names in _ALL)


@lru_cache(maxsize=4096)
def names_a_date(header: str) -> bool:
    """Whether the header could be that of the dates."""
    return DATE.within(header) or TIME.match(header)


_PERCENT = re.compile(r"%|(?<![a-z])(?:pct|percent|prozent)(?![a-z])")


def says_percent(header: str) -> bool:
    """Whether the header gives percent as the unit: 'VaR 99 (%)' does, 'VaR 99%' does not."""
    return bool(_PERCENT.search(re.sub(r"\d\s?(?:%|_?pct|_?percent)", "", fold(header))))
