"""The problem written as a linear or integer program, for HiGHS or for a file."""
