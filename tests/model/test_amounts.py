from fractions import Fraction

import numpy as np
import pytest

from pckp_cli import InputError, schedule, solve
from pckp_cli.model.numerics.amounts import to_amounts
from pckp_cli.options.solving import PitTerms
from tests.support import frames


def test_floats_are_read_as_their_shortest_decimals():
    amounts = to_amounts(np.array([0.1, 0.2, -0.3, 1234.5678]))
    assert (amounts.units.tolist(), amounts.decimals) == ([1000, 2000, -3000, 12345678], 4)
    assert not amounts.rounded


def test_too_many_digits_are_rounded_and_a_weight_stays_positive():
    amounts = to_amounts(np.array([1e15, 1e-12, 1 / 3]), keep_positive=True)
    assert amounts.rounded and amounts.units[1] == 1 and amounts.units.sum() < 2**62


def test_a_huge_cost_that_coarsens_the_rest_is_warned_of():
    result = solve(*frames([-9e20, 12_555_555.5, 32_555_555.25], [1, 1, 1], []))
    assert result.summary["rounded"] and result.summary["value_step"] == 1000
    assert "coarse_rounding" in [warning["code"] for warning in result.warnings]


def test_a_huge_cost_that_leaves_the_rest_under_three_digits_is_refused():
    with pytest.raises(InputError, match="steps of 1000. To forbid blocks, use --exclude"):
        solve(*frames([-9e20, 125.5, 3.25], [1, 1, 1], []))


def test_a_huge_cost_at_one_destination_is_refused_and_its_cure_gives_the_right_npv():
    def schedule_with(cost):
        blocks, arcs = frames([0, 0, 0], [1, 1, 1], [])
        blocks = blocks.drop(columns="value").assign(mill=[cost, 125.5, 3.25], dump=-1.25)
        places = {"waste": "dump", "mill": "mill"}
        terms = {"periods": 1, "discount_rate": 0.1, "limit": "mill=3", "tonnes": "weight"}
        return schedule(blocks, arcs, destination=places, **terms)

    with pytest.raises(InputError, match="To forbid a destination, give it the value -1e18"):
        schedule_with(-9e17)
    assert schedule_with(-1e18).npv == 128.75


@pytest.mark.parametrize(
    "text", ["60000000", "6e7", "60M", "60Mt", "60 Mt", "60,000,000", "60000kt", 6e7]
)
def test_capacity_spellings(text):
    assert PitTerms(text).capacity.of(Fraction(1)) == 60_000_000


@pytest.mark.parametrize("text", ["", "-1", "nan", "inf", "1,500", "60m", "1e999", "5T", "ten"])
def test_bad_capacities(text):
    with pytest.raises(InputError, match="--capacity"):
        PitTerms(text)
