"""Random numbers for the annealing kernels, whose whole state is one integer."""

import numpy as np

from pckp_cli.model.numerics.arrays import Floats
from pckp_cli.runtime.jit import step

_DRAWS = 1 << 12
EXPONENTIALS = -np.log((np.arange(_DRAWS) + 0.5) / _DRAWS)  # quantiles of a mean of 1


@step
def next_random(random: np.uint64) -> np.uint64:
    """Return the next state of Marsaglia's xorshift generator."""
    random ^= random << np.uint64(13)
    random ^= random >> np.uint64(7)
    return random ^ (random << np.uint64(17))


@step
def below(random: np.uint64, count: int) -> np.uint64:
    """Return a number from 0 to `count - 1`, from the high bits."""
    return (random >> np.uint64(32)) * np.uint64(count) >> np.uint64(32)


@step
def acceptable_loss(temperature: float, exponentials: Floats, random: np.uint64) -> float:
    """Return the largest loss that the Metropolis rule accepts this time, from the low bits."""
    loss: float = temperature * exponentials[random & np.uint64(_DRAWS - 1)]
    return loss
