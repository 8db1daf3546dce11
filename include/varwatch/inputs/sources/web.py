"""Closes from any HTTP endpoint that answers with a file or with JSON. Its key is kept out of all text."""

import html
import re
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from urllib.parse import quote, urlsplit

from varwatch.config.sources import Endpoint
from varwatch.errors import FeedError, InputError
from varwatch.inputs import calendars
from varwatch.inputs.files import read_closes
from varwatch.inputs.sources import json_rows
from varwatch.inputs.sources.base import (
    BrowsersOnly,
    FeedRefused,
    FeedUnreachable,
    NoRows,
    Query,
    Quotes,
    RateLimited,
    Source,
    TryAgain,
)
from varwatch.inputs.sources.download import MAX_BYTES, Download, download
from varwatch.support.formatting import printable

_QUOTED_CHARACTERS = 200
_SEARCHED_BYTES = 50_000
_DATED_LINE = re.compile(rb"(?m)^\W?\d+[-/.]?\w+[-/.]?\d+\W+\d")
_DATE_IN_JSON = re.compile(rb"\d+[-/.]\w+[-/.]\d+|\d{8}")


class Web(Source):
    def __init__(
        self, id: str, settings: Endpoint, key: str | None, sleep: Callable[[float], object] = time.sleep
    ) -> None:
        super().__init__(settings.name or id, sleep)
        self._table, self._settings, self._key = f"sources.{id}", settings, (key or "").strip()

    @property
    def lacks_key(self) -> bool:
        return bool(self._settings.key_env) and not self._key

    def ask(self, query: Query) -> Quotes:
        if self.lacks_key:
            raise FeedRefused(
                f"{self.name} needs a key. Set the variable that {self._table}.key_env names"
                # A key pasted in place of the name seldom looks like one.
                + (f", {name}." if re.fullmatch(r"[A-Z_]+\d?", name := self._settings.key_env or "") else ".")
            )
        plain = {"symbol": query.symbol, "key": self._key}
        escaped = {name: quote(text, safe="") for name, text in plain.items()}
        days = {"start": query.start, "end": query.end}
        headers = {name: text.format(**plain, **days) for name, text in self._settings.headers.items()}
        got = download(self._settings.url.format(**escaped, **days), headers, self._settings.timeout)
        if not got.complete:
            raise self._unfinished(got, query.symbol)
        if got.status not in (200, 204):
            raise self._refusal(got, query.symbol)
        try:
            return self._read(bytes(got.content), query)
        except InputError:
            pass  # its text may quote a part of the key
        raise self._unreadable(got, query)

    def _read(self, content: bytes, query: Query) -> Quotes:
        # A key that the answer repeats is not written, unless so short that it may be digits of a close.
        content, options = self._without_key(content) if len(self._key) > 11 else content, self._settings.read
        if (document := json_rows.parse(content)) is not None:
            if json_rows.has_bare_decimals(content):
                options = options.model_copy(update={"decimal_mark": "."})
            content = json_rows.as_csv(document, self._settings.rows, f"{self._table}.rows")
        with tempfile.TemporaryDirectory(prefix="varwatch-") as folder:
            path = Path(folder, "answer")
            path.write_bytes(content)
            try:
                file = read_closes(path, options, calendars.venue(query.calendar))
            except InputError as error:
                raise InputError(str(error).removeprefix(f"{path}: ")) from None
        return Quotes.of_file(file, query.end)

    def _unfinished(self, got: Download, symbol: str) -> FeedError:
        kinds = {kind.__name__ for kind in type(got.failure).__mro__}
        place = f"{self.name} at {urlsplit(self._settings.url).netloc.rpartition('@')[2]}"
        timeout = f"{self._settings.timeout:g} s"
        if got.status is not None:
            if got.failure and "timed out" not in str(got.failure):
                return TryAgain(f"{self.name}'s answer for {symbol} broke off. The next run asks again")
            limit = f"{MAX_BYTES >> 20} MB" if len(got.content) > MAX_BYTES else timeout
            return FeedError(
                f"{self.name}'s answer for {symbol} did not end within {limit}. "
                f"It began: {self._excerpt(got)}. Check {self._table}.url and `timeout`."
            )
        if got.redirected_to:
            return self._redirected(got, "which gave no answer")
        if "SSLError" in kinds:
            return FeedUnreachable(
                f"Cannot make a secure connection to {place}. Check the proxy and the trusted certificates."
            )
        if "ConnectionError" in kinds:
            return FeedUnreachable(
                f"Cannot reach {place}. Check {self._table}.url, the network and the proxy."
            )
        if got.failure is None or "Timeout" in kinds:
            return FeedUnreachable(f"{place} did not answer within {timeout}.")
        return FeedError(
            f"{self.name} could not be asked for {symbol} ({type(got.failure).__name__}). "
            f"Check {self._table} and the key for stray characters."
        )

    def _refusal(self, got: Download, symbol: str) -> FeedError:
        assert got.status is not None
        name, said = self.name, f"(HTTP {got.status}): {self._excerpt(got)}"
        if got.status == 429:
            return RateLimited(
                f"{name} is limiting requests {said}. The next run catches up", got.retry_after
            )
        if got.status >= 500:
            return TryAgain(f"{name} failed {said}. The next run catches up", got.retry_after)
        if got.redirected_to:
            return self._redirected(got, f"which answers {said}")
        if got.status == 401:
            return FeedRefused(f"{name} refused the key {said}. {self._key_advice}")
        if got.status == 402:
            return FeedRefused(f"{name}'s quota is used up {said}. Wait for its reset, or change the plan.")
        if got.status == 403:  # also for one symbol that the plan does not cover
            return FeedError(f"{name} refused the key {said}. {self._key_advice}")
        if got.status == 404:
            return FeedError(
                f"{name} does not know the symbol {symbol} {said}. Check it, and {self._table}.url."
            )
        return FeedError(f"{name} refused the request for {symbol} {said}. Check {self._table}.url.")

    def _unreadable(self, got: Download, query: Query) -> FeedError:
        """Some sources send their errors with status 200."""
        excerpt = self._excerpt(got)
        document = json_rows.parse(bytes(got.content))
        dated = _DATED_LINE if document is None else _DATE_IN_JSON
        has_rows = document is None or bool(list(json_rows.places_of_rows(document)))
        if has_rows and dated.search(got.content[:_SEARCHED_BYTES]):
            try:
                self._read(self._without_key(bytes(got.content)), query)
            except InputError as error:
                answer = "answer" if document is None else "JSON answer"
                return FeedError(
                    f"{self.name}'s {answer} for {query.symbol} cannot be read: {error}. "
                    f"Reading options go in [{self._table}.read]."
                )
        if got.redirected_to:
            return self._redirected(got, f"which says {excerpt}")
        if re.search(r"(?i)requires javascript|verify your browser", excerpt):
            return BrowsersOnly(f"{self.name} serves only browsers at present. It said: {excerpt}.")
        if re.search(r"(?i)limit|quota", excerpt):
            # A daily limit holds for every symbol. Another may be on this one's history alone.
            kind = FeedRefused if re.search(r"(?i)daily .*limit|dzienny limit", excerpt) else FeedError
            return kind(f"{self.name} sent no closes, and its quota may be used up. It said: {excerpt}.")
        if re.search(r"(?i)key|token|log ?in|sign ?in|authori[sz]|denied", excerpt):
            return FeedError(f"{self.name} sent no closes. It said: {excerpt}. {self._key_advice}")
        message = f"{self.name} sent no closes for {query.symbol}. It said: {excerpt}. Check the symbol"
        if document is not None:
            message += f", and {self._table}.rows if this JSON holds closes"
        return FeedError(f"{message}.") if len(query.finished_sessions()) else NoRows(message)

    def _redirected(self, got: Download, outcome: str) -> FeedError:
        address = self._without_key((got.redirected_to or "").encode()).decode()
        target = printable(address)[:_QUOTED_CHARACTERS]
        return FeedError(
            f"{self.name} redirected the request to {target}, {outcome}. That may be a login page. "
            f"{self._key_advice}"
        )

    @property
    def _key_advice(self) -> str:
        if self._settings.key_env:
            return f"Check the key in {self._settings.key_env}, and what its plan covers."
        return f"If it needs a key, set {self._table}.key_env."

    def _excerpt(self, got: Download) -> str:
        """The start of the answer as one quoted line, without markup."""
        text = self._without_key(bytes(got.content[:_SEARCHED_BYTES])).decode(errors="replace")
        if text.lstrip().startswith("<"):
            text = html.unescape(re.sub(r"(?is)<(script|style)\b.*?(</\1>|$)|<[^<>]*>", " ", text))
        text = " ".join(printable(text).split())
        if not text:
            return "nothing"
        return f'"{text[:_QUOTED_CHARACTERS]}{"..." * (len(text) > _QUOTED_CHARACTERS)}"'

    def _without_key(self, content: bytes) -> bytes:
        """Also where the key comes back escaped for an address, a page or JSON, or in another case."""
        if not self._key:
            return content
        letters = (
            re.escape(letter)
            if letter.isascii() and letter.isalnum()
            else r"(?:%\w\w|&#?\w+;|\\u\w{4}|\\?.){1,4}?"
            for letter in self._key
        )
        return re.sub("".join(letters).encode(), b"***", content, flags=re.IGNORECASE)
