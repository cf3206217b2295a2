"""OAI-PMH 2.0: `client` reads another repository for `exchange.harvest`, and `provider` serves a catalogue."""
