"""Formats of surfaces and outlines."""
