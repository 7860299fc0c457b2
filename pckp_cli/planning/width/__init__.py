"""Design pushbacks that have a minimum mining width.

A `carver` anneals one design within the `region`, by the kernels in `carving` and `fragments`. Two
objectives drive it: `by_size` for pushbacks of given sizes, and `by_npv` for those of a schedule,
which takes its block values from a `rough_schedule`. `designer` runs the rounds for both.

A schedule's design starts from `equal_parts`. `pieces` finds the pieces of its pushbacks, and
`one_piece` leaves each pushback with one. A `joint` run then anneals the design together with its
`timetable`, by the kernels in `joint_moves`, `joint_books` and `connectivity`. `npv_search`
chooses the runs, or for a small mine leaves that to a `population`.
"""
