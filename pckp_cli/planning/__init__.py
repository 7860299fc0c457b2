"""Plans of whole blocks, and the bounds that say how good they are.

Every plan is one `problem`. Its `formulation` as an LP gives `bounds`, and an order and duals from
which a `search` starts. `schedule`, `pushbacks` and `whole_pit` put those steps together for each
command. `benches` makes a schedule follow pushbacks, and `width` designs pushbacks with room to
work. All tuning is in `parameters`, which reach each step in its `budget`.
"""
