"""What each column of a block model is: its role, its unit, and its ids or labels."""
