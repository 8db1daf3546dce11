"""The ids of price lists, and of the instruments and rates in them.

Each has a sign that no id in the settings may have, so it is never that of a market, desk or portfolio.
"""

RATES = "rates.fx"


def price_list_id(entry: str) -> str:
    """The id as a subject of the table [instruments.ENTRY]."""
    return f"instruments.{entry}"


def instrument_id(entry: str, symbol: str) -> str:
    return f"{entry}:{symbol}"


def rate_id(per: str, currency: str) -> str:
    return f"{per}/{currency}"


def price_list_of(id: str) -> str | None:
    """The price list that has this instrument or rate; None for any other subject."""
    entry, is_instrument, _ = id.partition(":")
    return price_list_id(entry) if is_instrument else RATES if "/" in id else None


def symbol_of(id: str) -> str:
    """An instrument's id as it is held, or a rate's currency."""
    return id.partition(":" if ":" in id else "/")[2]
