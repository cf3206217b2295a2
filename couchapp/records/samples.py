"""Detect, from their first records, whether two sources are copies of one catalogue."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from itertools import islice

from couchapp.base import jsontext, progress
from couchapp.base.errors import InvalidRecord
from couchapp.base.jsontext import Doc
from couchapp.formats.isis import shapes
from couchapp.formats.reader import Raw, Reader

_SAMPLE_SIZE = 50


def first_records(reader: Reader) -> list[Doc]:
    """The good records at the start of the file that `reader` reads."""
    docs = []
    with progress.quietly():
        for raw in islice(reader.cut(), _SAMPLE_SIZE):
            if isinstance(raw, Raw):
                with suppress(InvalidRecord):  # It is reported when the file is read.
                    docs.append(reader.decode(raw, lambda _: None))
    return docs


def same_catalog(left: Sequence[Doc], right: Sequence[Doc]) -> bool:
    """Whether at least half of the records in the shorter of two samples are also in the other, at any position."""
    shorter, longer = sorted((left, right), key=len)
    return mostly_known(shorter, set(map(fingerprint, longer)))


def mostly_known(sample: Sequence[Doc], known: set[int]) -> bool:
    """Whether at least half of the records in `sample` have one of the `known` fingerprints."""
    shared = sum(fingerprint(doc) in known for doc in sample)
    return shared > 0 and 2 * shared >= len(sample)


def fingerprint(doc: Doc) -> int:
    """A number that identifies the content of `doc` within this process."""
    return hash(_content(doc))


def _content(doc: Doc) -> str:
    """A record's content as text, without its id, its position and its ISIS-JSON type."""
    with suppress(InvalidRecord):
        if fields := shapes.fields_of(doc):
            return jsontext.text(sorted((tag, sorted(shapes.subfields(text))) for tag, text in fields))
    return jsontext.text({name: doc[name] for name in sorted(doc) if name not in ("_id", "_rev", "mfn")})
