"""A folder to a design document, and back."""
