"""Simulated annealing of periods, destinations and reclaiming.

`run` sets up one run and cools it. The kernel in `moves` shifts nodes between periods, with
`destinations` for their parcels and `stockpiles` for mixed piles. `ledger` prices the limits.
"""
