"""A database on CouchDB."""
