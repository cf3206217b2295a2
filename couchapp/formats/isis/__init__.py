"""CDS/ISIS: ISO 2709, master files, .id text and ISIS-JSON."""
