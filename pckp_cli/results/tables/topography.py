"""Build the table `topography`: the surface's height over each column of the grid."""

import numpy as np

from pckp_cli.intake.block_model import BlockModel
from pckp_cli.model.answer import Columns


def surveyed(model: BlockModel) -> Columns:
    """Return a point at each column's centre, with x varying fastest.

    z is NaN where the surface does not cover the column.
    """
    assert model.terrain.unmodelled
    height = model.terrain.unmodelled.heights.at_centres
    iy, ix = np.indices(height.shape).reshape(2, -1)
    points = model.placement.model_points(ix, iy, height.ravel() - 0.5).round(6)
    return dict(zip("xyz", points.T.copy(), strict=True))
