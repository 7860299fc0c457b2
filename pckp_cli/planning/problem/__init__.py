"""The problem behind every plan. `model` states it, and is the place to start reading.

`constraints` takes its numbers from a mine, `presolve` turns the mine's sites into its nodes, and
`instance` evaluates a plan of whole nodes.

`dag` holds the precedence, and `cones` adds up over it. `parcels` and `routes` are for the choice
of destinations, and `bench_rules` is for a schedule that follows pushbacks.
"""
