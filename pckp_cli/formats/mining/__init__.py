"""Formats that are particular to mine planning and to optimisation."""
