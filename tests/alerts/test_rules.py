import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from varwatch.alerts.budget import allowances, burst_limit, clustering_p_open
from varwatch.alerts.evidence import Evidence, Statistics, add_statistics
from varwatch.alerts.rules import Rules, find_episodes
from varwatch.alerts.rules.burst import burst_alarms

RULES = Rules()


def evidence_of(days, hit_days, counts=((0, 54),)):
    hits, dates = np.isin(np.arange(days), hit_days), np.arange(days).astype("datetime64[D]")
    evidence = Evidence(0.01, 250, hits, allowances(2, counts, days, red_zone=True), {"date": dates})
    add_statistics([evidence], Statistics())
    return evidence


def number(day):
    return day and int(np.datetime64(day).astype(int))


def episodes(days, hit_days, rule, counts=((0, 54),), rules=RULES):
    """The severity, first day and last day of each episode, with days counted from 0."""
    found = find_episodes(evidence_of(days, hit_days, counts), rules)
    return [
        (episode.severity, number(episode.opened_on), number(episode.closed_on))
        for episode in found
        if episode.rule == rule
    ]


def test_zones_open_at_basels_counts_and_close_later():
    hit_days = range(300, 500, 20)  # Basel (1996): amber from 5 hits in 250 days, red from 10
    assert episodes(900, hit_days, "traffic_light") == [("critical", 480, 570), ("warning", 380, 670)]


def test_evenly_spread_hits_are_neither_a_burst_nor_clustering():
    assert not episodes(3000, range(50, 3000, 100), "burst") + episodes(
        3000, range(50, 3000, 100), "clustering"
    )


def test_the_right_number_of_hits_in_clusters_is_critical():
    hit_days = [start + day for start in range(100, 1000, 300) for day in range(4)]
    assert episodes(1000, hit_days, "clustering")[-1][::2] == ("critical", None)
    # By hand, the mean R is about 8,500 after the third hit: just under the limit of 9,535.
    assert episodes(1000, hit_days, "burst")[0] == ("critical", 103, 123)


def test_a_lone_hit_after_a_long_calm_is_no_burst():
    hits = np.isin(np.arange(1000), [700, 800, 810])
    assert np.flatnonzero(burst_alarms(hits, 0.01, 300, RULES.burst.components)).tolist() == [810]


def test_kupiec_and_tbf_warn():
    for rule in ("kupiec", "tbf"):
        assert [severity for severity, *_ in episodes(700, range(300, 330, 3), rule)] == ["warning"]


@given(st.lists(st.booleans(), max_size=60), st.floats(2, 1e4))
def test_the_detector_follows_its_definition(hits, limit):
    parts, expected = [[tau, a, 0.0, 0.0] for tau, a in RULES.burst.components], []
    for day, hit in enumerate(hits):
        for part in parts:
            tau, a, x, r = part
            q = min(0.5, 0.01 + a * x)
            part[2:] = x * math.exp(-1 / tau) + hit, (r + 1) * (q / 0.01 if hit else (1 - q) / 0.99)
        expected.append(hit and any(hits[:day]) and sum(part[3] for part in parts) / len(parts) > limit)
        for part in parts * expected[-1]:
            part[3] = 0
    assert burst_alarms(np.array(hits, bool), 0.01, limit, RULES.burst.components).tolist() == expected


@pytest.mark.parametrize("limit", [500, 5000])
def test_the_mean_time_to_a_false_alarm_is_at_least_the_limit(limit):
    hits = np.random.default_rng(1).random(3_000_000) < 0.01
    assert limit <= len(hits) / burst_alarms(hits, 0.01, limit, RULES.burst.components).sum() < 5 * limit


def test_thresholds_follow_the_budget_from_the_day_that_it_changes():
    allowance = allowances(2, [(0, 54), (1, 108)], 2, red_zone=True)
    assert burst_limit(allowance)[0] == pytest.approx(252 / (0.8 * (2 / 54 - 0.004)))
    assert burst_limit(allowance)[1] > 2 * burst_limit(allowance)[0]
    assert clustering_p_open(allowance, 0.1)[1] < clustering_p_open(allowance, 0.1)[0] / 2
    pairs = [100, 101, 102, 400, 401, 402]
    assert [day for _, day, _ in episodes(500, pairs, "burst", [(0, 1)])] == [101, 401]
    assert [day for _, day, _ in episodes(500, pairs, "burst", [(0, 1), (300, 1000)])] == [101]


def test_a_threshold_that_is_set_overrules_the_budget():
    rules = Rules.model_validate({"burst": {"limit": 99}})
    assert episodes(200, [100, 101], "burst", [(0, 1000)], rules) == [("critical", 101, 121)]


def test_half_as_many_hits_again_is_materially_worse():
    found = find_episodes(evidence_of(540, range(300, 540, 10)), RULES)
    (red,) = [
        episode for episode in found if (episode.rule, episode.severity) == ("traffic_light", "critical")
    ]
    assert [(number(worsening.date), worsening.size) for worsening in red.worsenings] == [
        (440, 15),
        (520, 23),
    ]
    assert red.detail.startswith("10 hits")
    assert red.latest.startswith("24 hits")
