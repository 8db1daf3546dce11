"""The sentences on a portfolio's day, the same in the terminal, on its page and in the mail."""

from varwatch.reports.templating import paragraphs
from varwatch.support.formatting import first_few

_MOST_IN_BRIEF, _MOST_NAMED = 3, 10_000


def drivers(breakdown: object) -> list[str]:
    """Say which holdings made the loss, and which bear the VaR."""
    return list(filter(None, paragraphs("portfolio_drivers.txt", breakdown=breakdown)))


def caveats(breakdown: object, *, brief: bool = False) -> list[str]:
    """Say what the figures leave out."""
    context = {
        "most": _MOST_IN_BRIEF if brief else _MOST_NAMED,
        "dividends": not brief,
        "first_few": first_few,
    }
    return list(filter(None, paragraphs("portfolio_caveats.txt", breakdown=breakdown, **context)))
