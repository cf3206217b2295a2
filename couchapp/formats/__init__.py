"""From bytes to one record and back, for each file format."""
