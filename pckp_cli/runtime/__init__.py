"""This package runs the program's compiled kernels, threads, memory, file locks and progress."""
