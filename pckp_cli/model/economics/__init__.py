"""Prices, costs and recoveries, and the value, ore and metal that they give a block."""
