"""The command line: click and rich, and one module a command."""
