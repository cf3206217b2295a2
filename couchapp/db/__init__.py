"""Databases: one protocol, two kinds, and the operations over both."""
