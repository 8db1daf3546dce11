"""Portfolios through the nightly run. All is simulated, except where a test reads ../shared."""

import io
import json
import os
import re
import zipfile

import numpy as np
import pandas as pd
import pytest

from tests.fake_vendor import Vendor
from tests.portfolios.fund_site import (
    DAYS,
    A,
    B,
    C,
    assert_reference_case,
    breakdown,
    by_definition,
    forecasts,
    open_fund,
    problems,
    send,
    send_rates,
)
from tests.site import Site, assert_same_rows, simulated

DOLLAR = (simulated(9, 220) / simulated(9, 220).iloc[0] * 1.1).round(5)


def derived(site):
    return {what: site.table(what) for what in ("forecasts", "statistics", "net-assets", "outlook")}


def test_corrected_prices_rates_and_holdings_leave_what_one_run_gives(new_site, tmp_path):
    def set_up(site, b, dollar, quantity):
        open_fund(site, send_rates(site, USD=dollar), "EUR", ("hs", "ewma"), A=A, B=b)
        send(site, DAYS[150], A=10, B=quantity, USD=500)
        send(site, DAYS[200], A=-3, B=8, EUR=900)
        return site

    wrong = B.mask(B.index == DAYS[160], B * 1.1), DOLLAR.mask(DOLLAR.index == DAYS[140], DOLLAR * 1.05), 7
    site = set_up(new_site(), *wrong)
    site.run(DAYS[205])
    for right, night in (((B, *wrong[1:]), 206), ((B, DOLLAR, 7), 207), ((B, DOLLAR, 5), 208)):
        set_up(site, *right).run(DAYS[night])
    at_once = set_up(Site(tmp_path / "once"), B, DOLLAR, 5)
    at_once.run(DAYS[208])
    assert_same_rows(derived(site), derived(at_once))
    prices = pd.DataFrame({"A": A, "B": B, "USD": 1.0}).div(DOLLAR, axis=0)
    found = forecasts(site).loc[f"{DAYS[170]:%F}", ["return", "var"]].tolist()
    assert found == pytest.approx(by_definition(prices, {"A": 10, "B": 5, "USD": 500}, DAYS[170])[:2])
    assert "restates the holdings" in site.cli("export", "journal").out
    assert site.table("holdings").query("instrument == 'B'")[["quantity", "counts"]].values.tolist() == [
        [7, 0],
        [8, 1],
        [5, 1],
    ]


def test_the_outlook_and_fitted_models_go_on_night_by_night_and_follow_a_trade(site, tmp_path, monkeypatch):
    calm, wild = simulated(1, 1040), simulated(2, 1040)
    wild.iloc[-12:] *= np.tile([0.93, 1.0], 6)
    days, at_once = calm.index, Site(tmp_path / "once")
    for each in (site, at_once):
        open_fund(each, models=("hs", "calibrated"), A=calm, B=wild)
        send(each, days[1015], A=10)
    site.run(days[1036])
    site.run(days[1038])
    before = site.table("outlook", "--model", "hs").iloc[-1]
    for each in (site, at_once):
        send(each, days[1038], B=10)
    site.run(days[1038])
    after = site.table("outlook", "--model", "hs").iloc[-1]
    assert after.date == before.date and after.reference_var > 2 * before.reference_var
    assert after.reference_var == pytest.approx(breakdown(site, "--model", "calibrated")["var"])
    site.run(days[1039])
    monkeypatch.setattr("varwatch.night.stages.value._DAYS_AT_ONCE", 7)
    at_once.run(days[1039])
    assert_same_rows(derived(site), derived(at_once))


def test_a_portfolio_of_one_market_has_that_markets_series(site):
    market = 'models.hs.returns = "simple"\n'
    market += 'markets.index = { source = "file", path = "index.csv", currency = "USD", models = ["hs"] }\n'
    open_fund(site).configure(market + (site.folder / "varwatch.toml").read_text())
    A.rename("close").rename_axis("date").to_csv(site.folder / "index.csv")
    send(site, DAYS[0], index=2)
    site.run(DAYS[-1])
    own, held = forecasts(site, market="index"), forecasts(site)
    assets = site.table("net-assets").set_index("date").net_assets[held.index]
    figures = ["return", "var", "es"]
    pd.testing.assert_frame_equal(held[figures].div(assets, axis=0), own[figures])
    pd.testing.assert_frame_equal(held[["hit", "pit"]], own[["hit", "pit"]])


