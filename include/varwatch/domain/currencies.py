"""Currencies, and the hundredths in which some exchanges quote."""

# These always mean cash. Other codes, such as COP and AMD, are also the tickers of large companies.
CURRENCIES = frozenset(
    "AED AUD BGN BRL CAD CHF CLP CNH CNY CZK DKK EUR GBP HKD HUF IDR ILS INR ISK JPY KRW KWD MXN MYR NOK NZD "  # noqa: SIM905
    "PHP PLN QAR RON RUB SEK SGD THB TRY TWD USD ZAR".split()
)
MINOR_UNITS = {"GBp": "GBP", "GBX": "GBP", "ZAc": "ZAR", "ZAC": "ZAR", "ILA": "ILS"}


def in_major_units(quoted_in: str) -> tuple[str, float]:
    """The currency of a quote, and how much of it one quoted unit is: a penny is 0.01 GBP."""
    return (MINOR_UNITS[quoted_in], 0.01) if quoted_in in MINOR_UNITS else (quoted_in, 1.0)
