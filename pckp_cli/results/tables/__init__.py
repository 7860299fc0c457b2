"""Build the tables and figures of each kind of result. The checker uses none of this."""
