"""Schedules that follow given pushbacks, bench by bench.

`bench_problem` gathers the inputs.
`layout` places the nodes on the grid, and `panels` groups them by pushback and bench. For the
search, `chains` orders each pushback's blocks in one chain, which `sequencing` anneals. For the
bound, `relaxation` states the rules as arcs, and `zones` prepares the hourglass cuts.
"""
