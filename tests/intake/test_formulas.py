import math
import random
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pckp_cli import InputError, inspect, solve, verify
from pckp_cli.formats.tables.in_memory import from_frame
from pckp_cli.intake.cells import read_cells
from pckp_cli.intake.formulas.evaluation import evaluate
from pckp_cli.intake.formulas.variables import Columns
from pckp_cli.model.conventions import Conventions
from pckp_cli.model.economics.formulas import parse_formula
from pckp_cli.options.solving import InputOptions
from tests.support import grid_model, shells_of

ROWS = pd.DataFrame(
    {
        "A": [0.0, 1.0, 2.5, -3.0, 7.0],
        "B": [2, 0, 1, 4, 2],
        "ROCK": ["OX", "SUL", "OX", "MIX", "SUL"],
        "class": [1, 2, 3, -99, 1],
        "Cu-eq (%)": [0.1, 0.2, 0.3, 0.4, 0.5],
        "MINED": ["yes", "no", "", "x", "no"],
        "MAX": 9,
    }
)
FUNCTIONS = {
    "min": min,
    "max": max,
    "abs": abs,
    "exp": math.exp,
    "log": math.log,
    "sqrt": math.sqrt,
}


def values(text, rows=ROWS):
    columns = Columns(read_cells(from_frame("rows", rows), InputOptions(), Conventions()))
    meant = columns.meaning(text, "key")
    return columns.numbers(meant) if isinstance(meant, str) else evaluate(meant, columns)


def random_formula(choose, depth):
    def inner():
        return random_formula(choose, depth - 1)

    if depth == 0:
        return choose.choice(["A", "B", "0", "1", "2.5", "1e-1"])
    comparison = choose.choice(["<", "<=", ">", ">=", "==", "!="])
    forms = [
        lambda: f"({inner()} {choose.choice('+-*/')} {inner()})",
        lambda: f"-{inner()}",
        lambda: f"({inner()}) ** 2",
        lambda: f"(A % 2 + B // 3 + {inner()})",
        lambda: f"({inner()} {comparison} {inner()})",
        lambda: f"({inner()} < {inner()} {comparison} {inner()})",
        lambda: f"({inner()} > 1 {choose.choice(['and', 'or'])} not {inner()})",
        lambda: f"({inner()} if {inner()} else {inner()})",
        lambda: f"({inner()} {choose.choice(['in', 'not in'])} (1, 2, A))",
        lambda: f"(ROCK {choose.choice(['in', 'not in'])} ['OX', 'MIX'])",
        lambda: f"('SUL' {choose.choice(['==', '!='])} ROCK)",
        lambda: f"{choose.choice(['min', 'max'])}({inner()}, {inner()}, {inner()})",
        lambda: f"{choose.choice(['abs', 'exp', 'log', 'sqrt'])}({inner()})",
    ]
    return choose.choice(forms)()


def test_formulas_give_what_python_gives_a_row_at_a_time():
    choose, compared = random.Random(0), 0
    for _ in range(600):
        text = random_formula(choose, choose.randint(1, 4))
        for found, row in zip(values(text), ROWS.to_dict("records"), strict=True):
            try:
                right = float(eval(text, FUNCTIONS | row))
            except (ArithmeticError, ValueError):
                continue
            assert found == pytest.approx(right, rel=1e-12), (text, row)
            compared += 1
    assert compared > 2000


@pytest.mark.slow
def test_no_text_gives_a_traceback_or_reaches_python():
    pieces = "A B ROCK 'OX' \"\" 0 1 1e999 007 1j 0x1F . , : ; = == != < ( ) ( ) [ ] { }"
    pieces += " + - * ** / // % @ # \\ ` '"
    pieces += (
        " if else and or not in is for lambda await yield := ... * min( log( open( __import__('os')"
    )
    pieces += " ().__class__ f'{A}' b'x' None True é Ａ \0 − \ud800 9**9**9**9 'x'*10**9"
    choose, words, read = random.Random(1), [*pieces.split(" "), " ", "\n", "\t"], 0
    for _ in range(6000):
        text = random_formula(choose, choose.randint(0, 2))
        for _ in range(choose.randint(0, 3)):
            place = choose.randint(0, len(text))
            text = text[:place] + choose.choice(words) + text[place + choose.randint(0, 2) :]
        try:
            assert values(text).dtype == np.float64
            read += 1
        except InputError as error:
            assert "key" in str(error) or "rows" in str(error)
    assert 1500 < read < 4000


