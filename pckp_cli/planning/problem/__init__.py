"""The problem behind every plan: nodes, their quantities, the objective and the limits."""
