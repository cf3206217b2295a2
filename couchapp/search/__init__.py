"""The word index and its query language."""
