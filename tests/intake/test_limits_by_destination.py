"""What a schedule's limits may name, and what is said when they name something else."""

import tomllib
from pathlib import Path

import pandas as pd
import pytest

from pckp_cli import InputError, run_batch, schedule, verify
from tests.support import MODEL, PILED, SAMPLE, close, pckp

TERMS = MODEL | {"periods": 3, "discount_rate": 0.1, "bound_only": True}


@pytest.fixture
def rows():
    return pd.read_csv(MODEL["blocks"])


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (
            {"limit": "mil=1Mt"},
            "no destination 'mil'. Did you mean 'mill'.*'waste', 'mill', 'leach'",
        ),
        ({"grade": "plant.CU=0.4.."}, "no destination 'plant'"),
        ({"grade": "mill.ZN=0.4.."}, "no column 'ZN'"),
        ({"grade": "mill.CU=0.9..0.4"}, r"reversed.*mill.CU=0.4\.\.0.9"),
        ({"grade": "mill.CU=0.4"}, "must be a range"),
        ({"grade": "mill.CU=0,4.."}, "point for decimals"),
        ({"grade": "mill.CU=1...9"}, "must be a range"),
        ({"grade": "mill.CU=.."}, "must be a range"),
        ({"grade": "mill=0.4.."}, "names no grade"),
        ({"grade": "mill.CU=0.4.. mill.CU=..0.9"}, "both ends of a range together"),
        ({"grade": "mill.DENSITY=2%.."}, "nothing states the unit"),
        ({"limit": "mill=1Mt MILL.tonnes=2Mt"}, "'mill' twice"),
        ({"limit": "mill_tonnes=1Mt"}, "Write mill for its tonnes"),
        ({"limit": "mill.CU=0.9"}, "use --grade"),
        ({"limit": "mill.copper=1kt"}, "write copper_metal"),
        ({"limit": "mill=50%"}, "not a share"),
        ({"limit": "mill=1,2,3,4,..."}, "4 amounts for 3 periods"),
        ({"limit": "mill=1Mt", "discounting": "mid"}, "Give one of 'start'"),
        ({"limit": "mill.CU=1", "economics": None, "value": "AU"}, "Destinations come from"),
    ],
)
def test_bad_limits(terms, message):
    with pytest.raises(InputError, match=message):
        schedule(**TERMS | terms)


@pytest.mark.parametrize(
    ("piles", "message"),
    [
        ({"low": {}}, "stockpiles.low feeds nothing. Name one process, as in feeds = 'mill'"),
        ({"low": {"feeds": "plant"}}, "'plant', which is no process.*'mill', 'leach'"),
        ({"low": {"feeds": "waste"}}, "no process"),
        ({"Mill": {"feeds": "mill"}}, "another destination has that name"),
        ({"low": {"feeds": "mill", "rehandle_cost": -1}}, "must not be negative"),
        ({"low": {"feeds": "mill", "capacity": "10%"}}, "must be a mass"),
        ({"low": {"feeds": "mill", "capacty": 1}}, "Did you mean 'capacity'"),
    ],
)
def test_bad_stockpiles(piles, message):
    economics = tomllib.loads(MODEL["economics"].read_text()) | {"stockpiles": piles}
    with pytest.raises(InputError, match=message):
        schedule(**TERMS | {"economics": economics}, limit="mill=1Mt")


@pytest.mark.parametrize(
    "spellings",
    [
        [
            {"limit": each}
            for each in (
                "mill=1e5,2e5,2e5",
                "Mill.tonnes=100kt,200kt,...",
                {"mill": [1e5, 2e5, ...]},
            )
        ],
        [{"limit": f"mill.copper_metal={each}"} for each in ("2000000", "2Mlb", "907.18474t")],
        [
            {"limit": "mill=200kt", "grade": each}
            for each in ("mill.CU=0.9..", "mill.copper=9000ppm..", {"mill.cu": (0.9, None)})
        ],
    ],
)
def test_spellings_of_one_limit_give_one_bound(spellings):
    bounds = [schedule(**TERMS | terms).bound for terms in spellings]
    assert bounds == close(bounds[:1] * len(bounds))
    assert bounds[0] < 0.99 * schedule(**TERMS, limit="mill=200kt").bound


def test_a_grade_on_all_ore_leaves_destinations_fixed():
    terms = TERMS | {"bound_only": False, "time_limit": 0, "limit": "tonnes=300kt"}
    found = schedule(**terms, grade="CU=..0.55", out="out")
    assert not found.summary["destinations"]["chosen"] and found.npv > 0
    assert list(found.periods["CU_grade"]) == close(list(found.periods["copper_grade"]))
    assert found.periods["CU_grade"].max() <= 0.55 < schedule(**terms).periods["copper_grade"].max()
    verify("out")


