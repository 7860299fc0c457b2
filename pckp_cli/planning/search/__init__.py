"""Heuristics that construct a plan of whole blocks and improve it.

`construction` and `pit_sequence` build first plans from the LP's order and duals. `multistart`
improves them by rounds of `annealing`, and `fix_and_optimise` by small integer programs.
`incumbent` keeps the best plan, after `reclaiming` has adjusted its stockpiles. `polish` removes
what earns nothing.
"""
