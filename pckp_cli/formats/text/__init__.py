"""This package reads and writes text formats: delimited tables, ragged lists and TOML."""
