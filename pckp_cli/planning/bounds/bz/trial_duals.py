"""Prices around a master's, by which lots are split too.

At the master's prices alone, a plant that is just full gets no lot of poor feed to turn away. With
many simulations one always is, and it holds up the mining that they share. So each step also tries
prices about as far off as they have just moved.
"""

import numpy as np

from pckp_cli.model.numerics.arrays import Floats
from pckp_cli.planning.formulation.time_indexed import TimeIndexed

_REACH, _LEAST_MOVE = 2.0, 1e-3  # times the last move, which is a share of the usual price
_FIRST_MOVE = 0.02  # from the prices of a like model


class TrialDuals:
    def __init__(self, model: TimeIndexed) -> None:
        self._usual, self._last = _usual_duals(model), np.zeros(model.upper.shape)

    def first(self, likely: Floats | None) -> list[Floats]:
        duals, reach = (self._last, 1.0) if likely is None else (likely, _FIRST_MOVE)
        return [duals, duals + reach * self._usual, duals - reach * self._usual]

    def around(self, duals: Floats) -> list[Floats]:
        """These and two others. A price that stood still may be the next to move."""
        counts = self._usual > 0
        moved = np.abs(duals - self._last) / np.where(counts, self._usual, np.inf)
        mean = moved.sum(axis=1, keepdims=True) / counts.sum(axis=1, keepdims=True).clip(1)
        reach = _REACH * self._usual * np.maximum(moved, mean).clip(_LEAST_MOVE, 1)
        self._last = duals
        return [duals, duals + reach, duals - reach]


def _usual_duals(model: TimeIndexed) -> Floats:
    """About what a parcel's choice gains for each unit of a limit that it changes."""
    duals = np.zeros(model.upper.shape)
    if parcels := model.parcels:
        value, use = np.split(parcels.through_piles(), [parcels.priced], axis=2)
        amounts = np.dstack([model.objective.at_mean_prices(value), use])
        amounts[~parcels.allowed] = np.nan
        span = np.fmax.reduce(amounts, axis=1) - np.fmin.reduce(amounts, axis=1)
        gain = parcels.by_resource(span[:, :1] * (span[:, 1:] > 0))
        use = parcels.by_resource(span[:, 1:])
        duals[:] = np.outer(model.objective.discount, gain / np.where(use > 0, use, np.inf))
    return np.asarray(duals * (np.isfinite(model.lower) | np.isfinite(model.upper)))
