"""The feed that keeps a Solr core up to date with a database."""
