"""This package turns shells into the curve of value by capacity, and reads LP solutions off it."""
