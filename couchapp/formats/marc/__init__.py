"""MARC 21: binary, MARCXML, marc-in-json and MARC-HASH."""
