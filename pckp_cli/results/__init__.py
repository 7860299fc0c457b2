"""Kinds of result, with their summaries, tables and warnings; the folder, written and read."""