@pytest.mark.parametrize(
    "text",
    [
        "open('made', 'w')",
        "__import__('os').mkdir('made')",
        "A.real",
        "A[0]",
        "[A for A in B]",
        "(lambda: 1)()",
        "(A := 1)",
        "f'{A}' == ROCK",
        "max(*A)",
        "max(A, B, key=A)",
        "A is B",
        "'x' * 3",
        "A # + 1",
        "A << 2",
    ],
)
def test_a_formula_has_nothing_else(text):
    with pytest.raises(InputError, match="key, at character"):
        values(text)
    assert not Path("made").exists()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("2 + 3 * ROK", "character 9 .* no column 'ROK'. Did you mean 'ROCK'"),
        ("ROCK == OX", "no column 'OX'. A text goes in quotes"),
        ("1 + mx(A, 1)", "character 5 .* no function 'mx'. Did you mean 'max'"),
        ("A ^ 2", r"character 3 .* \*\*"),
        ("(A > 1) & (B > 1)", "and, or, not"),
        ("ROCK = 'OX'", "Write =="),
        ("88% - 3", "88% as 0.88"),
        ("0,5 * A", "decimals with a point"),
        ("min(0,92, A)", "decimals with a point"),
        ("ROCK < 'P'", "a text can only be compared"),
        ("ROCK + 1", "row 1, column 'ROCK'"),
        ("max(A)", "two or more"),
        ("A (1 - B)", "no function 'A'"),
        ("B == 1 or 2", r"CLASS in \(1, 2\)"),
        ("B == (1 or 2)", r"CLASS in \(1, 2\)"),
        ("4%", "4% as 0.04"),
        ("$2.80", "the number alone"),
        ("IF(A > 1, 2, 3)", "12 if CU > 1 else 14"),
        ("(A + 1", "cannot be read"),
    ],
)
def test_an_error_names_the_place_and_the_cure(text, words):
    with pytest.raises(InputError, match=words):
        values(text)


@pytest.mark.parametrize(
    "text",
    [
        "1+" * 5000 + "1",
        "(" * 300 + "1" + ")" * 300,
        "-" * 1500 + "A",
        "A+" * 900 + "A",
        "not " * 490 + "A",
    ],
)
def test_one_that_is_too_long_or_deep_is_refused_before_the_blocks_are_read(text):
    Path("blocks.csv").write_text("\0 is no table")
    with pytest.raises(InputError, match="mining_cost (has .* characters|is too deep)"):
        inspect("blocks.csv", economics=ECONOMICS | {"mining_cost": text})


@pytest.mark.parametrize(
    ("text", "right"),
    [
        ("class in (1, 2)", [1, 1, 0, 0, 1]),
        ("class <= 2", [1, 1, 0, np.nan, 1]),
        ("class <= 2 and A > 0", [0, 1, 0, 0, 1]),
        ("class <= 2 or B == 4", [1, 1, 0, 1, 1]),
        ("class != 3", [1, 1, 0, np.nan, 1]),
        ("class not in (3, -99)", [1, 1, 0, 0, 1]),
        ("class == -99", [0, 0, 0, 1, 0]),
        ("5 if class < 0 else class", [1, 2, 3, 5, 1]),
        ("`Cu-eq (%)` * 10", [1, 2, 3, 4, 5]),
        ("cu_eq × 10 − 1", [0, 1, 2, 3, 4]),
        ("MINED or B == 0", [1, 1, 0, 1, 0]),
        ("B (g/t)", [2, 0, 1, 4, 2]),
        ("max(B, 1)", [2, 1, 1, 4, 2]),
        ("rock == “ox”", [1, 0, 1, 0, 0]),
        ("B in ('2', 4.0)", [1, 0, 0, 1, 1]),
        ("A +\n  B", [2, 1, 3.5, 1, 9]),
    ],
)
def test_columns_as_people_have_them(text, right):
    assert values(text) == pytest.approx(right, nan_ok=True)


def test_a_position_of_minus_99_is_not_missing():
    assert values("z * 2", pd.DataFrame({"x": 0, "y": 0, "z": [-99.0, 1.0]})).tolist() == [-198, 2]


