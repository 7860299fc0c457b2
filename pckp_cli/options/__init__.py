"""The table of every command's options, and how their values are parsed and recorded."""
