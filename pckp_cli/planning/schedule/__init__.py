"""Find and bound a schedule, or score a given one.

`driver` runs the phases of `pckp schedule`, and is the place to start reading. After the free LP it
calls `by_block`, or `by_bench` if the schedule follows pushbacks. Where the mine's life is a
decision, `by_life` calls `by_block` for each life that may be the best, and `open_horizon` says how
many periods to consider. `scoring` chooses destinations for `pckp evaluate`.
"""
