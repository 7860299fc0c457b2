"""Find and bound a schedule, block by block or bench by bench, or score a given one."""
