"""Evaluate the economics' formulas and lookup tables on every block."""
