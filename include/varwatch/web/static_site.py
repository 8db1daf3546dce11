"""The dashboard as a folder of files, for people with no Airflow."""

import shutil
from collections.abc import Callable, Mapping
from pathlib import Path

from varwatch.queries.exports import export
from varwatch.queries.portfolio import valued_portfolios
from varwatch.web import assets, portfolios, series, timeline
from varwatch.web.links import DOWNLOADS, Links
from varwatch.web.pages import Page, Pages
from varwatch.web.registry import NAVIGATION
from varwatch.workspace import Workspace


def write_site(
    workspace: Workspace, stored: Mapping[int, str], folder: Path, advance: Callable[[], None]
) -> Path:
    """Write the pages, and return the board's path. `stored` has each series' market, by the series' id."""
    links = Links()
    pages = Pages(workspace, links, NAVIGATION)
    for name in ("csv", "assets"):
        (folder / name).mkdir(parents=True, exist_ok=True)

    def write_table(what: str, market: str = "") -> None:
        with (folder / links.download(what, market)).open("w", encoding="utf-8", newline="") as stream:
            export(workspace, what, stream, [market] if market else None)

    for series_id in stored:
        (folder / links.series(series_id)).write_text(series.show(pages, series_id), encoding="utf-8")
        advance()
    for market in set(stored.values()):
        for what in DOWNLOADS:
            write_table(what, market)
    for portfolio in valued_portfolios(workspace):
        path = folder / links.page(f"portfolios/{portfolio}")
        path.write_text(portfolios.show(pages, portfolio), encoding="utf-8")
    write_table("alerts")
    for page in (*NAVIGATION, Page("day", timeline.show_any_day)):
        _write_pages(pages, page, folder)
    for name, source in assets.files().items():
        shutil.copyfile(source, folder / links.asset(name))
    return folder / links.page("index")


def _write_pages(pages: Pages, page: Page, folder: Path) -> None:
    """A long list goes on for as long as one page links to the next."""
    number, text = 1, str(page.show(pages))
    while True:
        (folder / pages.links.page(page.path, number)).write_text(text, encoding="utf-8")
        number += 1
        if f'<a rel="next" href="{pages.links.page(page.path, number)}"' not in text:
            return
        text = str(page.show(pages, page=number))
