"""Random small schedules with destinations, soft limits and simulations, each stated two ways."""

from typing import NamedTuple

import numpy as np

from tests.oracles import two_stage_optimum
from tests.support import frames, random_mine

PERIODS, RATE = 3, 0.15
FACTOR = (1 + RATE) ** -np.arange(PERIODS, dtype=float)
NAMES = ("waste", "mill", "leach")


class Case(NamedTuple):
    inputs: tuple
    options: dict
    model: tuple  # the first arguments of `two_stage_optimum`

    def optimum(self, **terms):
        return two_stage_optimum(*self.model, **terms)


def random_case(random, count, simulations=0):
    """With no `simulations` it has one ore body, and no such option."""
    shape = max(simulations, 1), count
    tonnes, cu = random.integers(1, 5, count), random.integers(0, 10, shape) / 10
    value = random.integers(-8, 16, (*shape, 3)).astype(float)
    value[..., 0] = -random.integers(0, 4, count)
    value[..., 2][random.random(shape) < 0.15] = np.nan
    arcs = random_mine(random, count, 2, cycles=True)[2]
    blocks, arc_table = frames(value[0, :, 0], tonnes, arcs)
    blocks = blocks[["id"]].assign(tonnes=tonnes, waste=value[0, :, 0])
    options = {"limit": [], "at_least": [], "grade": [], "penalty": {}}
    varied = {"mill": value[..., 1], "leach": np.nan_to_num(value[..., 2], nan=-1e18), "cu": cu}
    for name, numbers in varied.items():
        blocks[name] = numbers[0]
        if simulations:
            blocks[[f"{name}_{each + 1}" for each in range(simulations)]] = numbers.T
            options.setdefault("simulations", []).append(f"{name}={name}_1..{name}_{simulations}")

    mill, leach, ore = (np.outer(tonnes, at) for at in ([0, 1, 0], [0, 0, 1], [0, 1, 1]))
    over = {end: mill * (cu[..., None] - end) for end in (0.4, 0.6)}
    stated = [
        ("tonnes", {"limit": "9"}, [(-np.inf, 9, np.outer(tonnes, [1, 1, 1]))]),
        ("mill", {"limit": "5", "at_least": "3"}, [(3, 5, mill)]),
        ("mill.cu", {"grade": "0.4..0.6"}, [(0, np.inf, over[0.4]), (-np.inf, 0, over[0.6])]),
        ("leach", {"at_least": "3"}, [(3, np.inf, leach)]),
        ("ore_tonnes", {"limit": "6"}, [(-np.inf, 6, ore)]),
    ]
    limits = []
    for name, sides, rows in stated[:3] + [each for each in stated[3:] if random.random() < 0.5]:
        penalty = random.choice([None, None, 0.0, 0.5, 2.0, 9.0])
        for option, amount in sides.items():
            options[option].append(f"{name}={amount}")
        if penalty is not None:
            options["penalty"][name] = penalty
        limits += [(*row, penalty) for row in rows]
    options |= {"periods": PERIODS, "discount_rate": RATE, "destination": {n: n for n in NAMES}}
    return Case((blocks, arc_table), options, (value, arcs, FACTOR, limits))
