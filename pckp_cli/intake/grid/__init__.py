"""Fit a regular grid, which may be rotated, to the positions of the blocks."""
