"""Plans of whole blocks, and the bounds that say how good they are.

Every plan is one `problem`. Its `formulation` as an LP gives `bounds`, and an order and duals from
which a `search` starts. `schedule`, `pushbacks` and `whole_pit` put those steps together for each
command. `benches` makes a schedule follow pushbacks, and `width` designs pushbacks with room to
work. All tuning is in `parameters`, which reach each step in its `budget`.

Start at `problem/model.py` for the model, and at `schedule/driver.py` for the steps of a run.

A row of the mine is one block of the input, and a row of the model is a constraint, whose unused
capacity is *room*. A *site* is a vertex of the precedence graph: a cell of the grid or, with listed
arcs, an input row. A *node* is a site, or sites that must be mined together, and it *needs* its
predecessors. A plan is of *whole* blocks if it mines no fractions.
"""
