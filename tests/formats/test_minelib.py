"""MineLib's limits."""

from pathlib import Path

import pytest

from pckp_cli import InputError, schedule, solve, verify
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


GENERAL = """NBLOCKS: 2
NPERIODS: 2
NDESTINATIONS: 2
NGENERAL_SIDE_CONSTRAINTS: 1
DISCOUNT_RATE: 0.25
OBJECTIVE_FUNCTION:
0 -1 10
1 -1 5
GENERAL_CONSTRAINT_COEFFICIENTS:
0 1 0 0 1
1 1 0 0 1
GENERAL_CONSTRAINT_LIMITS:
0 L 1
"""


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1 1 0 0 1", "0 1 0 0 1", "this term twice"),
        ("1 1 0 0 1", "1 1 2 0 1", "as NPERIODS asks"),
        ("1 1 0 0 1", "1 2 0 0 1", "as NDESTINATIONS asks"),
        ("1 1 0 0 1", "1 1 0 1 1", "as NGENERAL_SIDE_CONSTRAINTS asks"),
        ("0 L 1\n", "", "cut short"),
        ("0 L 1\n", "0 E 1\n", "line 13"),
        ("CONSTRAINTS: 1", "CONSTRAINTS: 0", "one of the 0 general"),
    ],
)
def test_general_side_constraints_are_obeyed_or_refused(old, new, message):
    Path("t.prec").write_text("0 0\n1 0\n")
    Path("t.pcpsp").write_text(GENERAL)
    assert schedule("t.pcpsp", "t.prec", bound_only=True).bound == pytest.approx(10 + 5 * 0.8)
    with pytest.raises(InputError, match="its own destinations and periods"):
        schedule("t.pcpsp", "t.prec", periods=3)
    Path("t.pcpsp").write_text(GENERAL.replace(old, new))
    with pytest.raises(InputError, match=message):
        schedule("t.pcpsp", "t.prec")
    assert solve("t.pcpsp", "t.prec").objective == 15


@pytest.mark.parametrize(("limit", "value"), [("L 4e+000", 6), ("L 20E-001", 0), ("L 0.3e01", 6)])
def test_an_exponent_may_be_padded_with_zeros(limit, value):
    assert scheduled(limit).summary["objective"] == value


def test_a_rate_may_have_a_padded_exponent():
    Path("t.prec").write_text("0 0\n1 0\n")
    Path("t.pcpsp").write_text(GENERAL.replace("0.25", "2.5e-001"))
    assert schedule("t.pcpsp", "t.prec", bound_only=True).bound == pytest.approx(10 + 5 * 0.8)


@pytest.mark.parametrize(
    ("old", "new", "place"),
    [
        ("NPERIODS: 1", "NPERIODS: 2", "resource 0 in period 1"),
        ("CONSTRAINTS: 1", "CONSTRAINTS: 2", "resource 1 in period 0"),
        ("RESOURCE_CONSTRAINT_LIMITS:\n0 0 L 4\n", "", "resource 0 in period 0"),
    ],
)
def test_every_resource_needs_a_limit_in_every_period(old, new, place):
    Path("t.cpit").write_text(CPIT.replace(old, new))
    Path("t.prec").write_text(PREC)
    with pytest.raises(InputError, match=f"no row for {place}"):
        schedule("t.cpit", "t.prec")
