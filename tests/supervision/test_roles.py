"""Which series is official when, and who is whose parent. Expected values are worked out by hand."""

from dataclasses import replace
from datetime import date

import pytest
from pydantic import ValidationError

from varwatch.config.plan import make_plan
from varwatch.config.schema import Config
from varwatch.domain.hierarchy import Hierarchy
from varwatch.domain.official import assign_spans
from varwatch.domain.subjects import BEGINNING, Series, series_label


def year(number):
    return date(number, 1, 1) if number else None


def first_years(listed, named=(), dropped=()):
    """Columns are given with the year in which each began."""
    versions = [
        Series(place, "rates", name, 0.99, 1, "{}", place, True, 0, None, year(begun))
        for place, (name, begun) in enumerate({**listed, **dict(dropped)}.items())
    ]
    versions = [
        series if series.model in listed else replace(series, active=False, official_from=series.begun)
        for series in versions
    ]
    spans = assign_spans(versions, {name: year(first) or BEGINNING for name, first in dict(named).items()})
    assert [span.last.toordinal() + 1 for span in spans[:-1]] == [s.first.toordinal() for s in spans[1:]]
    return [(span.series.model, span.first.year) for span in spans]


@pytest.mark.parametrize(
    ("listed", "named", "dropped", "expected"),
    [
        ({"a": 2015, "b": 2015}, {}, {}, [("a", 2015)]),
        ({"a": 2020, "b": 2015}, {}, {}, [("b", 2015), ("a", 2020)]),
        ({"a": 2015, "b": 2010}, {"a": 0}, {}, [("a", 2015)]),
        ({"c": 2022}, {}, {"a": 2015, "b": 2020}, [("a", 2015), ("b", 2020), ("c", 2022)]),
        ({"b": 2015}, {}, {"a": 2015}, [("b", 2015)]),
        ({"b": None}, {}, {"a": 2015}, [("a", 2015)]),
        ({"x": 2010, "b": 2020}, {"b": 0}, {"a": 2015}, [("a", 2015), ("b", 2020)]),
        ({"b": 2019, "a": 2015}, {"b": 2020}, {}, [("a", 2015), ("b", 2020)]),
        ({"x": 2010, "b": 2019, "a": 2010}, {"b": 2020, "a": 2015}, {}, [("a", 2015), ("b", 2020)]),
        ({"hs": None, "ewma": None}, {}, {}, [("hs", 1)]),
        ({"hs": None, "ewma": None}, {"ewma": 0}, {}, [("ewma", 1)]),
    ],
)
def test_one_series_is_official_at_a_time(listed, named, dropped, expected):
    assert first_years(listed, named, dropped) == expected


def plan_of(names=("EQ Cash", "EQ Total", "Rates", "Firm"), **settings):
    entry = {"path": "drop", "split_by": "Desk", "var": {"a": 0.99, "b": 0.99}, **settings}
    found = {f"book-{name.lower().replace(' ', '-')}": name for name in names}
    return make_plan(Config.model_validate({"desks": {"book": entry}}), {"book": found})


def test_a_pattern_never_puts_a_desk_under_itself():
    hierarchy = Hierarchy.of(plan_of(parents={"eq *": "EQ Total", "*": "Firm"}).values())
    assert hierarchy.top_down() == ["book-firm", "book-eq-total", "book-eq-cash", "book-rates", "book"]
    assert hierarchy.ancestors("book-eq-cash") == ["book-eq-total", "book-firm"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"official": "c"}, "`official` names 'c', which `var` does not list"),
        ({"official": {"a": year(2020), "b": year(2020)}}, "the same first day"),
        ({"official": ["a"]}, "give one name, or names with their first days"),
        ({"parents": {"A": "B", "B": "A"}}, "circle: 'B' is under 'A' is under 'B'"),
        ({"parents": {"A": "A"}}, "circle: 'A' is under 'A'"),
        ({"parent_by": "Desk"}, "a second column"),
    ],
)
def test_unclear_roles_are_refused(settings, message):
    with pytest.raises(ValidationError, match=message):
        plan_of(**settings)


@pytest.mark.parametrize(
    ("model", "level", "label"),
    [
        *((name, 0.99, "VaR 99%") for name in ("VaR", "VaR 99", "VaR99", "VaR_99", "VaR 99 %", "VaR 0.99")),
        *((name, 0.975, "VaR 97.5%") for name in ("VaR 97.5", "VaR975", "VaR 97,5%", "VaR_97_5")),
        *((name, 0.99, name) for name in ("99% VaR", "VaR (99%)", "VaR 99 new", "VaR99_1d")),
        *((name, 0.99, f"{name} 99%") for name in ("hs", "VaR 1999", "hs990", "VaR 99.9", "VaR 95")),
    ],
)
def test_a_label_gives_the_level_once(model, level, label):
    assert series_label(model, level) == label