def test_a_column_keeps_its_meaning_beside_a_process_of_its_name(rows):
    found = schedule(**TERMS | {"blocks": rows.assign(mill=1)}, limit="mill=100")
    assert not found.summary["destinations"]["chosen"] and found.periods["mill"].max() == close(100)
    assert "write mill.tonnes" in found.warnings[0]["message"]


def test_waste_of_unknown_grade_does_not_dilute_a_blend(rows):
    terms = TERMS | {"limit": "mill=300kt", "grade": "mill.AS=..100"}
    known = rows.assign(AS=(1000 * rows["AU"]).clip(101))
    assert schedule(**terms | {"blocks": known}).periods["mill_tonnes"].max() == 0
    unknown = known.assign(AS=known["AS"].mask(rows["CU"] < 0.01, -99))
    assert schedule(**terms | {"blocks": unknown}).periods["mill_tonnes"].max() == 0
    with pytest.raises(InputError, match="missing in ore"):
        schedule(**terms | {"blocks": known.assign(AS=known["AS"].mask(rows["CU"] > 1))})


def test_a_batch_takes_grades_and_stockpiles():
    Path("jobs.csv").write_text(
        "name,blocks,command,economics,limit,grade,discounting\n"
        f"a,{MODEL['blocks']},schedule,{PILED['economics']},"
        '"tonnes=600kt,... mill=150kt",mill.CU=0.5.. leach.CU=..0.6,end\n'
    )
    run_batch("jobs.csv", "study", slope=45, periods=3, discount_rate=0.1, time_limit=0)
    summary = verify("study/a")
    columns = ["tonnes", "mill_tonnes", "low_stock", "mill_CU_grade", "leach_CU_grade"]
    assert [limit["column"] for limit in summary["limits"]] == columns
    assert summary["discounting"] == "end" and summary["npv"] > 0


def test_the_terminal_shows_feed_stock_and_money():
    done = pckp(
        *("schedule", SAMPLE / "model.csv", "--slope", 45, "--economics", PILED["economics"]),
        *("--periods", 3, "--discount-rate", "10%", "--limit", "mill=150kt", "--time-limit", 0),
    )
    for words in ("Feed to mill", "Feed to leach", "cut-off", "Stockpile low", "mining cost"):
        assert words in done.stderr


@pytest.mark.parametrize("name", ["revenue", "mill_tonnes", "low_out", "mill.cutoff"])
def test_a_limited_column_does_not_displace_one_of_the_feed(rows, name):
    blocks = rows.assign(**{name.removeprefix("mill."): 1})
    terms = PILED | {"blocks": blocks, "limit": f"leach=1Mt {name}=90", "time_limit": 0}
    periods, label = schedule(**terms, out="out").periods, name.replace(".", "_")
    assert periods[f"{label}_input"].max() <= 90 and not periods[label].equals(
        periods[f"{label}_input"]
    )
    verify("out", blocks)


def test_destinations_whose_names_differ_in_case_are_told_apart(rows):
    terms = TERMS | {"blocks": rows.assign(dump=-1, a=5, b=4), "economics": None}
    terms |= {"destination": "waste=dump;mill=a;Mill=b", "open_sides": True}
    assert schedule(**terms, limit="mill=0").bound == close(4 * len(rows))
    with pytest.raises(InputError, match="could be 'mill', 'Mill'"):
        schedule(**terms, limit="MILL=0")


def test_a_negative_grade_is_refused_unless_the_range_has_a_sign(rows):
    terms = TERMS | {"blocks": rows.assign(acid=rows["AU"] - 0.1), "limit": "mill=200kt"}
    with pytest.raises(InputError, match="is no grade"):
        schedule(**terms, grade="mill.acid=..0.2")
    assert schedule(**terms, grade="mill.acid=..0").periods["mill_acid_grade"].max() <= 0


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"limit": "mill=200kt", "grade": "mill.CU=40.."}, "Nothing is fed to 'mill'"),
        ({"limit": "tonnes=60", "bound_only": False, "time_limit": 0}, "Nothing is mined"),
    ],
)
def test_limits_that_let_nothing_through_are_warned_of(terms, words):
    found = schedule(**TERMS | terms, out="out")
    assert any(warning["message"].startswith(words) for warning in found.warnings)
    verify("out")
