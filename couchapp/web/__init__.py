"""The read-only HTTP API, and the page."""
