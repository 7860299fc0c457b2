"""Questions that other commands ask of a result folder."""
