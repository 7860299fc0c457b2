"""This package holds the precedence between blocks, and the maximum closure problem on it."""
