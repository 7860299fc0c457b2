"""Upper bounds on the objective of every plan, and their certificates.

`lp_relaxation` gives the LP's bound, from one limit's parametric curve or by the decomposition in
`bz`, on an `active_set` of the mine's sites. For whole blocks, `early_start` and `surrogate` lower
it, by `branch_and_bound` on single pits. `certificate` states a bound's proof for the checker.
Where there is no schedule, `infeasibility` and `ore_supply` name the limit that cannot be met.
"""
