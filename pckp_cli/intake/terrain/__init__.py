"""This package reads the ground around the blocks: topography, boundary, sides, holes and waste."""
