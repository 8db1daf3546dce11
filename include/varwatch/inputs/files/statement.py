"""A header of P&L or VaR, parsed once into what it states and what is left over. `decision` acts on it."""

import re
from dataclasses import dataclass
from enum import Enum
from functools import lru_cache

from varwatch.inputs.files import headers
from varwatch.inputs.files.headers import Vocabulary
from varwatch.inputs.files.numbers import CURRENCY_CODES


class Quantity(Enum):
    """What a column holds. The first that fits counts, so a "VaR breach" is no VaR."""

    DERIVED = headers.DERIVED
    ES = headers.ES
    PIT = headers.PIT
    VAR = headers.VAR
    RETURN = headers.RETURN
    PNL = headers.PNL
    LOSS = headers.LOSS


class Timing(Enum):
    """When a figure was made, or which day it is for, against its row's day."""

    BEFORE = Vocabulary("prev, previous, prior, yesterday, yesterdays, lag, lagged, tm 1, vortag")
    AHEAD = Vocabulary(
        "next, nextday, tomorrow, tomorrows, following, tp 1, fwd, forward, ahead, overnight, lead, folgetag,"
        "lendemain"
    )
    EVENING = Vocabulary("eod, cob, end of day, close of business, closing, at close, of close, evening")


@dataclass(frozen=True)
class Statement:
    """What a header says. Whatever it does not say is None or empty."""

    measure: Quantity | None
    level: float | None
    by_tail: bool  # the level is written as 1%, not 99%
    doubt: str | None  # why the level must be asked for
    gains: bool  # the upper tail, or a short position
    horizon: int | None  # trading days
    span: int | None  # days that may be a horizon, but also a window or a name
    currencies: frozenset[str]
    scale: int | None  # as a power of ten
    timing: Timing | None
    multiple: bool  # as in "VaR x3"
    rest: frozenset[str]  # the words and numbers left over: a desk's or a model's name, or a qualifier


_GAINS = Vocabulary("upper, up, upside, right, short, shorts, gain, gains")
_NO_SIDE = Vocabulary("long short, short term, short window, short dated, short rates, bottom up, back up")
_DECAYS = Vocabulary("ewma, ewm, ema, riskmetrics, risk metrics, rm, brw, age, weighted, exp, exponential")
_WINDOW = Vocabulary(
    "window, lookback, rolling, avg, average, mean, ma, half life, refit, updated, calibrated"
)
# Words that describe a figure, but do not say whose it is.
_IDLE = Vocabulary(
    "expected, conditional, tail, pct, percent, day, next, net, clean, dirty, actual, hypothetical,"
    "hypo, theoretical, realized, realised, log, simple, in, of, bp, bps"
)
_SCALES = {
    3: Vocabulary("k, 000, thousand, thousands, tsd, 千円, 千元"),
    6: Vocabulary("m, mm, mn, mln, mio, million, millions, 百万円"),
    9: Vocabulary("bn, mrd, billion, billions"),
}
_SYMBOLS = {"€": "eur", "£": "gbp", "¥": "jpy cny cnh", "$": "usd cad aud nzd hkd sgd twd mxn brl"}
_MONEY = re.compile(rf"(?<![a-z])([kmt]?)({CURRENCY_CODES.lower()})(k|mm?|mn|bn|)(?![a-z])")
_DAYS = {"d": 1, "t": 1, "w": 5, "m": 21, "q": 63, "y": 250, "a": 250}  # by a period's first letter
_COUNTS = {"one": 1, "two": 2, "three": 3, "five": 5, "ten": 10, "twenty": 20}
_PERIOD = re.compile(
    rf"(?:(?<!\d)(?!9[59]\D|(?<=9\d[.,_])[59])(\d+)|(?<![a-z])({'|'.join(_COUNTS)}))"
    r"(?:[ _.-]?(d|days?|tage?|weeks?|wks?|months?|mths?|years?|yrs?)|([twmy]))(?![a-z])(?:[ _]horizon)?"
    r"|(?<![a-z])(daily|weekly|monthly|quarterly|yearly|annual(?:i[sz]ed)?)(?![a-z])"
    r"|(?<![a-z])(?:h[=_]?|(?:horizon|sqrt)[ _=(]*)(?!9\d)(\d+)d?"
)
_LONGEST_SURE = 29  # more days than this are more often a window than a horizon
_MULTIPLE = re.compile(
    r"(?:(?<![a-z])(?:x|times)|[*\xd7])[ _]?(?!9\d)\d[\d.]*|(?<![\d.])\d(?:\.\d+)?(?:[*\xd7]|x(?![a-z]))"
)
_DECAY = re.compile(r"(?:lambda|decay|λ)[ _=(]*(?:0?[.,_])?\d+")
_NUMBER = re.compile(
    r"(?<![\d,])(?<!\d\.)(0_\d+|\.\d+|\d+(?:[.,]\d+|_[59](?![\da-z]))?)(\s*(?:%|pct|percent))?"
)
# rugarch writes alpha(1%), which R's data frames turn into alpha.1..
_RUGARCH = re.compile(r"alpha(?:\( ?(\d\d?(?:\.\d+)?)%\)|\.+(\d\d?(?:\.\d+)?)\.\.|_(\d\d?)_percent)")
_ROUNDED_FROM: dict[float, str] = {0: "0.1% or 0.5%", 2: "2% or 2.5%", 3: "2.5% or 3%"}
_ODDS = re.compile(r"(?<![\d.])1[ _-]?in[ _-]?([1-9]\d{1,3})(?![\d.])")
USUAL_LEVELS = {0.9, 0.95, 0.975, 0.99, 0.995, 0.999}


