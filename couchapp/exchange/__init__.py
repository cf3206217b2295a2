"""Protocols between library systems. No web framework is used here."""
