"""A table in memory, whatever its format: its columns, their types and their numbers."""
