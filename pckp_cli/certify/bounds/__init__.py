"""Check the proof of a bound on every schedule."""
