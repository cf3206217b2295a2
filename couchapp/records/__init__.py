"""Record files in and out. Knows no database and no JavaScript."""
