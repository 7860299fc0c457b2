"""This package reads and writes Excel workbooks."""
