"""Exchange rates from a published table with a column for each currency, such as the ECB's history."""

import tempfile
from pathlib import Path
from urllib.parse import urlsplit

from varwatch.config.portfolios import Rates
from varwatch.errors import FeedError, InputError
from varwatch.inputs.files import ClosesFile, Venue
from varwatch.inputs.files.price_lists import read_price_list
from varwatch.inputs.sources.download import download

_SECONDS = 60


def download_rates(settings: Rates) -> tuple[str, list[tuple[str, ClosesFile | InputError]]]:
    """Give the publisher's host, and the rates of each currency."""
    host, got = urlsplit(settings.url).hostname or "", download(settings.url, {}, _SECONDS)
    advice = "The next run catches up. If this lasts, check the network and rates.url, or set rates.path."
    if not got.complete or got.status != 200:
        answer = f"answered with HTTP {got.status}" if got.complete else "gave no complete answer"
        raise FeedError(f"{host} {answer} when asked for the exchange rates. {advice}")
    with tempfile.TemporaryDirectory(prefix="varwatch-") as folder:
        path = Path(folder, "rates")
        path.write_bytes(got.content)
        try:
            return host, list(read_price_list(path, settings.read, Venue()))
        except InputError as error:
            cause = str(error).removeprefix(f"{path}: ")
            raise FeedError(f"The exchange rates from {host} cannot be read: {cause}. {advice}") from None
