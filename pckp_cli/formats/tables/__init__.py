"""This package holds a table in memory, whatever its format, and reads numbers from its cells."""
