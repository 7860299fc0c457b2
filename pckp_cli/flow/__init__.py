"""This package finds every nested maximum closure of a network, by parametric pseudoflow.

A site's value at λ is `value - λ * weight`, where λ is the dual of the capacity. A *shell* is the
set of sites that join the maximum closure at one breakpoint of λ. Start at `breakpoints.py` for the
outer loop, `forest.py` for the data structure, and `pseudoflow.py` for one search.
"""
