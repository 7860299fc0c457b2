"""Pushbacks of given weights, with no mining width.

`by_weight` searches within the `sizes`. `rebalance` repairs sizes that heavy blocks have spoilt,
and `merge_fragments` removes specks.
"""
