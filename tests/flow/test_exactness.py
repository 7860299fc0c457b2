import json
from fractions import Fraction
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from pckp_cli import shells, solve, verify
from pckp_cli.flow import breakpoints, coarse, two_sided
from tests.oracles import brute_force_shells, knapsack_optimum
from tests.support import (
    OPEN_45,
    PUBLISHED_RULE,
    SAMPLE,
    close,
    frames,
    grid_model,
    random_mine,
    shells_of,
    slow_after,
)

CASES = list(
    map(json.loads, Path(__file__).with_name("small_cases.jsonl").read_text().splitlines())
)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_small_case(case):
    Path("b.csv").write_text("\n".join(["id,value,weight", *map(",".join, case["blocks"])]))
    Path("a.csv").write_text("\n".join(["block,predecessor", *map(",".join, case["arcs"])]))
    result, right = solve("b.csv", "a.csv", case["capacity"], out="out"), case["expected"]
    assert result.objective == close(right["objective"])
    assert result.lambda_star == close(right["lambda_star"])
    assert result.breakpoints["lambda_break"].tolist() == close(
        list(map(float, right["lambda_break"]))
    )
    assert shells_of(result) == [shell or 0 for shell in right["shell"]]
    assert result.blocks["x_frac"].tolist() == close(right["x_frac"])
    verify("out")


@pytest.mark.parametrize("seed", slow_after(2, range(6)))
def test_tiny_graphs_agree_with_brute_force(seed):
    random = np.random.default_rng(seed)
    for _ in range(60):
        value, weight, arcs = random_mine(random, int(random.integers(1, 9)), cycles=seed % 2)
        if seed >= 4:  # ratios that differ only past a float's digits
            value = value * 10**16 + random.integers(-2, 3, len(value))
            weight = weight * (10**16 + random.integers(0, 3, len(value)))
        result = solve(*frames(value, weight, arcs), "50%")
        shell, lambdas = brute_force_shells(value, weight, arcs)
        assert shells_of(result) == shell
        exact = result.breakpoints["lambda_exact"]
        assert [None if text == "1/0" else Fraction(text) for text in exact] == lambdas


@pytest.mark.parametrize("seed", range(8))
def test_larger_graphs_agree_with_highs_and_have_feasible_duals(seed):
    random = np.random.default_rng(seed)
    value, weight, arcs = random_mine(random, 300, 3.0, cycles=seed > 5)
    value = np.round(value + random.normal(0, 2, 300), 2)
    solved = solve(*frames(value, weight, arcs))
    for capacity in random.uniform(0, 250, 3).round(1):
        result = solved.at(capacity)
        assert result.objective == close(knapsack_optimum(value, weight, arcs, capacity), 1e-8)
        flow, blocks = result.arc_duals, result.blocks
        net = np.bincount(flow["block"], flow["dual"], 300) - np.bincount(
            flow["predecessor"], flow["dual"], 300
        )
        assert np.allclose(blocks["reduced_cost"], value - result.lambda_star * weight - net)
        assert blocks["dual"].sum() + result.lambda_star * capacity == close(result.objective)
        assert blocks["x_frac"] @ value == close(result.objective)


@pytest.mark.parametrize("seed", range(5))
def test_row_order_and_ids_change_nothing(seed):
    random = np.random.default_rng(seed)
    blocks, arcs = frames(*random_mine(random, 200, 3.0))
    plain = solve(blocks, arcs, "37%")
    names = (
        np.array([f"b{n}" for n in random.permutation(200)])
        if seed % 2
        else random.permutation(200) * 10**seed
    )
    order = random.permutation(200)
    renamed = arcs.apply(lambda column: names[column]).sample(frac=1, random_state=seed)
    other = solve(blocks.assign(id=names).iloc[order], renamed, "37%")
    pd.testing.assert_frame_equal(other.breakpoints, plain.breakpoints, check_exact=True)
    before = plain.blocks.iloc[order].reset_index(drop=True)
    fixed = ["x_frac", "shell", "lambda_break"]
    pd.testing.assert_frame_equal(other.blocks[fixed], before[fixed], check_exact=True)
    weighed = np.isfinite(before["lambda_break"])
    assert other.blocks["reduced_cost"][weighed].equals(before["reduced_cost"][weighed])


