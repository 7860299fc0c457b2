"""This package reads which blocks must be mined before which, from arcs or from slopes."""
