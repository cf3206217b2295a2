"""Record models: Python classes that describe ISIS records. `couchapp.models` has the public names."""
