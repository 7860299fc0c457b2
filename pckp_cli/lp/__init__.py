"""From shells to the curve, and from the curve to the solution at one capacity."""
