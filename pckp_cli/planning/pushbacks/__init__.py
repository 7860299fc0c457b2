"""Pushbacks of given weights, with no mining width."""
