"""Perturb the master's duals, to generate more destination columns in each iteration.

At the master's duals alone, a plant that is just full gets no lot of poor feed that it could turn
away. With many simulations some plant always is, and it holds up the mining that they share. So
each iteration also tries duals that are about as far off as the duals have just moved.
"""

import numpy as np

from pckp_cli.model.numerics.arrays import Floats
from pckp_cli.planning.formulation.time_indexed import TimeIndexed
from pckp_cli.planning.parameters import Decomposition


class TrialDuals:
    def __init__(self, model: TimeIndexed, parameters: Decomposition) -> None:
        self._parameters = parameters
        self._typical, self._last = _typical_duals(model), np.zeros(model.upper.shape)

    def first(self, likely: Floats | None) -> list[Floats]:
        """Return the first duals to try: 0 or the `likely` ones, and two perturbations."""
        duals, reach = (
            (self._last, 1.0) if likely is None else (likely, self._parameters.first_trial_move)
        )
        return [duals, duals + reach * self._typical, duals - reach * self._typical]

    def around(self, duals: Floats) -> list[Floats]:
        """Return these duals and two perturbations. A dual that stood still may move next."""
        counts = self._typical > 0
        moved = np.abs(duals - self._last) / np.where(counts, self._typical, np.inf)
        mean = moved.sum(axis=1, keepdims=True) / counts.sum(axis=1, keepdims=True).clip(1)
        reach = (
            self._parameters.trial_reach
            * self._typical
            * np.maximum(moved, mean).clip(self._parameters.min_trial_move, 1)
        )
        self._last = duals
        return [duals, duals + reach, duals - reach]


def _typical_duals(model: TimeIndexed) -> Floats:
    """Estimate what a parcel's destination gains for each unit of a resource that it changes."""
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
