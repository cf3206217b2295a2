"""The error for a record that breaks the rules of its model or field table."""

from __future__ import annotations

from couchapp.base.errors import CouchAppError


class ValidationError(CouchAppError):
    """A record was not saved or deleted. `problems` has the sentences about each faulty property, by its name."""

    def __init__(self, heading: str, problems: dict[str, list[str]]) -> None:
        super().__init__(heading, problems)
        self.heading, self.problems = heading, problems

    def __str__(self) -> str:
        lines = [f"{name}: {text}" for name, texts in self.problems.items() for text in texts]
        return "\n  ".join([self.heading, *lines])
