"""How a function's keywords, a study file and shared defaults become its options."""
