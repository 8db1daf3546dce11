"""Jinja, set up once. Everything but a .txt template is escaped as HTML."""

import re
from functools import cache
from pathlib import Path
from typing import Any

from varwatch import __version__
from varwatch.backtests.result import show
from varwatch.domain.subjects import series_label
from varwatch.outlook.overnight import plain_odds
from varwatch.reports import exception_text
from varwatch.reports.wording import TURNS, happened, p_is, p_text, times_text, uncapitalise
from varwatch.support.cache import Cache
from varwatch.support.formatting import amount, day, plural, ratio_text
from varwatch.support.lazy import deferred

jinja2 = deferred("jinja2")  # a quiet night renders nothing


@cache
def _environment(overrides: Path | None) -> Any:
    packaged = jinja2.PackageLoader("varwatch.reports")
    # Compiling costs more than filling in. Jinja notices a changed template, but not changed options.
    compiled = Cache("templates", f"{__version__} {Path(__file__).read_text('utf-8')}")
    environment = jinja2.Environment(
        bytecode_cache=None if overrides else jinja2.MemcachedBytecodeCache(compiled, prefix=""),
        loader=jinja2.ChoiceLoader([jinja2.FileSystemLoader(overrides), packaged]) if overrides else packaged,
        autoescape=jinja2.select_autoescape(disabled_extensions=("txt",), default=True),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(amount=amount, day=day, plural=plural, odds=plain_odds, happened=happened)
    environment.filters.update(uncapitalise=uncapitalise, ratio=ratio_text)
    environment.globals.update(show=show, p_is=p_is, p_text=p_text, exception_text=exception_text)
    environment.globals.update(series_label=series_label, times=times_text, turns=TURNS)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment


def render(name: str, overrides: Path | None = None, /, **context: Any) -> str:
    """Fill in a template. One in the folder `overrides` takes the place of the packaged one of its name."""
    return str(_environment(overrides).get_template(name).render(**context))


def paragraphs(name: str, /, **context: Any) -> list[str]:
    """Fill in a text template, and split it at its empty lines."""
    return re.split("\n\n+", render(name, **context).strip())
