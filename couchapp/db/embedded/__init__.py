"""The embedded database: one SQLite file, with views that answer as CouchDB's do."""
