"""Which blocks must be mined before which: from a file of arcs, or from slopes."""
