"""Features that are each sound must be sound together. `--combinations N` runs more of them."""

import numpy as np
import pandas as pd

import pckp_cli
from pckp_cli import evaluate, reserves, verify
from tests.ground import box, sub_blocked, turned
from tests.support import slow_after


def pytest_generate_tests(metafunc):
    metafunc.parametrize("seed", slow_after(6, range(metafunc.config.getoption("--combinations"))))


def random_study(random):
    """A model and the options that read it. Each feature is there about one time in three."""

    def sometimes():
        return random.random() < 0.35

    shape = random.integers([8, 7, 3], [13, 11, 6])
    nz = shape[2]
    blocks = box(shape, density=2.6)
    centre = random.uniform(0.3, 0.7, 3) * shape * 10
    body = np.exp(-(((blocks[["x", "y", "z"]] - centre) / [25, 22, 25]) ** 2).sum(axis=1))
    blocks["CU"] = (1.5 * body * random.lognormal(0, 0.4, len(blocks))).round(2)
    blocks["angle"] = np.where(blocks.y < centre[1], 42, 55)
    options = {"slope": random.choice(["45", "55", "0:40,150:55", "angle"]), "block_size": 10}
    if sometimes():
        blocks = sub_blocked(blocks)
        options["corner"] = "0,0,0"
    economics = {
        "mining_cost": 2,
        "products": {"copper": {"grade": "CU", "price": 50}},
        "processes": {"mill": {"cost": 8, "recovery": {"copper": 0.9}}},
    }
    if sometimes():
        economics["stockpiles"] = {"low": {"feeds": "mill", "rehandle_cost": 0.4}}
    if sometimes():
        economics |= {"dilution": 0.05, "ore_loss": 0.03}
    if sometimes():
        for number in (1, 2):
            blocks[f"cu_{number}"] = (blocks.CU * random.lognormal(0, 0.4, len(blocks))).round(2)
        options["simulations"] = "CU=cu_1..cu_2"

    degrees, files = 20 * (sometimes() and "corner" not in options), {}
    if has_topography := random.random() < 0.5:
        plan = {"x": [-200, 350, 350, -200], "y": [-200, -200, 350, 350]}
        files["topography"] = pd.DataFrame(plan).assign(z=10 * nz + random.uniform(-18, 0, 4))
    if sometimes():
        west, south = random.uniform(-25, 15, 2)
        east, north = random.uniform(-15, 25, 2) + 10 * shape[:2]
        plan = {"x": [west, east, east, west], "y": [south, south, north, north]}
        files["boundary"] = pd.DataFrame(plan)
    if random.random() < 0.5:
        is_lacking = (blocks.CU < 0.1) & (random.random(len(blocks)) < random.choice([0.1, 0.6]))
        if sometimes():
            blocks.loc[is_lacking, "density"] = 0
        else:
            blocks = blocks[~is_lacking]
        fillings = [{"fill_holes": "-5200,2600"}, {"fill_holes": "0,0"}]
        options |= random.choice(fillings + [{"waste_density": 2.6}] * 3 * has_topography)
    if sometimes():
        options["open_sides"] = True
    if sometimes():
        reach = np.hypot(blocks.x - centre[0], blocks.y - centre[1])
        blocks = blocks.assign(DONE=(blocks.z > 10 * nz - 18 + reach / 2) * 1)
        options["mined_out"] = "DONE"
    for name, table in (files | {"blocks": blocks}).items():
        turned(table, degrees).to_csv(f"{name}.csv", index=False)
        options[name] = f"{name}.csv"
    return options | {"economics": economics}


def random_plan(random):
    command = random.choice(["solve", "shells", "pushbacks", "schedule", "schedule"])
    if command == "shells":
        return command, {}
    if command == "solve":
        return command, {"capacity": "60%", "integer": True, "time_limit": 0}
    terms = {"time_limit": 0, "min_width": random.choice([None, 20])}
    terms["final_factor"] = random.choice([None, None, 0.9])
    if command == "pushbacks":
        return command, terms | {"count": 2}
    limit = random.choice(["tonnes=150kt", "tonnes=150kt mill=60kt"])
    return command, terms | {"periods": 3, "discount_rate": 0.1, "limit": limit}


def add_a_business_case(random, economics, terms):
    """Each part is there half of the time. Only a schedule has `limit` among its terms."""
    deck, finance, resource, is_open = (random.random(4) < 0.5).tolist()
    if deck:
        economics["products"]["copper"]["price"] = [*random.integers(35, 70, 2).tolist(), 50]
    if finance:
        economics["finance"] = {"fixed_cost": "40k", "initial_capital": "300k", "tax_rate": 0.3}
        economics["finance"] |= {
            "cost_index": [1, 1.1],
            "capital": {2: "50k"},
            "closure_cost": "30k",
        }
    if resource:
        economics["resources"] = {"hours": {"default": "0.01 - 0.0001 * z", "mill": 0.015}}
    if "limit" in terms:
        terms["limit"] += " hours=1200" * resource
        terms["periods"] = None if is_open else 3


def test_any_combination_of_features_verifies(seed):
    random = np.random.default_rng(seed)
    options, (command, terms) = random_study(random), random_plan(random)
    if random.random() < 0.5:
        add_a_business_case(random, options["economics"], terms)
    result = getattr(pckp_cli, command)(**options, **terms, out="out")
    assert verify("out")["objective"] == result.summary["objective"]
    assert reserves("out").tonnes.sum() >= 0
    scored = evaluate("out", out="scored", **{"time_limit": 0} if command == "schedule" else {})
    assert verify("scored")["objective"] == scored.objective
