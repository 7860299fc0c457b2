"""This module makes up a copper and gold deposit of any size, with hills and a dipping body."""

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Floats

BLOCK_SIZE = 10.0
ORIGIN = (5005.0, 12005.0, 305.0)
_MINING_COST, _MILL_COST = 2.5, 9.0  # a tonne
_NET_PRICE = {"cu": 66.0, "au": 38.5}  # a tonne of rock of grade 1, after recovery
_SMOOTH, _ROUGH = 0.4, 0.25  # how much the logarithm of a simulated grade varies


def make_deposit(
    shape: tuple[int, int, int], seed: int, simulations: int = 0, margin: int = 0
) -> dict[str, Array]:
    """Return the columns of a block model. Air has no rows, and the body scales with the grid.

    With a `margin`, so many columns along each side are barren, and so is the lowest level.
    """
    nx, ny, nz = shape
    random = np.random.default_rng(seed)
    z, y, x = (
        (axis - left_out + 0.5) / (count - 2 * left_out)
        for axis, count, left_out in zip(
            np.ogrid[:nz, :ny, :nx], (nz, ny, nx), (0, margin, margin), strict=True
        )
    )
    surface = 0.93 + 0.04 * _waves(random, x, y, 0 * x, 5.0)
    rock = (z < surface) | (np.arange(nz) == 0)[:, None, None]

    east, north = 0.5 + random.uniform(-0.03, 0.03, 2)
    across, along = x - east + 0.12 * (z - 0.5), y - north
    body = np.exp(-((across / 0.17) ** 2) - (along / 0.2) ** 2 - ((z - 0.5) / 0.38) ** 2)
    if margin:
        body *= (np.abs(x - 0.5) < 0.5) & (np.abs(y - 0.5) < 0.5) & (z > 1 / nz)
    body = (body * np.exp(0.35 * _waves(random, x, y, z, 14.0)))[rock]
    count = len(body)
    cu = np.round(1.1 * body * random.lognormal(0, 0.3, count), 3)
    au = np.round(0.5 * body**1.5 * random.lognormal(0, 0.5, count), 3)
    iz, iy, ix = np.nonzero(rock)
    density = 2.75 - 0.3 * (iz / nz) ** 3 + 0.2 * body + random.normal(0, 0.03, count)
    tonnes = np.round(density * BLOCK_SIZE**3, -1)
    columns = {
        "id": np.arange(count),
        "x": ORIGIN[0] + ix * BLOCK_SIZE,
        "y": ORIGIN[1] + iy * BLOCK_SIZE,
        "z": ORIGIN[2] + iz * BLOCK_SIZE,
        "value": _value(tonnes, cu, au),
        "tonnes": tonnes,
        "cu": cu,
        "au": au,
    }
    places = (ix + 0.5) / nx, (iy + 0.5) / ny, (iz + 0.5) / nz
    for number in range(1, simulations + 1):
        # Smooth noise that both metals share, and some of each block's own. Its mean is 1.
        shared = _SMOOTH * _waves(random, *places, 14.0) - (_SMOOTH**2 + _ROUGH**2) / 2
        own = [
            np.round(each * np.exp(shared + random.normal(0, _ROUGH, count)), 3)
            for each in (cu, au)
        ]
        columns |= {f"cu_{number}": own[0], f"au_{number}": own[1]}
        columns[f"value_{number}"] = _value(tonnes, *own)
    return columns


def _value(tonnes: Floats, cu: Floats, au: Floats) -> Floats:
    margin = cu * _NET_PRICE["cu"] + au * _NET_PRICE["au"] - _MILL_COST
    return np.asarray(np.round(tonnes * (margin.clip(0) - _MINING_COST), 2))


def _waves(random: np.random.Generator, x: Array, y: Array, z: Array, frequency: float) -> Floats:
    """Return smooth noise with a variance of about 1."""
    count = 8
    terms = zip(random.normal(0, frequency, (count, 3)), random.uniform(0, 7, count), strict=True)
    total = sum(np.cos(kx * x + ky * y + kz * z + phase) for (kx, ky, kz), phase in terms)
    return np.asarray(total * (2 / count) ** 0.5)
