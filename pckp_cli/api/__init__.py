"""Read, solve, certify and write: one module a command."""
