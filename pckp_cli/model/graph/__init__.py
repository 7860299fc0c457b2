"""The precedence between blocks, and the maximum closure problem on it."""
