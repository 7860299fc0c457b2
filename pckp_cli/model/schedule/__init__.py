"""The terms of a schedule: periods, limits, destinations, and the proof of its bound."""
