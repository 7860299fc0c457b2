"""The Bienstock-Zuckerberg decomposition, which solves the LP relaxation of a schedule."""
