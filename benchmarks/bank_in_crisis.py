"""A bank's mail through February to April 2020, with each critical mail acknowledged the next morning.

The bank is simulated on real prices: 31 desks in 5 divisions hold fixed positions, and each desk, division
and the firm reports a historical VaR. On 1 April a volatility-scaled one takes its place. Takes the folder
that holds closes/, funds/ and rates/ecb.csv, and needs chromium to measure the mail.
"""

import argparse
import email.policy
import os
import re
import shlex
import shutil
from collections import Counter
from datetime import date
from email.message import EmailMessage
from pathlib import Path

import pandas as pd
from playwright.sync_api import Page, sync_playwright

from varwatch.cli import app
from varwatch.night.run import finish_night, plan_night, run_all_subjects
from varwatch.night.turn import Request
from varwatch.notify.mail import as_web_page
from varwatch.workspace import open_workspace

LOADED_TO, LAST, WORST_NIGHT = date(2020, 2, 13), date(2020, 5, 1), date(2020, 3, 12)
DEVELOPED = {"sp500": 120, "tsx": 25, "ftse100": 50, "dax": 60, "cac40": 40, "smi": 25, "nikkei225": 45}
ASIA = {"hangseng": 30, "jakarta": 8, "kospi": 20, "sensex": 15, "set": 8, "twse": 15}
EMERGING = ASIA | {"bovespa": 15, "ipc": 10, "jse40": 10, "wig": 6}
CURRENCIES = {"USD": 90, "JPY": -60, "GBP": 70, "AUD": 40, "CHF": -80}
# Each desk's positions in millions, by division. A name in capitals is a fund's or a currency's.
DIVISIONS: dict[str, dict[str, dict[str, int]]] = {
    "Equities": {f"EQ {name}": {name: size} for name, size in (DEVELOPED | {"asx200": 20}).items()},
    "Emerging": {f"EM {name}": {name: size} for name, size in EMERGING.items()},
    "Rates": {"IR Long": {"TLT": 60}, "IR Belly": {"IEF": 150}, "IR Curve": {"TLT": -50, "IEF": 120}},
    "Credit": {"CR Grade": {"LQD": 200, "IEF": -150}, "CR Yield": {"HYG": 120}, "CR Property": {"VNQ": 30}},
    "Macro": {f"FX {name}": {name: size} for name, size in CURRENCIES.items()}
    | {"CO Gold": {"GLD": 30}, "CO Basket": {"DBC": 25}},
}
SETTINGS = """\
default_markets = false
mail.dashboard_url = "https://airflow.example.org"
[desks.book]
path = "book"
calendar = "XNYS"
split_by = "Desk"
parent_by = "Parent"
var = {{ "VaR 99" = 0.99, "VaR new" = 0.99, "VaR 97.5" = 0.975 }}
official = {{ "VaR 99" = 2017-01-01, "VaR new" = 2020-04-01 }}
pnl = {{ actual = "APL", hypothetical = "HPL" }}
[limits.firm]
on = ["book-firm"]
amount = {limit:.0f}
"""


def daily_returns(data: Path) -> pd.DataFrame:
    paths = [*data.glob("closes/*.csv"), *data.glob("funds/*.csv")]
    closes = {path.stem: pd.read_csv(path, index_col="date", parse_dates=True)["close"] for path in paths}
    rates = 1 / pd.read_csv(data / "rates" / "ecb.csv", index_col="Date", parse_dates=True).sort_index()
    prices = pd.concat([pd.DataFrame(closes), rates], axis=1, sort=True).ffill()
    return prices.loc[closes["sp500"].index].pct_change(fill_method=None)["2014":]


def reported_rows(returns: pd.DataFrame) -> pd.DataFrame:
    """What the bank's own risk engine would send: a row a day for each desk, division and the firm."""
    pnl, parents = {}, {"Firm": ""}
    for division, desks in DIVISIONS.items():
        for desk, positions in desks.items():
            pnl[desk] = sum(1e6 * size * returns[name] for name, size in positions.items())
        pnl[division] = sum(pnl[desk] for desk in desks)
        parents |= dict.fromkeys(desks, division) | {division: "Firm"}
    table = pd.DataFrame(pnl | {"Firm": sum(pnl[division] for division in DIVISIONS)})
    volatility = (table**2).ewm(alpha=0.06).mean().shift() ** 0.5
    figures = {
        "APL": table + 0.05 * volatility,  # fees
        "HPL": table,
        "VaR 99": -table.rolling(500).quantile(0.01).shift(),
        "VaR new": -(table / volatility).rolling(500).quantile(0.01).shift() * volatility,
        "VaR 97.5": -table.rolling(500).quantile(0.025).shift(),
    }
    rows = pd.DataFrame({name: values["2017":].stack().round() for name, values in figures.items()})
    rows = rows.rename_axis(["date", "Desk"]).reset_index("Desk")
    return rows.assign(Parent=rows["Desk"].map(parents))


