"""Simulated annealing of periods, destinations and reclaiming."""
