"""Where blocks lie: the grid, slope angles, benches, outlines and surfaces."""
