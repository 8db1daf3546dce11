"""Which alerts make one event, and what interrupts an acknowledged one. Dates are counted by hand."""

from datetime import date, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from varwatch.alerts.events import TurnForWorse, Watched, find_events, interruptions, turn_of
from varwatch.domain.record import Action, Entry

MONDAY = date(2024, 1, 1)


def onset(days=0, subject="a", rule="burst", level=0.99, action=Action.RAISED, position=1):
    return Entry(action, subject, "hs", level, MONDAY + timedelta(days), rule, alert_id=position, id=position)


def spans(*days):
    events = find_events(onset(day, position=place) for place, day in enumerate(days, 1))
    return [((event.opened_on - MONDAY).days, (event.last_on - MONDAY).days) for event in events]


def test_an_event_is_over_after_ten_weekdays_without_an_alert():
    assert spans(0, 14) == [(0, 14)]
    assert spans(0, 15) == [(0, 0), (15, 15)]


def test_an_event_that_never_calms_ends_after_sixty_weekdays():
    assert spans(*range(0, 100, 7)) == [(0, 84), (91, 98)]


@given(st.lists(st.integers(0, 200), min_size=1, max_size=12), st.randoms())
def test_the_order_in_which_alerts_are_found_does_not_change_the_events(days, draw):
    assert spans(*draw.sample(days, len(days))) == spans(*sorted(days))


def test_an_event_keeps_its_number_when_a_correction_gives_it_an_earlier_alert():
    (event,) = find_events([onset(7, position=3), onset(0, position=9)])
    assert (event.number, event.opened_on) == (3, MONDAY)


@pytest.mark.parametrize(
    ("unseen", "turn"),
    [
        ([], None),
        ([onset(subject="c")], None),
        ([onset(subject="c"), onset(subject="d")], TurnForWorse.SPREAD),
        ([onset(subject="firm")], TurnForWorse.TOP),
        ([onset(rule="limit", level=None)], TurnForWorse.LIMIT),
        ([onset(rule="traffic_light")], TurnForWorse.RED_ZONE),
        ([onset(rule="traffic_light", level=0.975)], None),
        ([onset(rule="traffic_light", action=Action.WORSENED)], None),
    ],
)
def test_only_a_real_worsening_interrupts(unseen, turn):
    assert turn_of([onset(subject="a"), onset(subject="b")], unseen, Watched({"firm"})) == turn


def test_an_event_that_spreads_by_a_subject_a_day_interrupts_each_time_it_doubles():
    (event,) = find_events(onset(day, f"s{day}", position=day + 1) for day in range(9))
    assert [(night - MONDAY).days for night in interruptions(event, Watched())] == [0, 1, 3, 7]


def test_below_a_parent_the_first_red_zone_interrupts_and_then_twice_as_many():
    desks = [f"s{number}" for number in range(5)]
    reds = [onset(day + 1, desk, "traffic_light") for day, desk in enumerate(desks)]
    (event,) = find_events([*(onset(0, desk) for desk in desks), *reds])
    assert [(night - MONDAY).days for night in interruptions(event, Watched((), desks))] == [0, 1, 2, 4]


def test_the_tops_second_level_does_not_interrupt_for_what_its_first_has_told():
    first, second = onset(subject="firm"), onset(subject="firm", level=0.975)
    assert turn_of([first], [second], Watched({"firm"})) is None
    assert turn_of([second], [first], Watched({"firm"})) == TurnForWorse.TOP
