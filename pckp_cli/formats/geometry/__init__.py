"""This package reads and writes the formats of surfaces and outlines."""
