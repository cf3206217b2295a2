"""SRU 1.1 and 1.2, with queries in CQL: `client` searches another catalogue, and `server` serves this one."""
