"""A stream of records from paths: inputs, ids, rejects and conversion."""
