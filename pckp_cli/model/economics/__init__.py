"""This package turns prices, costs and recoveries into each block's value, ore and metal."""
