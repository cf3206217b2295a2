"""The reader's pages, the console of views, and CouchDB's read API."""
