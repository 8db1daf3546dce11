"""Figures in words, where rounding or a fixed phrase could mislead."""

import pytest

from varwatch.outlook.overnight import chance_text
from varwatch.outlook.values import in_words
from varwatch.reports.wording import times_text


@pytest.mark.parametrize(
    ("ratio", "text"),
    [
        (1.00001, "1.0001"),
        (1.0004, "1.0004"),
        (1.003, "1.003"),
        (1.005, "1.005"),
        (1.04, "1.04"),
        (2.26, "2.3"),
    ],
)
def test_a_loss_over_the_var_never_reads_as_equal_to_it(ratio, text):
    assert times_text(ratio) == f"{text} times"


@pytest.mark.parametrize(
    ("one_in", "contrast"), [(8, "not 1 in 100"), (130, "within the 1 in 100 that its level promises")]
)
def test_only_a_chance_above_the_promised_one_reads_as_a_fault(one_in, contrast):
    assert chance_text(1 / one_in, 0.01) == f"a breach chance of 1 in {one_in}, {contrast}"
    assert f"1 in {one_in} chance of a breach, {contrast};" in in_words(1 / one_in, 0.01, 0.9)
