"""Proofs of results from their inputs.

A checker receives an answer, and works each figure out again. It shares no code with the solver, or
with what builds the tables.
"""
