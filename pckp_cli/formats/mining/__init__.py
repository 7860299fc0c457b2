"""This package holds the formats that are particular to mine planning and optimisation."""
