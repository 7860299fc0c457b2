"""How the program runs: compiled kernels, threads, memory, file locks and progress."""
