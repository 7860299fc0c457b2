"""This package reads a schedule's periods, limits, destinations, pushbacks and benches."""