def test_days_that_only_one_side_has_lose_no_return(site):
    open_fund(site, f"closures = [{DAYS[150]:%F}, {DAYS[170]:%F}]", A=A.drop(DAYS[[160, 180]]))
    send(site, DAYS[120], A=1)
    site.run(DAYS[-1])
    days = site.table("net-assets")
    assert (1 + days.pnl / days.net_assets).prod() == pytest.approx(A.iloc[-1] / A.iloc[120])


def test_pence_are_not_pounds_and_a_list_may_be_wide_or_long(site):
    closes = pd.DataFrame({"LOW": A / A.iloc[-1] * 4082, "Y": B}).rename_axis("date")
    closes.to_csv(site.folder / "wide.csv")
    C.rename("close").rename_axis("date").to_frame().assign(ticker="Z").to_csv(site.folder / "long.csv")
    lists = '[instruments]\nuk = { path = "wide.csv", currency = "GBp" }\n'
    lists += 'more = { path = "long.csv", currency = "GBP" }\n'
    open_fund(site, currency="GBP").configure(
        (site.folder / "varwatch.toml").read_text().replace("[instruments.us]", lists + "[instruments.us]")
    )
    send(site, DAYS[-1], LOW=1000, Z=2)
    site.run(DAYS[-1])
    exposures = {held: part["exposure"] for held, part in breakdown(site)["parts"].items()}
    assert exposures == pytest.approx({"LOW": 40_820, "Z": 2 * C.iloc[-1]})


@pytest.mark.parametrize("how", ["re-based at once", "re-based later", "stated", "declared"])
def test_a_split_changes_neither_exposure_nor_pnl(site, how):
    adjusted, is_before = A / 2, DAYS[210] > DAYS
    raw = adjusted.mask(is_before, A)
    open_fund(site, A=adjusted if how == "declared" else raw)
    send(site, DAYS[200], A=100)
    send(site, DAYS[214], A=200)
    if how == "stated":
        table = raw.rename_axis("date").to_frame("close")
        table.assign(split=np.where(DAYS[210] == DAYS, 2, 1)).to_csv(site.prices / "A.csv")
    elif how == "declared":
        splits = f"splits.A = {{ {DAYS[210]:%F} = 2 }}\n[portfolios"
        site.configure((site.folder / "varwatch.toml").read_text().replace("[portfolios", splits))
    else:
        site.run(DAYS[209 if how == "re-based at once" else 211])
        site.offer("A", adjusted)
    site.run(DAYS[-1])
    days = site.table("net-assets")
    np.testing.assert_allclose(days.net_assets, 100 * A.iloc[200:], rtol=1e-9)
    np.testing.assert_allclose(days.pnl[:-1], 100 * A.diff().iloc[201:], atol=1e-6)


def test_a_dividend_is_no_loss_and_closes_without_dividends_are_named(site):
    open_fund(site)
    paying = A.mask(DAYS[210] <= DAYS, A * 0.95)
    dividend = np.where(DAYS[210] == DAYS, A * 0.05, 0)
    paying.rename_axis("date").to_frame("close").assign(dividend=dividend).to_csv(site.prices / "A.csv")
    send(site, DAYS[200], A=10, B=1)
    site.run(DAYS[215])
    found = breakdown(site, "--date", f"{DAYS[210]:%F}")
    assert found["parts"]["A"]["pnl"] == pytest.approx(10 * A.diff().iloc[210])
    assert found["price_only"] == ["B"]


@pytest.mark.parametrize(
    ("held", "lack"),
    [("NONE", "no price"), ("YOUNG", "short history"), ("STALE", "stale price"), ("JPY", "no exchange rate")],
)
def test_a_holding_without_prices_is_named_and_withholds_the_var_once_it_is_large(site, held, lack):
    open_fund(site, send_rates(site, USD=DOLLAR), A=A, YOUNG=B.iloc[190:], STALE=C.iloc[:195])
    send(site, DAYS[205], amount="value", A=990, **{held: -10})
    site.run(DAYS[205])
    small = breakdown(site)
    assert small["var"] > 0 and small["unpriced"] == [
        {"id": held, "lack": lack, "share": pytest.approx(0.01)}
    ]
    assert ("fund", "unpriced") not in problems(site)
    send(site, DAYS[206], amount="value", A=900, **{held: 100})
    site.run(DAYS[206])
    assert breakdown(site)["var"] is None
    assert forecasts(site).index.tolist() == [f"{DAYS[206]:%F}"]
    assert f"{held} ({lack}, 10.00%)" in problems(site)["fund", "unpriced"]


