"""Character encodings: their names, and how one is detected."""
