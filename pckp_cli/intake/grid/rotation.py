"""Find how far a grid is turned about the vertical, from world coordinates alone."""

import math

import numpy as np

from pckp_cli.intake.grid.axis import roundest, unseen_rounding
from pckp_cli.model.numerics.arrays import Floats

_PROBES = 48
_SAME_PLACE = 0.05  # centres nearer than this in plan are one column of blocks


def find_rotation(x: Floats, y: Floats) -> float | None:
    """Return the azimuth of the grid's axis that is within 45° of north, or None if unclear."""
    points = np.unique(x + 1j * y)
    steps = []
    for probe in points[:: max(1, len(points) // _PROBES)]:
        distance = np.abs(points - probe)
        distance[distance < _SAME_PLACE] = np.inf
        if np.isfinite(distance.min()):
            steps.append((probe, points[distance.argmin()] - probe))
    if not steps:
        return None
    # A step's fourth power is the same for all four directions of one grid.
    powers = np.array([step for _, step in steps]) ** 4
    agreeing = (np.abs(powers[:, None] - powers) < 0.1 * np.abs(powers)).sum(axis=1)
    anchor, step = steps[int(agreeing.argmax())]

    # Follow the row of blocks through the anchor, ever farther, to sharpen its direction.
    offsets, length, reach = points - anchor, abs(step), 4.0
    direction = step / length
    while True:
        local = offsets / direction / length
        in_row = (np.abs(local.imag) < 0.1) & (np.abs(local.real) < reach)
        in_row &= np.abs(local.real - np.rint(local.real)) < 0.1
        row = local[in_row]
        chord = row[row.real.argmax()] - row[row.real.argmin()]
        direction *= chord / abs(chord)
        length *= abs(chord) / max(round(abs(chord)), 1)
        scatter = float(np.ptp((row / (chord / abs(chord))).imag))
        doubt = max(scatter, unseen_rounding(length) / length) / abs(chord)
        if reach > min(np.abs(local.real).max(), 1e5):
            break
        reach *= 4
    azimuth = (45 - math.degrees(np.angle(direction))) % 90 - 45
    spread = math.degrees(2 * doubt) + 1e-9
    return 0.0 if abs(azimuth) <= spread else roundest(azimuth - spread, azimuth + spread)
