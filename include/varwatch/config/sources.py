"""The settings of a source of closes that answers over HTTP."""

from datetime import date
from string import Formatter
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import Field, model_validator

from varwatch.config.fields import VariableName
from varwatch.config.read_options import ReadOptions
from varwatch.support.section import Section

YAHOO = "yahoo"
# The first word of a stored close's source is a source's id, or one of these.
FILE, IMPORT, BY_HAND = "file", "import", "manual"
BUILT_IN = (YAHOO, FILE, IMPORT, BY_HAND)

_PLACEHOLDERS = {"symbol": "", "start": date.min, "end": date.min, "key": ""}


class Endpoint(Section):
    """No message here repeats a value, in case a key was pasted into it."""

    url: str
    name: str | None = None
    key_env: VariableName | None = None
    headers: dict[str, str] = Field(default_factory=dict)
    symbols: dict[str, str] = Field(default_factory=dict)  # the source's own, by a market's `symbol`
    timeout: Annotated[float, Field(gt=0, le=3600)] = 60
    rows: str | None = None  # where they are in an answer in JSON, as keys joined by dots
    read: ReadOptions = ReadOptions()

    @property
    def placeholders(self) -> set[str]:
        parts = (part for text in (self.url, *self.headers.values()) for part in Formatter().parse(text))
        return {name for _, name, _, _ in parts if name is not None}

    @model_validator(mode="after")
    def _can_be_asked(self) -> Self:
        try:
            usable = self.placeholders <= _PLACEHOLDERS.keys()
            for text in (self.url, *self.headers.values()) if usable else ():
                text.format(**_PLACEHOLDERS)
        except (ValueError, LookupError):
            usable = False
        if not usable:
            raise ValueError("`url` and `headers` may hold {symbol}, {start}, {end} and {key}, and no other")
        try:
            address = urlsplit(self.url)
            usable = address.scheme in ("http", "https") and bool(address.hostname) and address.port != 0
        except ValueError:
            usable = False
        if not usable:
            raise ValueError("`url` must look like https://host/path?from={start}")
        if ("key" in self.placeholders) != (self.key_env is not None):
            raise ValueError("`key_env` and a {key} in `url` or `headers` go together")
        return self
