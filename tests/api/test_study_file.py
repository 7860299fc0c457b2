import json
import shutil
from pathlib import Path

import pytest

from pckp_cli import (
    InputError,
    ProofError,
    export,
    reserves,
    run_batch,
    schedule,
    shells,
    solve,
    verify,
)
from tests.support import MODEL, SAMPLE, pckp

STUDY = """
economics = "data/copper.toml"
slope = 45
set = { products.copper.price = 3.5, dilution = 0.1 }
time-limit = 0
count = 2
capacity = "1Mt"

[solve]
capacity = "40%"

[schedule]
periods = 3
discount_rate = 0.1
bound-only = true
time-limit = 60
limit = { tonnes = ["400kt", "500kt", "..."], mill = "200kt" }
grade = { mill.CU = "0.5.." }

[reserves]
by = ["destination", "bench"]
"""
BLOCKS, SET = SAMPLE / "model.csv", ["products.copper.price=3.5", "dilution=0.1"]
TERMS = {
    "periods": 3,
    "discount_rate": 0.1,
    "bound_only": True,
    "grade": "mill.CU=0.5..",
    "set": SET,
}


@pytest.fixture
def study():
    Path("study/data").mkdir(parents=True)
    shutil.copy(SAMPLE / "copper.toml", "study/data")
    Path("study/a.toml").write_text(STUDY)
    return "study/a.toml"


def test_each_command_takes_its_own_keys(study):
    found = solve(BLOCKS, config=study, out="out")
    assert found.objective == solve(**MODEL, capacity="40%", set=SET).objective
    assert (
        shells(BLOCKS, config=study).summary["objective"] == found.summary["ultimate_pit"]["value"]
    )
    right = schedule(**MODEL, **TERMS, limit="tonnes=400kt,500kt,... mill=200kt")
    assert schedule(BLOCKS, config=study).bound == right.bound
    assert list(reserves("out", config=study))[:2] == ["destination", "bench"]


def test_the_command_line_wins_name_by_name(study):
    done = pckp(
        "schedule",
        BLOCKS,
        "--config",
        study,
        "--limit",
        "mill=150kt",
        "--set",
        "dilution=0",
        "--stdout",
        "summary",
    )
    terms = TERMS | {"set": SET[0], "limit": "tonnes=400kt,500kt,... mill=150kt"}
    assert json.loads(done.stdout)["bound"] == schedule(**MODEL, **terms).bound
    assert schedule(BLOCKS, config=study, bound_only=False, time_limit=0).npv > 0


def test_an_option_displaces_those_that_do_its_job(study):
    inputs = SAMPLE / "blocks.csv", SAMPLE / "arcs.csv"
    assert solve(*inputs, value="value", config=study).objective == solve(*inputs, "40%").objective


def test_the_file_may_name_the_blocks_and_the_folder():
    shutil.copytree(SAMPLE, "data")
    Path("data/a.toml").write_text(
        'blocks = "blocks.csv"\narcs = "arcs.csv"\nout = "pit"\nquiet = true'
    )
    done = pckp("solve", "--config", "data/a.toml")
    assert (done.returncode, verify("data/pit")["blocks"]) == (
        0,
        3031,
    ) and "Timings" not in done.stderr
    assert "Missing argument 'BLOCKS'" in pckp("solve").stderr


def test_verify_notices_a_changed_study_file_and_does_without_a_lost_one(study):
    solve(BLOCKS, config=study, out="out")
    Path(study).write_text(STUDY.replace("3.5", "3.6"))
    with pytest.raises(ProofError, match="a.toml is not the input"):
        verify("out")
    shutil.rmtree("study")
    assert verify("out")["economics"]["products"]["copper"]["price"] == 3.5


def test_a_price_sensitivity_is_one_column(study):
    Path("study/a.toml").write_text(f"blocks = '{BLOCKS}'\nout = 'elsewhere'\n{STUDY}")
    Path("jobs.csv").write_text(
        "name;products.copper.price;set\nbase;;\nhigh;4,2;\nlow;3;ore_loss=0.1\n"
    )
    jobs = run_batch("jobs.csv", "study/jobs", config=study, jobs=1).jobs
    changes = ([], ["products.copper.price=4.2"], ["products.copper.price=3", "ore_loss=0.1"])
    right = [solve(BLOCKS, config=study, set=each or None, out="out").objective for each in changes]
    assert [job["objective"] for job in jobs] == right and len(set(right)) == 3
    assert not Path("study/elsewhere").exists()

    def statuses():
        return {
            job["status"]
            for job in run_batch("jobs.csv", "study/jobs", config=study, dry_run=True).jobs
        }

    assert statuses() == {"finished"}
    Path(study).write_text(Path(study).read_text().replace("slope = 45", "slope = 44"))
    assert statuses() == {"would run"}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("slop = 45", "'slop' is no long option .* 'slope'"),
        ("[shedule]\nperiods = 3", "'shedule' .* 'schedule'"),
        ("[shell]\nfactors = '0.5,1'", "no command.* 'shells'"),
        ("waste-density = 2,7", "decimals with a point"),
        ("[shells]\nperiods = 3", "shells has no option 'periods'"),
        ("capacity = 'lots'", "study file bad.toml: capacity 'lots' is not an amount"),
        ("slope = true", "not true or false"),
        ("z-down = true\nz_down = true", "twice"),
        ("mining_cost = 2", "belongs to the economics"),
        ('economics = "C:\\mine\\copper.toml"', "single quotes"),
        ("config = 'bad.toml'", "no long option"),
    ],
)
def test_a_bad_study_file(text, words):
    Path("bad.toml").write_text(text)
    with pytest.raises(InputError, match=words):
        solve(BLOCKS, config="bad.toml")


def test_the_files_options_yield_where_they_would_be_an_error():
    shutil.copytree(SAMPLE, "data")
    with open("data/study.toml", "a") as file:
        file.write('pushback = 1\n[export]\nsurface = "dtm"\n')
    assert (
        "boundary" not in solve(config="data/study.toml", boundary="", out="out").summary["inputs"]
    )
    assert len(reserves("out", config="data/study.toml", shell=1))
    for name in ("a.xlsx", "a.obj"):
        export("out", name, config="data/study.toml")
    assert {len(line.split()) for line in Path("a.obj").read_text().splitlines()[2:]} == {4}
