"""MineLib's limits."""

from pathlib import Path

import pytest

from pckp_cli import InputError, schedule, verify
from tests.intake.test_bad_input import CPIT, PREC


def scheduled(limit):
    Path("t.cpit").write_text(CPIT.replace("L 4", limit))
    Path("t.prec").write_text(PREC)
    return schedule("t.cpit", "t.prec", time_limit=0, out="out")


@pytest.mark.parametrize(
    ("limit", "value"),
    [("L infinity", 6), ("G -Infinity", 6), ("I 1 +inf", 6), ("I -infinity 2", 0)],
)
def test_an_infinite_limit_is_none(limit, value):
    assert scheduled(limit).summary["objective"] == value
    verify("out")


@pytest.mark.parametrize("limit", ["G infinity", "L -infinity"])
def test_an_infinite_limit_that_nothing_meets(limit):
    with pytest.raises(InputError, match="line 9"):
        scheduled(limit)
