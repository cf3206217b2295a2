"""The ISIS formatting language and field select tables as JavaScript, and ISIS searches."""