def test_thread_count_changes_nothing():
    blocks = grid_model(np.random.default_rng(1), (50, 50, 12))
    one, many = (solve(blocks, None, "50%", **OPEN_45, threads=threads) for threads in (1, 4))
    assert len(one.breakpoints) > 100
    pd.testing.assert_frame_equal(one.blocks, many.blocks, check_exact=True)
    pd.testing.assert_frame_equal(one.breakpoints, many.breakpoints, check_exact=True)


def test_a_long_rising_chain_is_one_shell():
    count = 30_000
    chain = np.column_stack([np.arange(1, count), np.arange(count - 1)])
    result = solve(*frames(np.arange(count) - 100, np.ones(count), chain))
    assert result.breakpoints["blocks"].tolist() == [count]


def test_max_flow_is_the_paying_worth_less_the_best_closure():
    value, weight, arcs = random_mine(np.random.default_rng(3), 80)
    table = solve(*frames(value, weight + 1, arcs)).breakpoints
    for row in table.itertuples():
        own_value = value - row.lambda_break * (weight + 1)
        best = knapsack_optimum(own_value, weight, arcs, np.inf)
        assert row.max_flow == pytest.approx(own_value.clip(0).sum() - best, abs=1e-7)


@pytest.mark.parametrize("shape", [(30, 22, 9), (40, 1, 12), (2, 25, 2)])
@pytest.mark.parametrize("slope", [25, "0:35,180:60"])
def test_a_coarse_guess_changes_no_shell(shape, slope, monkeypatch):
    blocks = grid_model(np.random.default_rng(2), shape)
    plain = solve(blocks, None, "50%", slope=slope, **PUBLISHED_RULE)
    monkeypatch.setattr(coarse, "_FEWEST_SITES", 1)
    guessed = solve(blocks, None, "50%", slope=slope, **PUBLISHED_RULE)
    assert shells_of(guessed) == shells_of(plain)
    pd.testing.assert_frame_equal(guessed.breakpoints, plain.breakpoints, check_exact=True)


def test_a_coarse_model_keeps_the_totals_and_suits_processing_nodes(monkeypatch):
    terms = {"slope": 45, "economics": SAMPLE / "copper.toml"}
    plain, made = shells(SAMPLE / "model.csv", **terms), []

    def recorded(network, sites):
        if found := coarse.coarsened(network, sites):
            made.append((found.network, network.value[sites], network.weight[sites]))
        return found

    monkeypatch.setattr(coarse, "_FEWEST_SITES", 1)
    monkeypatch.setattr(breakpoints, "coarsened", recorded)
    pd.testing.assert_frame_equal(shells(SAMPLE / "model.csv", **terms).blocks, plain.blocks)
    ((network, value, weight),) = made
    assert (network.value.sum(), network.weight.sum()) == (value.sum(), weight.sum())
    assert np.count_nonzero(network.weight) < len(weight) / 10


@pytest.mark.parametrize("seed", range(6))
def test_dividing_from_both_sides_changes_no_shell(seed, monkeypatch):
    """Small whole numbers, and air, so that much only breaks even."""
    random = np.random.default_rng(seed)
    blocks = grid_model(random, (24, 20, 12))
    blocks["weight"] = random.integers(0 if seed % 2 else 1, 3, len(blocks))
    rich = (blocks["x"] < blocks["x"].median()) * (seed % 4)
    blocks["value"] = (random.integers(-3, 4, len(blocks)) + rich) * (blocks["weight"] > 0)
    terms = OPEN_45 | {"benches": 2, "weight": "weight"}
    plain, divided = solve(blocks, **terms), mock.Mock(wraps=two_sided.divide)
    monkeypatch.setattr(coarse, "_FEWEST_SITES", 1)
    monkeypatch.setattr(two_sided, "_GIANT", 0.001)
    monkeypatch.setattr(two_sided, "divide", divided)
    one, many = (solve(blocks, **terms, threads=threads) for threads in (1, 3))
    assert divided.called
    assert shells_of(one) == shells_of(plain)
    pd.testing.assert_frame_equal(one.arc_duals, many.arc_duals, check_exact=True)
