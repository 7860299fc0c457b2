"""The ground around the blocks: topography, boundary, sides, holes and waste."""
