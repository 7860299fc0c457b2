"""Files as bytes: sources, compression, text encodings, and writing a file whole."""
