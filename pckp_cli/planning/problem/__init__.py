"""The problem behind every plan. `model` states it, and is the place to start reading.

`constraints` takes its numbers from a mine, `presolve` turns the mine's sites into its nodes, and
`instance` evaluates a plan of whole nodes.
"""
