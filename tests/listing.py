"""Tiny models with pushbacks, and a listing of every schedule that follows those."""

from itertools import pairwise, product

import numpy as np
import pandas as pd

PERIODS, RATE = 3, 0.2
NEVER = PERIODS + 1
FIRST_OPERATED = 100  # the seed from which pushbacks are continuous, and sink at rates by period


def tiny(random):
    """Eight blocks with nested pushbacks, and its arcs at 45°."""
    shape = [(3, 1, 4), (3, 2, 3), (2, 2, 4), (4, 2, 2)][random.integers(4)]
    cells = np.array(list(np.ndindex(shape)))
    x, y, z = cells[np.sort(random.choice(len(cells), 8, replace=False))].T
    rise = z[None] - z[:, None]
    needs = (rise > 0) & (np.hypot(x[None] - x[:, None], y[None] - y[:, None]) <= rise)
    stage = random.integers(1, 4, 8)
    for _ in range(4):
        stage = np.minimum(stage, np.where(needs, stage[:, None], 9).min(axis=0))
    blocks = pd.DataFrame({"id": range(8), "x": x * 10, "y": y * 10, "z": z * 10, "stage": stage})
    blocks["tonnes"], blocks["dump"] = random.integers(1, 4, 8), -random.integers(1, 4, 8)
    blocks["value"] = random.integers(-4, 14, 8)
    return blocks, np.argwhere(needs)


def listed(blocks, arcs, max_sink=None, max_active=None, min_lead=None, continuous=False):
    """Every schedule within the rules, [schedule, block], and which have one front a bench."""
    plans = np.array(list(product(range(1, NEVER + 1), repeat=len(blocks))), np.int8)
    for block, predecessor in arcs:
        plans = plans[plans[:, block] >= plans[:, predecessor]]
    stages = [
        [(z, own.index) for z, own in stage.groupby("z")][::-1]
        for _, stage in blocks.groupby("stage")
    ]
    for benches in stages:
        for (_, upper), (_, lower) in pairwise(benches):
            plans = plans[plans[:, upper].max(axis=1) <= plans[:, lower].min(axis=1)]
    keep = np.ones(len(plans), bool)
    for period in range(1, NEVER):
        worked = [sum((plans[:, rows] == period).any(axis=1) for _, rows in own) for own in stages]
        keep &= np.max(worked, axis=0) <= np.broadcast_to(max_sink or 99, PERIODS)[period - 1]
        keep &= np.count_nonzero(worked, axis=0) <= (max_active or 99)
        reached = np.where(plans <= period, blocks.z.to_numpy() // 10, 99)
        for ahead, behind in (
            pairwise(blocks.groupby("stage").indices.values()) if min_lead is not None else ()
        ):
            lowest, following = reached[:, ahead].min(axis=1), reached[:, behind].min(axis=1)
            keep &= (
                (plans[:, ahead].max(axis=1) <= period)
                | (following == 99)
                | (following >= lowest + min_lead)
            )
    for rows in blocks.groupby("stage").indices.values() if continuous else ():
        first, second, third = ((plans[:, rows] == each).any(axis=1) for each in range(1, NEVER))
        keep &= second | ~(first & third)
    plans = plans[keep]
    has_fronts = np.ones(len(plans), bool)
    for _, rows in (bench for benches in stages for bench in benches):
        own, ways = (
            blocks.loc[rows],
            product((["x", "y"], ["y", "x"]), (True, False), (True, False)),
        )
        orders = [own.sort_values(keys, ascending=[a, b]).index for keys, a, b in ways]
        has_fronts &= np.any(
            [(np.diff(plans[:, order]) >= 0).all(axis=1) for order in orders], axis=0
        )
    return plans, has_fronts


def worths(blocks, plans, most, mill=None, least=0):
    """Each schedule's NPV, with each period's best feed if there is a `mill`."""
    sets = (np.arange(256)[:, None] >> np.arange(8)) & 1
    tonnes, cash = sets @ blocks.tonnes, (sets @ blocks.value).astype(float)
    if mill:
        gain = np.where(tonnes <= mill, sets @ (blocks.value - blocks.dump), -np.inf)
        is_part = (np.arange(256)[:, None] & np.arange(256)) == np.arange(256)
        cash = sets @ blocks.dump + np.where(is_part, gain, -np.inf).max(axis=1)
    cash[(tonnes > most) | (tonnes < least)] = -np.inf
    return sum(
        cash[(plans == period + 1) @ (1 << np.arange(8))] / (1 + RATE) ** period
        for period in range(PERIODS)
    )


def listed_case(seed):
    """Its inputs, terms and rules; and its schedules, which have one front a bench, and NPVs."""
    random = np.random.default_rng(seed)
    blocks, arcs = tiny(random)
    choices = {"max_sink": [None, 1, 2], "max_active": [None, 1, 2], "min_lead": [None, 0, 1, 2]}
    rules = {name: own[random.integers(len(own))] for name, own in choices.items()}
    most, mill, least = int(random.integers(4, 9)), 3 * (seed % 3 == 1), 2 * (seed % 4 == 3)
    if seed >= FIRST_OPERATED:
        rules |= {"max_sink": random.integers(1, 4, PERIODS).tolist(), "continuous": seed % 5 > 0}
    terms = {"periods": PERIODS, "discount_rate": RATE, "limit": {"tonnes": most}, "block_size": 10}
    terms |= {"at_least": {"tonnes": least}} if least else {}
    if mill:
        terms |= {"destination": {"waste": "dump", "mill": "value"}}
        terms["limit"]["mill"] = mill
    # Every other case has its arcs listed.
    inputs = (blocks, pd.DataFrame(arcs, columns=["block", "predecessor"]) if seed % 2 else None)
    terms |= {} if seed % 2 else {"slope": 45, "open_sides": True, "fill_holes": "0,0"}
    plans, has_fronts = listed(blocks, arcs, **rules)
    npvs = worths(blocks, plans, most, mill, least)
    return inputs, terms, rules, plans, has_fronts, npvs