def test_a_quantity_without_a_price_withholds_the_var_until_its_closes_come(site):
    open_fund(site, A=A)
    send(site, DAYS[200], A=1000, B=1)
    site.run(DAYS[205])
    assert "B (no price, size unknown)" in problems(site)["fund", "unpriced"]
    site.offer("B", B)
    site.run(DAYS[206])
    assert len(forecasts(site)) == 7 and not problems(site)


def test_a_proxy_stands_in_before_the_first_close_and_an_alias_renames(site):
    open_fund(site, 'proxies = { NEW = "C" }\naliases = { NEW = "B" }', B=B.iloc[190:], C=C)
    send(site, DAYS[-1], NEW=4)
    site.run(DAYS[-1])
    returns = pd.concat([C.pct_change().iloc[:191], B.pct_change().iloc[191:]])
    assert breakdown(site)["var"] == pytest.approx(-4 * B.iloc[-1] * returns.iloc[-100:].quantile(0.01))


def test_columns_trades_shocks_and_derivatives(site):
    shock = '\n[stress.tech]\nshocks = { "Sector=Tech" = -0.5 }'
    open_fund(site, 'columns = { instrument = "Ticker", value = "MV", notional = "Notional" }' + shock)
    lines = "A,Tech,600,600\nB,Oil,300,300\nB,Tech,100,100\nESZ,Futures,0,10\nTotal,,1000,\n"
    (site.folder / "drops" / "h.csv").write_text(
        f'As of,"{DAYS[-1]:%b %d, %Y}"\n\nTicker,Sector,MV,Notional\n{lines}'
    )
    site.run(DAYS[-1])
    assert "ESZ (derivative) (out of scope, 0.99%)" in problems(site)["fund", "derivative"]
    whole = breakdown(site, "--by", "sector")
    assert {name: part["exposure"] for name, part in whole["parts"].items()} == pytest.approx(
        {"Tech": 700, "Oil": 300, "Futures": 0}
    )
    assert sum(part["var"] for part in whole["parts"].values()) == pytest.approx(whole["var"])
    (site.folder / "trade.csv").write_text("instrument,value\nB,-400\nC,400\n")
    traded = breakdown(site, "--with", site.folder / "trade.csv")
    assert traded["var"] == pytest.approx(
        -(600 * A.pct_change() + 400 * C.pct_change()).iloc[-100:].quantile(0.01)
    )
    assert traded["before"]["var"] == pytest.approx(whole["var"])
    losses = {
        result["id"]: result["loss"]
        for result in json.loads(site.cli("stress", "fund", "--json").out)["results"]
    }
    assert losses["tech"] == pytest.approx(350) and losses["lehman"] is None
    assert "no column 'land'" in site.cli("breakdown", "fund", "--by", "land", code=None).err
    assert "Worst 20 days" in site.cli("stress", "fund").out


def test_odd_holdings_wait_for_a_person_and_wrong_ones_can_be_removed(site):
    def assets(night):
        site.run(DAYS[night])
        return breakdown(site)["net_assets"] / (A + B).iloc[night]

    open_fund(site)
    send(site, DAYS[200], A=1, B=1)
    site.run(DAYS[200])
    send(site, DAYS[201], A=1000, B=1000)
    assert assets(201) == pytest.approx(1)
    assert "1,000 times" in problems(site)["fund", "withheld"]
    site.cli("desks", "accept", "fund", "--by", "CRO")
    assert assets(202) == pytest.approx(1000)
    site.cli("desks", "remove", "fund", f"{DAYS[201]:%F}", "--reason", "Another fund's", "--by", "CRO")
    assert assets(203) == pytest.approx(1)


def test_a_suspect_close_of_an_instrument_is_held_back_and_can_be_replaced(site):
    open_fund(site, A=A.mask(DAYS[210] == DAYS, A * 100), B=B)
    send(site, DAYS[200], A=1, B=1)
    site.run(DAYS[209])
    site.run(DAYS[211])
    assert "closes replace us:A" in problems(site)["instruments.us", "held"]
    site.cli("closes", "replace", "us:A", f"{DAYS[210]:%F}", A.iloc[210], "--by", "CRO")
    site.run(DAYS[212])
    assert forecasts(site)["return"][f"{DAYS[210]:%F}"] == pytest.approx((A + B).diff().iloc[210])
    assert not problems(site)
    assert len(site.table("closes", "--market", "us:A")) == 213


