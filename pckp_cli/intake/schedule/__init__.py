"""The terms of a schedule: periods, limits, destinations, pushbacks and benches."""
