"""What small, simulated installations go through. Each step lays out its input and gives a command."""

import io
from dataclasses import dataclass
from enum import StrEnum

import pandas as pd

from tests.outlook.led_markets import led_markets
from tests.portfolios.fund_site import DAYS, A, B, C, open_fund, send, send_rates
from tests.released import format_0007
from tests.released.restore import restore
from tests.site import simulated, with_falls
from tests.supervision.desks import DESK, KINDS, figures, submit

SETTINGS = """
default_markets = false
statistics = { draws = 99, window = 100, weibull_windows = [100] }
mail = { review = "weekly", charts = 0 }
models = { ewma.enabled = false, hs.window = 100, gjr.window = 250 }
groups.risk.to = ["risk@example.org", "head@example.org"]
groups.risk.cadence = "every_change"
groups.risk.escalate_to = "board"
groups.board = { to = ["board@example.org"], min_severity = "critical" }
"""
BOOK = """
[desks.book]
path = "drop"
split_by = "Desk"
var = { Old = 0.99, New = 0.99 }
official = { Old = 2020-01-01, New = 2024-11-13 }
parents = { Rates = "Firm", Credit = "Firm" }
[limits.cap]
on = ["book-rates"]
amount = 150_000
"""
FUND = """
regime = "ucits"
[instruments.uk]
path = "london.csv"
currency = "GBp"
"""
LEADER = """
[markets]
sp500 = { name = "New York", calendar = "XNYS", models = [] }
sydney = { name = "Sydney", calendar = "XASX", models = ["hs"] }
"""


class Work(StrEnum):
    """What a step does, in the words of the table in docs/validation.md."""

    NIGHT = "markets' nights"
    CORRECTION = "corrections, decisions on closes and rebuilds"
    SUBMISSION = "a desk's submissions, restated and rejected ones included"
    MAIL = "nights with deferred and waiting mail"
    HIERARCHY = "nights of a hierarchy of desks, with a change of official VaR"
    LIMIT = "a limit's excess, sign-off, increase and end"
    HOLDINGS = "a fund's holdings: first, new, corrected, held back and accepted"
    PRICES = "new and corrected price lists and exchange rates"
    LEADER = "nights with a late or corrected leader"
    FROM_0001 = "the migration from format 0001, and its first night"
    FROM_0007 = "the migration from format 0007, and its first night"


@dataclass(frozen=True)
class Step:
    work: Work
    command: list[str]
    code: int = 0
    by_hand: bool = False  # a person repeats a command only if it has had no effect


def night(work, day, code=0):
    return Step(work, ["run", "--workers", "1", "--as-of", f"{pd.Timestamp(day):%F}"], code)


def decision(work, *command):
    return Step(work, [*command, "--by", "officer"], by_hand=True)


def a_bank(site, mail_server):
    """Two markets and a desk, from the first load on."""
    a, b = with_falls(simulated(1, 300), "2024-11-12", "2024-11-13", "2024-11-14"), simulated(2, 300)
    desk = figures(days=300, APL=["2024-10-15", "2024-11-25"], HPL=["2024-11-25", "2024-11-27"])
    del site.environment["VARWATCH_MAIL_TO"]
    site.with_markets(SETTINGS + DESK + KINDS, a=with_falls(a, "2024-11-05"), b=b)
    submit(site, desk[:"2024-11-22"], "first.csv")
    yield night(Work.NIGHT, "2024-11-08")
    yield night(Work.NIGHT, "2024-11-14")  # a burst

    site.offer("a", a)  # withdraws a hit
    site.offer("b", with_falls(b, "2024-11-13").where(b.index != "2024-11-18", 1e6))
    yield night(Work.CORRECTION, "2024-11-19")  # and escalates the burst
    yield decision(Work.CORRECTION, "closes", "replace", "b", "2024-11-18", f"{0.8 * b['2024-11-18']:.4f}")
    yield Step(Work.CORRECTION, ["rebuild", "--workers", "1", "--market", "b"])

    submit(site, desk["2024-11-25":"2024-11-26"], "second.csv")
    yield night(Work.SUBMISSION, "2024-11-26")
    desk.loc["2024-11-25", ["APL", "HPL"]] = -1000.0
    submit(site, desk["2024-11-25":"2024-11-27"], "third.csv")
    submit(site, 1000 * desk["2024-11-28":"2024-11-29"], "wrong-unit.csv")
    yield night(Work.SUBMISSION, "2024-11-29")
    yield decision(Work.SUBMISSION, "desks", "reject", "rates")

    mail_server.recipient_replies = dict.fromkeys(["head@example.org", "board@example.org"], "451 Later")
    yield night(Work.MAIL, "2024-12-20", code=1)  # recoveries, overdue data and a review
    mail_server.recipient_replies = {}
    yield night(Work.MAIL, "2024-12-20")


