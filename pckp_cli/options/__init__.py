"""This package lists every command's options, and parses and records their values."""
