"""Prove a result from its inputs.

A checker receives an answer, and works each of its figures out again. It shares no code with the
solver, or with the builders of the tables.

`shells` proves nested pits, and `solution` and `factors` build on that proof. `plans` checks
whole-block pits and pushbacks. `schedule` checks a schedule, with `feed`, `targets` and `benches`,
and `bounds` checks the bound on its NPV.

A *group* is a shell, a pushback or a period. Groups count from 1, and 0 means not mined. A *slack*
or a *doubt* is an absolute tolerance for rounding in floats. Every failure raises `ProofError`.
"""
