"""The model written as a linear or integer program, for HiGHS or for a file.

`time_indexed` states the program. Its variables for mining are grouped by `partition`, those for
destinations are in `destination_columns`, those for the opening stock in `opening_stock`, and
those for the life in `life_columns`.
"""
