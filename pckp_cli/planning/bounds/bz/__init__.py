"""The Bienstock-Zuckerberg decomposition, which solves the LP relaxation of a schedule.

`algorithm` has the main loop. It alternates between `master`, which `folding` and `trial_duals`
speed up, and `pricing`, which `closures` solves. `separation` adds `hourglass_cuts` to the loop.
"""
