"""The parametric pseudoflow: from a network to its shells."""
