"""The names that CQL has for the fields of the word index."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from couchapp.base.errors import suggest
from couchapp.exchange.sru.diagnostics import Code, Diagnostic

# The context sets that are in force: each prefix, with the identifier that it stands for.
Prefixes = Mapping[str, str]

CONTEXT_SETS = {
    "cql": "info:srw/cql-context-set/1/cql-v1.2",
    "dc": "info:srw/cql-context-set/1/dc-v1.1",
    "bath": "http://zing.z3950.org/cql/bath/2.0/",
    "rec": "info:srw/cql-context-set/2/rec-1.1",
}
_SET_NAMES = {identifier: name for name, identifier in CONTEXT_SETS.items()} | {
    "info:srw/cql-context-set/1/cql-v1.1": "cql",
    "info:srw/cql-context-set/2/rec-1.0": "rec",
    "http://purl.org/dc/elements/1.1/": "dc",
    "http://www.loc.gov/zing/cql/dc-indexes/v1.0/": "dc",
}


class Index(NamedTuple):
    """`field` is one of `search.tree.FIELDS`, None for all the text, `identifier` for any of them, or `all`."""

    title: str
    field: str | None
    names: tuple[str, ...]


ANYWHERE = Index("Anywhere", None, ("cql.serverChoice", "cql.anywhere", "cql.anyIndexes", "cql.keywords", "bath.any"))
INDEXES = (
    ANYWHERE,
    Index("All records", "all", ("cql.allRecords",)),
    Index("Title", "title", ("dc.title", "bath.title")),
    Index("Author", "author", ("dc.creator", "dc.author", "dc.contributor", "bath.author", "bath.name")),
    Index("Author (person or body)", "author", ("bath.personalName", "bath.corporateName", "bath.conferenceName")),
    Index("Subject", "subject", ("dc.subject", "bath.subject", "bath.topicalSubject")),
    Index("Journal or book that holds the work", "journal", ("dc.source",)),
    Index("Publisher", "publisher", ("dc.publisher", "bath.publisher")),
    Index("Year", "year", ("dc.date",)),
    Index("Language", "language", ("dc.language",)),
    Index("Type of record", "type", ("dc.type",)),
    Index("ISBN", "isbn", ("bath.isbn", "dc.isbn")),
    Index("ISSN", "issn", ("bath.issn", "dc.issn")),
    Index("ISBN, ISSN, DOI or record id", "identifier", ("dc.identifier", "bath.standardIdentifier")),
    Index("Record id", "id", ("rec.id", "rec.identifier")),
)
# For each field that can be sorted, the name of the search's sort in each direction.
SORTS: dict[str | None, dict[str, str]] = {
    "title": {"ascending": "title"},
    "author": {"ascending": "author"},
    "year": {"ascending": "oldest", "descending": "newest"},
}

_BY_NAME = {name.lower(): index for index in INDEXES for name in index.names}
_BY_BARE_NAME = {name.partition(".")[2]: index for name, index in reversed(_BY_NAME.items())}


def find_index(name: str, prefixes: Prefixes) -> Index:
    """The index called `name`, in any case. `prefixes` are those that the query assigns; the default set has ""."""
    prefix, _, bare = name.lower().rpartition(".")
    context_set: str | None = "cql" if prefix == "srw" else prefix  # Its name in CQL 1.0.
    if prefix in prefixes:
        context_set = _SET_NAMES.get(prefixes[prefix])
    if context_set not in ("", *CONTEXT_SETS):
        message = f"This context set is not supported. Use {', '.join(CONTEXT_SETS)}."
        raise Diagnostic(Code.CONTEXT_SET, message, prefixes.get(prefix, prefix))
    index = _BY_NAME.get(f"{context_set}.{bare}") if context_set else _BY_BARE_NAME.get(bare)
    if index is None:
        raise Diagnostic(Code.INDEX, f"There is no index {name}. {suggest(name.lower(), _BY_NAME)}", name)
    return index
