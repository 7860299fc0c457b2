"""Text formats: delimited tables, ragged lists and TOML."""
