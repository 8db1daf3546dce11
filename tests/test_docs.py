import re
from pathlib import Path

import pytest
from pydantic import BaseModel

from varwatch.config import schema  # noqa: F401 (defines every table)
from varwatch.config.read_options import ReadOptions
from varwatch.models.registry import MODELS
from varwatch.support.section import Section

PROJECT = Path(__file__).parents[1]
PAGES = [PROJECT / "README.md", *sorted(PROJECT.glob("docs/**/*.md"))]


def test_the_python_examples_run():
    examples = re.findall(r"```python\n(.*?)```", (PROJECT / "docs" / "python.md").read_text("utf-8"), re.S)
    names = {}
    exec("\n".join(examples), names)
    assert names["result"].summary.observations == 4530


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(PROJECT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_every_setting_is_documented():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    found = [*_subclasses(Section), *MODELS.values(), ReadOptions]
    tables = [kind for kind in found if isinstance(kind, type) and issubclass(kind, BaseModel)]
    tables = [table for table in tables if not table.__name__.startswith("_")]
    assert [key for table in tables for key in table.model_fields if not re.search(f"`{key}[`.]", text)] == []


def _subclasses(kind):
    public = [child for child in kind.__subclasses__() if not child.__name__.startswith("_")]
    return [found for child in public for found in (child, *_subclasses(child))]
