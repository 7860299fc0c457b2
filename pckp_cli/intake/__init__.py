"""What a table means: roles, units, ids, values, positions, arcs and limits."""
