"""This package reads files into tables and drawings, and writes them. Start at `drivers.py`."""
