"""Small random mines whose lower limits are 90% of what a known plan has."""

import numpy as np
import pandas as pd

from pckp_cli import schedule
from pckp_cli.model.synthetic_deposit import make_deposit


def _economics(random):
    economics = {
        "mining_cost": 2.5,
        "products": {"copper": {"grade": "cu", "price": 75}, "gold": {"grade": "au", "price": 60}},
        "processes": {
            "mill": {"cost": 9, "recovery": {"copper": 0.88, "gold": 0.6}},
            "leach": {"cost": 3.5, "recovery": {"copper": 0.5}},
        },
    }
    if random.random() < 0.3:
        economics["stockpiles"] = {"low": {"feeds": "mill", "rehandle_cost": 0.5}}
    return economics


def _design(random):
    """No design at all, or a width with some of the rules."""
    if random.random() < 0.25:
        return {}
    choices = {
        "min_width": [10, 10, 20],
        "count": [None, 2, 3],
        "max_sink": [None, 2, 3],
        "max_active": [None, None, 2],
        "continuous": [None, None, True],
    }
    return {name: own[random.integers(len(own))] for name, own in choices.items()}


def floored_case(seed):
    """Return a schedule's keywords. The known plan is one for other prices, and a short search."""
    random = np.random.default_rng(seed)
    shape = *random.integers(6, 11, 2), random.integers(4, 7)
    blocks = pd.DataFrame(make_deposit(shape, seed)).drop(columns=["id", "value"])
    periods = int(random.integers(3, 8))
    rate = blocks.tonnes.sum() * random.uniform(0.3, 0.9) / periods
    tonnes = rate * random.choice([0, 0.5, 1, 1.3], periods, p=[0.1, 0.2, 0.4, 0.3])
    terms = {"blocks": blocks, "slope": 45, "open_sides": True, "economics": _economics(random)}
    terms |= {"periods": periods, "discount_rate": 0.1, **_design(random)}
    terms["limit"] = {
        "tonnes": tonnes.round().tolist(),
        "mill": round(rate * random.uniform(0.1, 0.4)),
    }
    prices = {"products.copper.price": float(random.choice([75, 75, 60]))}
    known = schedule(**terms, set=prices, seed=1000 + seed, time_limit=1).periods
    floors = {"tonnes": known.tonnes, "mill": known.mill_tonnes}
    return terms | {
        "at_least": {name: np.floor(0.9 * each).tolist() for name, each in floors.items()}
    }
