"""Every option, column and public name that was released. Add to the list, and take nothing off."""

import inspect
import json
from pathlib import Path

import click
import pandas as pd
import pytest

import pckp_cli
from pckp_cli.cli.main import cli
from tests.support import MODEL, RUNS

RELEASED = json.loads(Path(__file__).with_name("released_names.json").read_text())


@pytest.mark.parametrize("name", RELEASED["commands"])
def test_a_command_keeps_its_arguments_and_options(name):
    right, parameters = RELEASED["commands"][name], cli.commands[name].params
    arguments = [each.name for each in parameters if isinstance(each, click.Argument)]
    assert arguments == right["arguments"].split()
    options = {
        flag: each for each in parameters if isinstance(each, click.Option) for flag in each.opts
    }
    assert not any(options[flag].is_flag for flag in right["options"].split())
    assert all(options[flag].is_flag for flag in right["flags"].split())
    assert all(
        choice in options["--stdout"].type.choices for choice in right.get("stdout", "").split()
    )


@pytest.mark.parametrize("name", RELEASED["functions"])
def test_a_function_keeps_its_parameters(name):
    right = RELEASED["functions"][name]
    parameters = inspect.signature(getattr(pckp_cli, name)).parameters
    by_place = [each.name for each in parameters.values() if each.kind < each.KEYWORD_ONLY]
    assert by_place[: len(right["positional"].split())] == right["positional"].split()
    assert set(right["keywords"].split()) <= set(parameters)


def test_the_package_keeps_its_names():
    assert all(getattr(pckp_cli, name) for name in RELEASED["names"].split())
    assert set(RELEASED["inspect"].split()) <= set(pckp_cli.inspect(**MODEL))


@pytest.mark.parametrize("kind", RELEASED["columns"])
def test_a_result_keeps_its_columns_in_order_and_its_keys(kind):
    result = RUNS[kind](out="out")
    for table, right in RELEASED["columns"][kind].items():
        assert list(pd.read_csv(f"out/{table}.csv"))[: len(right.split())] == right.split()
    assert set(RELEASED["summary"][kind].split()) <= set(result.summary)
    assert set(RELEASED["attributes"][kind].split()) <= set(dir(result))


def test_a_study_keeps_its_columns_and_knows_a_job_as_before():
    jobs = pd.DataFrame({"name": ["a"], "blocks": [str(MODEL["blocks"])], "command": "schedule"})
    terms = {"periods": 2, "discount_rate": 0.1, "limit": {"tonnes": "1Mt", "1": 900}}
    economics = MODEL["economics"]
    pckp_cli.run_batch(jobs, "study", slope=45, economics=economics, bound_only=True, **terms)
    right = RELEASED["study"].split()
    assert list(pd.read_csv("study/summary.csv"))[: len(right)] == right
    assert pckp_cli.verify("study/a")["job"] == {
        "command": "schedule",
        "blocks": str(MODEL["blocks"]),
        "economics": str(economics),
        "slope": "45",
        "periods": "2",
        "discount_rate": "0.1",
        "limit": "tonnes=1Mt;1=900",
        "bound_only": True,
    }
