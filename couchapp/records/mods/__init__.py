"""METS and MODS."""
