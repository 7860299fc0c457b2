"""This package describes where blocks lie: the grid, slopes, benches, outlines and surfaces."""