def test_a_formula_knows_what_it_only_tests():
    formula = parse_formula("CU + AU if CLASS <= 2 else 0", "grade")
    assert [node.id for node in formula.amounts()] == ["CU", "AU"]


ECONOMICS = {
    "mining_cost": 1,
    "products": {"gold": {"grade": "au", "price": 10}},
    "processes": {"mill": {"cost": 2, "recovery": {"gold": 0.9}}},
}


@pytest.fixture
def model():
    blocks = grid_model(np.random.default_rng(1), (8, 7, 4))
    return blocks.assign(tonnes=2, au=blocks["value"].clip(0) / 20, rock=["OX", "SUL"] * 112)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        (
            "mining_cost=sqrt(10 - x)",
            r"row 3: mining_cost = 'sqrt\(10 - x\)' gives no number .* x is '20'",
        ),
        ("mining_cost=1 / (x - 10)", "row 2: .* gives inf"),
        ("processes.mill.recovery.gold=0.5 + x / 50", "row 4: .* gives 1.1, .* from 0 to 1"),
        ("processes.mill.recovery.gold={by='rock', OX=0.5, SUL='x - 11'}", r"row 2: .*gold.SUL"),
        (
            "processes.mill.cost={by='rock', OX=1}",
            "row 2, column 'rock': 'SUL' is not in .* default",
        ),
        ("processes.mill.accepts=x / 20", "row 2: .* true or false"),
        ("dilution=5", "5% as 0.05"),
        ("products.gold.royalty=3", "5% as 0.05"),
        ("products.gold.grade=au - 1", "row 2: .* negative"),
    ],
)
def test_a_wrong_number_names_its_first_row(model, setting, words):
    with pytest.raises(InputError, match=words):
        solve(model, slope=45, economics=ECONOMICS, set=setting)


def test_a_process_needs_its_terms_only_in_rock_that_it_accepts(model):
    mill = {"accepts": "rock == 'OX'", "cost": {"by": "rock", "OX": 2}, "recovery": {"gold": 0.9}}
    found = solve(model, slope=45, economics=ECONOMICS | {"processes": {"mill": mill}})
    right = solve(
        model.assign(au=model["au"] * (model["rock"] == "OX")), slope=45, economics=ECONOMICS
    )
    assert found.objective == right.objective > 0


def test_a_missing_class_matters_only_where_there_is_a_grade(model):
    model["cls"] = np.where(model["au"] > 0, 1, -99)
    terms = {"slope": 45, "economics": ECONOMICS, "set": "processes.mill.accepts=cls <= 2"}
    assert solve(model, **terms).objective == solve(model, slope=45, economics=ECONOMICS).objective
    with pytest.raises(InputError, match="'cls': '-99' is missing, and processes.mill.accepts"):
        solve(model.assign(cls=-99), **terms)


@pytest.mark.parametrize(
    "setting",
    [
        "processes.mill.accepts=rock == 'OXX'",
        "processes.mill.cost={by='rock', OXX=1, default=2}",
    ],
)
def test_a_rock_type_that_no_block_has_draws_a_warning(model, setting):
    warnings = inspect(model, economics=ECONOMICS, set=setting)["warnings"]
    assert re.search("unmatched_label.*'OXX'.* Did you mean 'OX'", str(warnings).replace("\\", ""))


def test_a_formula_converts_no_unit_and_says_so(model):
    gold = {"grade": "au * 0.9", "grade_unit": "g/t", "price": 10, "price_unit": "g"}
    model = model.rename(columns={"au": "au (ppb)"})
    found = inspect(model, economics=ECONOMICS | {"products": {"gold": gold}})
    assert "as it is written, in ppb" in found["warnings"][0]["message"]


@pytest.mark.parametrize("option", ["exclude", "mined_out"])
def test_marks_may_be_formulas(model, option):
    model["mark"] = (model["x"] > 40) & (model["rock"] == "OX") & (model["z"] == 30)
    text = "x > 40 and rock == 'OX' and z == 30"
    found = solve(model, slope=45, out="out", **{option: text})
    assert shells_of(found) == shells_of(solve(model, slope=45, **{option: "mark"}))
    assert shells_of(found) != shells_of(solve(model, slope=45))
    verify("out", model)
    with pytest.raises(InputError, match="true or false"):
        solve(model, slope=45, **{option: "x + 1"})
