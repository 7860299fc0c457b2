"""This package handles files as bytes: sources, compression, encodings and atomic writes."""
