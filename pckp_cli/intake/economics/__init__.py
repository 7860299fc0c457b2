"""Each block's mass, value and ore, from its columns or from an economics file."""
