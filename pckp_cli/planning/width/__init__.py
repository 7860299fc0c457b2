"""The design of pushbacks that have a mining width."""
