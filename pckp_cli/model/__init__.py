"""Blocks, grids, slopes, precedence, economics and shells, as plain data."""
