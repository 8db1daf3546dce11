"""What a file offers a portfolio, and why some of its holdings should wait for a person."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from varwatch.config.portfolios import Portfolio
from varwatch.domain.currencies import CURRENCIES
from varwatch.domain.holdings import Holdings
from varwatch.errors import InputError
from varwatch.inputs.files.holdings import read_holdings
from varwatch.inputs.submissions.reading import WHOLE, Reading, SubmittedRows
from varwatch.inputs.submissions.rows import Rows
from varwatch.support import clock

_UNIT_FACTOR = 50  # as from pence for pounds, or ones for thousands
_DWARFS = 10  # times the largest amount
_FEWEST_LINES, _FEWEST_CUT = 3, 10  # with fewer, a change of sign, or a loss of half of them, may be trades


@dataclass(frozen=True)
class HoldingsOffer(SubmittedRows):
    """Its rows have each date's number of lines and control total, which is all that a submission keeps."""

    holdings: Sequence[Holdings] = ()

    @classmethod
    def of(cls, holdings: Sequence[Holdings]) -> "HoldingsOffer":
        figures = {
            "lines": np.array([len(sent.ids) for sent in holdings], float),
            "control_total": np.array(
                [np.nansum(np.abs([sent.quantities, sent.values])) for sent in holdings]
            ),
        }
        dates = np.array([sent.date for sent in holdings], "datetime64[D]")
        return cls(Rows(dates, figures), money=True, conversions="", holdings=holdings)


def read(path: Path, portfolio: Portfolio) -> Reading:
    try:
        holdings = read_holdings(path, portfolio.columns, portfolio.read, portfolio.net_assets)
    except InputError as error:
        return Reading({}, {WHOLE: f"{str(error).rstrip('.')}."})
    return Reading({WHOLE: HoldingsOffer.of(holdings)}, {})


def reading_key(portfolio: Portfolio) -> str:
    """Changes with anything that could make a file read differently."""
    settings = portfolio.model_dump(mode="json", include={"read", "net_assets"}, exclude_defaults=True)
    text = json.dumps([settings, portfolio.columns.model_dump(exclude_unset=True)], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def doubt(sent: Holdings, before: Holdings | None) -> str:
    """Why holdings do not fit those that stood before them; "" if they do."""
    if clock.is_future(sent.date):
        return "the holdings are dated in the future"
    if before is None:
        return ""
    old, new = before.amounts(), sent.amounts()
    if len(old) >= _FEWEST_CUT and 2 * len(new) < len(old) and new.keys() <= old.keys():
        return f"only {len(new):,} of the {len(old):,} holdings of {before.date} are left, as if cut short"
    if np.isnan(sent.quantities).all() != np.isnan(before.quantities).all():  # values after quantities
        return ""
    ratios = np.array([new[held] / old[held] for held in new.keys() & old.keys() if old[held] and new[held]])
    if len(ratios) >= _FEWEST_LINES and np.allclose(ratios, -1, rtol=0.2):
        return f"every holding has the opposite sign to that of {before.date}"
    typical = float(np.median(np.abs(ratios))) if 2 * len(ratios) > len(new) else 1
    if not 1 / _UNIT_FACTOR < typical < _UNIT_FACTOR:
        return f"the amounts are typically {typical:,.4g} times those of {before.date}, as in another unit"
    if held := _with_extra_zeros(old, new):
        return f"{held} is {new[held]:,.0f}, where it was {old[held]:,.10g} on {before.date}, as if mistyped"
    return ""


def _with_extra_zeros(old: dict[str, float], new: dict[str, float]) -> str | None:
    """Find a security whose amount has gained three or six zeros, and now dwarfs all that were held."""
    largest = max((abs(amount) for held, amount in old.items() if held not in CURRENCIES), default=0)
    for held, amount in new.items():
        is_large = held not in CURRENCIES and abs(amount) > _DWARFS * largest
        if is_large and old.get(held) and np.isclose(amount / old[held], [1e3, 1e6], rtol=0.2).any():
            return held
    return None


def describe_changes(old: Holdings, new: Holdings) -> list[str]:
    """How the amounts differ between two versions of one date's holdings."""
    before, after = old.amounts(), new.amounts()
    changes = [
        f"{held} from {before.get(held, 0):,.10g} to {after.get(held, 0):,.10g}"
        for held in sorted(before.keys() | after.keys())
        if not np.isclose(before.get(held, 0), after.get(held, 0), rtol=1e-9, atol=0)
    ]
    return changes or ["no amount differs, but values, net assets or labels do"]