def test_one_bad_file_or_model_stops_nothing_else(site):
    more = '\n[portfolios.other]\npath = "other.csv"\ncurrency = "USD"\n'
    more += '[models.own]\nkind = "own:var"\nwindow = 30\n'
    open_fund(site, more + '[models.bad]\nkind = "own:missing"\nwindow = 30', models=("hs", "own", "bad"))
    (site.folder / "own.py").write_text("def var(returns, level):\n    return -returns.min()\n")
    (site.folder / "other.csv").write_text("date,instrument,quantity\n2024-01-02,A,many\n")
    (site.prices / "D.csv").write_text("nothing\n")
    send(site, DAYS[200], A=1)
    said = site.run(DAYS[205], code=1).err
    assert "line 2" in said and "D.csv" in said
    assert len(forecasts(site)) == 6
    assert forecasts(site, "own")["var"].iloc[-1] == pytest.approx(
        -A.iloc[205] * A.pct_change().iloc[176:206].min()
    )


def test_held_symbols_come_from_the_sources_and_rates_from_the_ecbs_table(site):
    table = pd.DataFrame({"USD": DOLLAR, "CYP": np.nan, "": ""}).rename_axis("Date").iloc[::-1]
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as packed:
        packed.writestr("eurofxref-hist.csv", table.to_csv(na_rep="N/A"))
    site.yahoo.serve("AAA", {day.date(): close for day, close in A.items()})
    with Vendor() as bank:
        open_fund(site, f'\n[rates]\nurl = "{bank.url}/eurofxref-hist.zip"', "EUR")
        site.configure((site.folder / "varwatch.toml").read_text().replace('path = "prices"', ""))
        send(site, DAYS[199], EUR=5)
        site.run(DAYS[199])
        assert not bank.asked
        send(site, DAYS[200], AAA=3)
        bank.replies += [(200, {}, iter([archive.getvalue()])), (503, {}, "Back soon")]
        site.run(DAYS[205])
        assert breakdown(site)["exposure"] == pytest.approx(3 * (A / DOLLAR).iloc[205])
        assert "HTTP 503" in site.run(DAYS[206], code=1).err
    assert breakdown(site)["exposure"] == pytest.approx(3 * A.iloc[206] / DOLLAR.iloc[205])


@pytest.mark.system
def test_the_reference_case(site, shared):
    case = shared / "reference" / "portfolio_case"
    site.environment["VARWATCH_CONFIG"] = str(case / "varwatch.toml")
    for night in ("2020-03-11", "2020-03-12", "2020-12-31"):
        site.run(night)
    assert_reference_case(site.table, case)
    expected = pd.read_json(case / "parts_2020-03-12.json").T
    for model, columns in {
        "hs": {"exposure": "exposure", "pnl": "pnl", "es": "hs_es"},
        "ewma": {"var": "ewma"},
    }.items():
        said = site.cli("breakdown", "global", "--date", "2020-03-12", "--model", model, "--json").out
        parts = pd.DataFrame(json.loads(said)["parts"]).set_index("id").loc[expected.index]
        np.testing.assert_allclose(parts[list(columns)], expected[list(columns.values())], rtol=1e-7)


@pytest.mark.system
def test_the_demo_shows_a_breach_with_its_drivers_in_the_mail_the_page_and_the_board_report(site):
    said = site.cli("demo", "--fund", "--home", site.home).out
    drivers = re.search(r"\d holdings made \d+% of the loss of 31 Dec: BANK\d", said)[0]
    (report,) = site.home.glob("reports/pack-fund-*.html")
    page = site.home / "reports" / "dashboard" / "portfolios-fund.html"
    mail = site.mails()[-1].get_body(("plain",)).get_content()
    assert [drivers in text for text in (mail, page.read_text(), report.read_text())] == [True] * 3


def test_one_amount_with_extra_zeros_waits_and_another_wrong_one_is_told_by_its_worth(site):
    open_fund(site)
    send(site, DAYS[200], A=300, B=150, USD=9)
    site.run(DAYS[200])
    send(site, DAYS[201], A=300, B=150_000, USD=9)
    site.run(DAYS[201])
    assert "B is 150,000, where it was 150" in problems(site)["fund", "withheld"]
    send(site, DAYS[201], A=300, B=150, C=90_000)
    site.run(DAYS[203])
    assert f"With the holdings of {DAYS[201]:%F}, the net assets went" in problems(site)["fund", "worth"]
    send(site, DAYS[201], A=300, B=150, C=90)
    site.run(DAYS[204])
    assert ("fund", "worth") not in problems(site)


