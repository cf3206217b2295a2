"""What is wrong in a catalogue: its profile, its schema and its duplicates."""
