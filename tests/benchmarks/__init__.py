"""Speed and memory beside other solvers. Run with `make bench`; nothing here is a test."""