def test_a_period_that_only_foreign_cash_lived_through_gives_no_loss(site):
    period = f"[stress.early]\nstart = {DAYS[10]:%F}\nend = {DAYS[30]:%F}\n"
    open_fund(site, send_rates(site, usd=DOLLAR) + period, "EUR", A=A.iloc[50:], B=B)
    losses = []
    for day, young in ((200, 900), (201, 100)):
        send(site, DAYS[day], amount="value", A=young, B=1000 - young, USD=50, EUR=-2000)
        site.run(DAYS[day])
        results = json.loads(site.cli("stress", "fund", "--json").out)["results"]
        losses += [result["loss"] for result in results if result["id"] == "early"]
    moves = [(price / DOLLAR).iloc[30] / (price / DOLLAR).iloc[10] - 1 for price in (B, 1)]
    assert losses == [None, pytest.approx(-900 * moves[0] - 50 * moves[1])]


def test_an_events_explanation_covers_a_portfolio_whose_challenger_was_hit_too(site):
    falling = A.copy()
    falling.iloc[-4:] *= np.cumprod([0.93, 0.9, 0.88, 0.85])
    open_fund(site, '[limits.cap]\non = ["fund"]\nshare = 0.06', models=("hs", "ewma"), A=falling)
    send(site, DAYS[150], A=10)
    site.run(DAYS[-5])
    site.run(DAYS[-1])
    number = re.search(r"events ack (\d+)", site.mails()[-1].get_body(("plain",)).get_content())[1]
    site.cli("events", "explain", number, "A sell-off", "--by", "CRO")
    assert site.table("exceptions").explanation.tolist()[-4:] == ["A sell-off"] * 4


def test_a_trade_is_paid_from_cash_and_shows_its_use_of_the_limit(site):
    open_fund(site, '[limits.cap]\non = ["fund"]\namount = 100')
    send(site, DAYS[200], amount="value", A=1000, USD=-200)
    site.run(DAYS[200])
    (site.folder / "trade.csv").write_text("instrument,value\nA,-250\n")
    found, var = breakdown(site, "--with", site.folder / "trade.csv"), breakdown(site)["var"]
    assert [found["exposure"], found["parts"]["USD"]["exposure"]] == pytest.approx([800, 50])
    (use,) = found["limits"]
    assert [use["before"], use["use"]] == pytest.approx([var / 100, 0.75 * var / 100])
    send(site, DAYS[201], TYPO=5)
    site.run(DAYS[201])
    assert "not checked since" in site.cli("limits", "list").out


def test_the_mail_of_a_legal_excess_names_tonights_holdings_and_offers_no_increase(site):
    open_fund(site, 'regime = "ucits"', A=A.mask(DAYS[201] <= DAYS, A * 0.8), B=B)
    send(site, DAYS[199], amount="value", A=1000, USD=1000)
    site.run(DAYS[200])
    send(site, DAYS[201], amount="value", B=9000, USD=-8000)
    site.run(DAYS[201])
    text = " ".join(site.mails()[-1].get_body(("plain",)).get_content().split())
    assert re.search(r"of the loss of \d+ Dec: A .* of the VaR for \d+ Dec: B ", text)
    assert "within its limit." in text and "increase" not in text


def test_a_rate_without_a_currency_is_told_until_it_is_mended(site):
    open_fund(site, '\n[rates]\npath = "rates.csv"\n', "EUR")
    send(site, DAYS[-5], A=10)
    path = site.folder / "rates.csv"
    rows = "".join(f"{day:%F},USD,{rate}\n" for day, rate in DOLLAR.items())
    path.write_text(f"date,currency,close\n{DAYS[0]:%F},,0.85\n{rows}")
    os.utime(path, (0, 0))  # so old that a night would not open it again
    for _ in range(2):
        assert "line 2 has a figure but no id" in " ".join(site.run(DAYS[-1], code=1).err.split())
    assert forecasts(site)["return"].notna().sum() == 4
    path.write_text(f"date,currency,close\n{rows}")
    site.run(DAYS[-1])
    assert not problems(site)