def live_through(folder: Path, rows: pd.DataFrame) -> None:
    (folder / "book").mkdir(parents=True)
    limit = 1.5 * float(rows.query("Desk == 'Firm'")["VaR 99"][: str(LOADED_TO)].iloc[-1])
    (folder / "varwatch.toml").write_text(SETTINGS.format(limit=round(limit, -6)), encoding="utf-8")
    run_night(folder, rows.loc[: str(LOADED_TO)])
    for night in rows.loc[str(LOADED_TO) : str(LAST)].index.unique()[1:]:
        run_night(folder, rows.loc[night:night])


def run_night(folder: Path, sent: pd.DataFrame) -> None:
    """Acknowledge the mail if it is critical. On the worst night, also explain and notify."""
    night = sent.index[-1].date()
    sent.to_csv(folder / "book" / f"{night}.csv")
    workspace, request = open_workspace(folder / "home", folder / "varwatch.toml", {}), Request(night)
    if failures := run_all_subjects(workspace, request, plan_night(workspace, request), workers=1):
        raise SystemExit(str(failures))
    finish_night(workspace, night)
    state = "--home", str(folder / "home"), "--config", str(folder / "varwatch.toml")
    for command in answers_of(folder, night):
        if night == WORST_NIGHT or " ack " in command:
            app([*state, *shlex.split(command)], standalone_mode=False)


def answers_of(folder: Path, night: date) -> list[str]:
    """The commands that a night's critical mail gives for its alerts and its new exceptions."""
    mails = map(read_mail, folder.glob(f"home/mail/{night}-digest-*.eml"))
    text = "".join(text_of(mail) for mail in mails if mail["Subject"].startswith("CRITICAL"))
    return re.findall(r"varwatch ((?:events|alerts ack) [^`&\r\n]+)", text)


def read_mail(path: Path) -> EmailMessage:
    return email.message_from_bytes(path.read_bytes(), policy=email.policy.default)


def text_of(mail: EmailMessage) -> str:
    part = mail.get_body(("plain",))
    return str(part.get_content()) if part else ""


def height_of(page: Page, path: Path) -> int:
    """On a phone. It leaves a picture of the mail beside it."""
    page.set_content(as_web_page(path.read_bytes()))
    page.screenshot(path=path.with_suffix(".png"), full_page=True)
    return int(page.evaluate("document.body.scrollHeight"))


def printed_pages(page: Page, path: Path) -> int:
    page.set_content(as_web_page(path.read_bytes()))
    margins = dict.fromkeys(("top", "bottom", "left", "right"), "15mm")
    pdf = page.pdf(path=path.with_suffix(".pdf"), format="A4", margin=margins)  # type: ignore[arg-type]
    return len(re.findall(rb"/Type\s*/Page\b", pdf))


def print_measures(folder: Path) -> None:
    paths, answers = sorted(folder.glob("home/mail/*.eml")), answers_of(folder, WORST_NIGHT)
    with sync_playwright() as playwright:
        chromium = shutil.which("chromium") or shutil.which("chromium-browser")
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": 390, "height": 800})
        heights = {path: height_of(page, path) for path in paths}
        pages = [printed_pages(page, path) for path in paths if "-review-" in path.name]
    mails = {path: read_mail(path) for path in paths}
    for path, mail in mails.items():
        print(f"{mail['X-Varwatch-Kind']:9} {heights[path]:5} px  {mail['Subject']}")
    kinds = Counter(mail["X-Varwatch-Kind"] for mail in mails.values())
    print("\n| Measure | Measured |\n|---|---|")
    print(f"| Critical mails | {kinds['act']} |")
    print(f"| Mails of exceptions and reminders | {kinds['exception']} |")
    print(f"| The tallest digest at 390 px | {max(heights[p] for p in paths if '-digest-' in p.name):,} px |")
    print(f"| Commands to acknowledge, explain and notify on {WORST_NIGHT} | {len(answers)} |")
    print(f"| Printed pages of each monthly review | {', '.join(map(str, pages))} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--folder", type=Path, default=Path("test-output/bank-in-crisis"))
    options = parser.parse_args()
    for name in [name for name in os.environ if name.startswith("VARWATCH_")]:
        del os.environ[name]  # the commands must never reach a real database
    shutil.rmtree(options.folder, ignore_errors=True)
    live_through(options.folder, reported_rows(daily_returns(options.data)))
    print_measures(options.folder)


if __name__ == "__main__":
    main()
