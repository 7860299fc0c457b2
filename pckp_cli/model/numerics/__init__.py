"""This package has array types, decimals as exact integers, and the grouping of equal rows."""