@lru_cache(maxsize=4096)
def parse(header: str) -> Statement:
    """Take each thing that the header states out of its text in turn, and keep the remainder."""
    # In VaR.99 the point is R's stand-in for a space, but in VaR(.99) it is a decimal point.
    text = re.sub(r"(?<=[a-z.])\.", " ", headers.spaced(header))
    text = re.sub(r"(?<![a-z])[td] ?([-+]) ?1(?!\d)", lambda day: " tp1 " if day[1] == "+" else " tm1 ", text)
    text = re.sub(r"\((9[\d.]+%?|0?\.9\d+), ?(10?)\)", r" \1 \2d", text)  # VaR(99,10)
    timing = next((each for each in Timing if each.value.within(text)), None)
    text = re.sub(r"(?<![a-z])t[pm]1", " ", _DECAY.sub(" ", text))
    text, multiples = _MULTIPLE.subn(" ", text)
    currencies = currencies_in(text)
    text = _MONEY.sub(lambda money: f" {money[1].replace('t', 'k')} {money[3]} ", text)
    periods = sorted(map(_days, _PERIOD.finditer(text)))
    level, by_tail, doubt, text = _level(header, _PERIOD.sub(" ", text))
    measure = next((each for each in Quantity if each.value.within(text)), None)
    gains = _GAINS.within(text) and not _NO_SIDE.within(text)
    if _RUGARCH.fullmatch(header):
        measure, gains = Quantity.VAR, bool(level and level < 0.5)
    words = headers.plain(text).split()
    scale = next((power for power, names in _SCALES.items() if any(map(names.match, words))), None)
    known = (_IDLE, *_SCALES.values(), *(each.value for each in Quantity))
    # A lone letter may name a desk or a model, unless it is the scale of a currency.
    rest = frozenset(word for word in words if len(word) == 1 or not any(n.match(word) for n in known))
    rest -= {"k", "m"} if currencies else set()
    is_sure = periods and (periods[0] == 1 or (periods[0] <= _LONGEST_SURE and not _WINDOW.within(text)))
    horizon, spans = periods[0] if is_sure else None, periods or sorted(map(int, rest & {"10", "20"}))
    span = spans[0] if spans and not horizon else None
    rest |= {str(days) for days in periods if days != horizon}
    return Statement(
        measure, level, by_tail, doubt, gains, horizon, span, currencies, scale, timing, multiples > 0, rest
    )


def scale_gap(header: str, wanted: str) -> int:
    """The power of ten that brings a column to the scale of another, if both headers state one."""
    own, other = parse(header).scale, parse(wanted).scale
    return own - other if own and other else 0


def currencies_in(text: str) -> frozenset[str]:
    """The currencies that a text names, with all that a sign such as $ can stand for."""
    signed = (code for sign, codes in _SYMBOLS.items() if sign in text for code in codes.split())
    return frozenset(money[2] for money in _MONEY.finditer(text.lower())) or frozenset(signed)


def _days(period: re.Match[str]) -> int:
    digits, count, unit, letter, adjective, bare = period.groups()
    return int(digits or bare or _COUNTS.get(count, 1)) * _DAYS[(unit or letter or adjective or "d")[0]]


def _level(header: str, text: str) -> tuple[float | None, bool, str | None, str]:
    """The level in VaR99, var_97.5, VaR975, 'VaR 1%' or var_0.01, as in `Statement`, and the other text."""
    if rugarch := _RUGARCH.fullmatch(header):
        if (tail := float(rugarch[1] or rugarch[2] or rugarch[3])) not in _ROUNDED_FROM:
            return round(1 - tail / 100, 8), True, None, ""
        return None, True, f"rugarch rounds its tail, so it could be {_ROUNDED_FROM[tail]}", ""
    if odds := _ODDS.search(text):
        return round(1 - 1 / int(odds[1]), 8), True, None, text.replace(odds[0], " ")
    confidences, tails, decays = dict[float, re.Match[str]](), dict[float, re.Match[str]](), []
    for found in _NUMBER.finditer(text):
        number, marked = float(re.sub("[,_]", ".", found[1])), bool(found[2])
        if not marked and found[1] in ("950", "975", "990", "995", "999", "025"):
            number /= 10
        elif not marked and number < 1:
            number, marked = number * 100, True
        if 80 <= number < 100:
            level = round(number / 100, 8)
            if not found[2] and level not in USUAL_LEVELS and (level == 0.94 or _DECAYS.within(text)):
                decays.append(found[1])
            else:
                confidences[level] = found
        elif (marked and 0 < number <= 10) or number == 2.5:
            tails[round(1 - number / 100, 8)] = found
    if len(levels := confidences or tails) == 1:  # in 'VaR 99 (1%)' both agree
        ((level, found),) = levels.items()
        return level, not confidences, None, f"{text[: found.start()]} {text[found.end() :]}"
    doubt = f"its {decays[0]} could be a decay factor" if decays else None
    return None, False, "it states several" if levels else doubt, text
