"""The files of a WinISIS or ABCD site: where they lie, and what they say."""
