"""A record while it is edited: its draft, the checks on it, and what a new record is given."""