def a_firm(site, mail_server):
    """Two desks below a parent, with a limit. The official VaR changes on 13 November."""
    rates, credit = figures(1, 300, HPL=["2024-11-12", "2024-11-13"])["HPL"], figures(2, 300)["HPL"] / 10
    desks = {"Rates": rates, "Credit": credit, "Firm": rates + credit}
    book = pd.concat(
        pd.DataFrame({"Desk": desk, "P&L": pnl, "Old": 100_000.0, "New": 120_000.0})
        for desk, pnl in desks.items()
    ).sort_index(kind="stable")
    is_rates = book["Desk"] == "Rates"
    book.loc[is_rates & (book.index >= "2024-11-14") & (book.index <= "2024-11-19"), "New"] = 170_000.0
    del site.environment["VARWATCH_MAIL_TO"]
    submit(site, book[:"2024-11-11"], "first.csv").configure(SETTINGS + BOOK)
    yield night(Work.HIERARCHY, "2024-11-11")
    submit(site, book["2024-11-12":"2024-11-13"], "second.csv")
    yield night(Work.HIERARCHY, "2024-11-13")  # an exception of each VaR, for a desk and its parent

    submit(site, book["2024-11-14":"2024-11-14"], "third.csv")
    yield night(Work.LIMIT, "2024-11-14")  # an excess
    yield decision(Work.LIMIT, "limits", "sign-off", "book-rates", "cap", "--reason", "Being hedged")
    increase = (
        "--from",
        "2024-11-15",
        "--until",
        "2024-11-18",
        "--approved-by",
        "CRO",
        "--reason",
        "An auction",
    )
    yield decision(Work.LIMIT, "limits", "raise", "book-rates", "cap", "200000", *increase)
    submit(site, book["2024-11-15":"2024-11-20"], "fourth.csv")
    yield night(Work.LIMIT, "2024-11-20")  # the increase ends, and a day later so does the excess


def a_fund(site, mail_server):
    """A fund in euros, priced by a folder in dollars, one file in pence, and exchange rates."""

    def publish(day, a, b, c, dollar):
        c[:day].rename_axis("date").to_frame("C").assign(D=B).to_csv(site.folder / "london.csv")
        rates = send_rates(site, USD=dollar[:day], GBP=0.8 * dollar[:day] ** 0.5)
        open_fund(site, FUND + rates, "EUR", ("hs", "ewma"), A=a[:day], B=b[:day])

    a, dollar = with_falls(A, DAYS[202]), simulated(9, 220) / simulated(9, 220).iloc[0]
    mistyped = B.mask(DAYS[201] == DAYS, B * 0.8), C, dollar.mask(DAYS[200] == DAYS, dollar * 1.05)
    publish(DAYS[199], a, *mistyped)
    send(site, DAYS[180], A=10, B=5, C=300, USD=500)
    yield night(Work.HOLDINGS, DAYS[199])
    publish(DAYS[202], a, *mistyped)
    send(site, DAYS[201], A=12, B=4, C=300, EUR=900)
    yield night(Work.HOLDINGS, DAYS[202])  # losses beyond the VaR

    publish(DAYS[203], a, B, C, dollar)
    yield night(Work.PRICES, DAYS[203])  # withdraws one of them
    publish(DAYS[204], a, B, C / 2, dollar)
    yield night(Work.PRICES, DAYS[204])  # a split

    send(site, DAYS[201], A=11, B=4, C=300, EUR=900)
    send(site, DAYS[204], A=11_000, B=4000, C=600_000, EUR=900_000)
    yield night(Work.HOLDINGS, DAYS[204])  # the first is a correction, and the second is held back
    yield decision(Work.HOLDINGS, "desks", "accept", "fund")
    yield night(Work.HOLDINGS, DAYS[204])


def a_late_leader(site, mail_server):
    """New York falls after Sydney's close, and its own close comes after the night has run."""
    sydney, new_york = led_markets(moves={"2024-07-16": -0.04})
    mistyped = new_york.copy()
    mistyped.loc["2024-07-15"] *= 1.002
    del site.environment["VARWATCH_MAIL_TO"]
    site.with_markets(SETTINGS + LEADER)
    sydney.to_csv(site.prices / "sydney.csv")
    mistyped[:"2024-07-15"].to_csv(site.prices / "sp500.csv")
    yield night(Work.LEADER, "2024-07-16")
    mistyped.to_csv(site.prices / "sp500.csv")
    yield night(Work.LEADER, "2024-07-16")  # the warning
    new_york.to_csv(site.prices / "sp500.csv")
    yield night(Work.LEADER, "2024-07-17")


def an_upgrade_from_0001(site, mail_server):
    """The first release's database, which holds a mail that waits and a restated hit that is not yet told."""
    closes = pd.read_csv(io.StringIO(restore(site)["closes"]))
    site.offer("c", closes.query("market == 'c'").set_index("date")["close"])
    (site.folder / "drop" / "none.csv").write_text("date,P&L,VaR\n2024-11-08,48,250\n")
    yield Step(Work.FROM_0001, ["alerts", "outbox"])
    yield night(Work.FROM_0001, "2024-11-08")


def an_upgrade_from_0007(site, mail_server):
    """The second release's database, with its decisions, what it held back and a mail that waits."""
    restore(site, "0007")
    del site.environment["VARWATCH_MAIL_TO"]
    yield Step(Work.FROM_0007, ["alerts", "outbox"])
    format_0007.submit(site, "2024-11-13.csv", "2024-11-13", "2024-11-13", {"rates": {"2024-11-13": -600}})
    yield night(Work.FROM_0007, "2024-11-13")
