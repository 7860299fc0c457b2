"""Heuristics that construct a plan of whole blocks and improve it."""
