"""Find and bound a schedule, or score a given one.

`driver` runs the phases of `pckp schedule`, and is the place to start reading. After the free LP it
calls `by_block`, or `by_bench` if the schedule follows pushbacks. `scoring` chooses destinations
for `pckp evaluate`.
"""
