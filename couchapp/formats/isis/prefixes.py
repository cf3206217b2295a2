"""Change the prefix of an ISIS record's tags, and nothing else."""

from __future__ import annotations

from couchapp.base.errors import InvalidRecord
from couchapp.base.jsontext import Doc
from couchapp.formats.isis import shapes


def with_prefix(doc: Doc, prefix: str) -> Doc:
    """`doc` with `prefix` before each tag, in the same ISIS-JSON type. Any other kind of document is unchanged."""
    if not shapes.is_record(doc, prefix):
        return doc

    def renamed(name: str) -> str:
        tag = shapes.bare_tag(name, prefix)
        return name if tag is None else prefix + tag

    if isinstance(doc.get("fields"), list):
        return doc | {"fields": [[renamed(str(name)), value] for name, value in doc["fields"]]}
    result = {renamed(name): value for name, value in doc.items()}
    if len(result) < len(doc):
        raise InvalidRecord("it has one tag under two names, such as 10 and v10. To merge them, add --type.")
    return result
