"""What the formats that come from the summary share."""

from __future__ import annotations

import re
from abc import abstractmethod

from couchapp.base.jsontext import Doc
from couchapp.catalog.definition import Definition
from couchapp.catalog.summary import Summary
from couchapp.formats.writer import Writer

_BLANKS = re.compile(r"[\x00-\x20\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]+")


class SummaryWriter(Writer):
    """A format that holds the summary of a record, and so never a private field."""

    uses_catalog = "always"

    def __call__(self, doc: Doc) -> bytes:
        return self.render(Definition.of_records([doc], self.prefix).summary(doc))

    @abstractmethod
    def render(self, summary: Summary) -> bytes:
        """The record with this `summary`; empty if the format does not apply to it."""


def one_line(text: str) -> str:
    """`text` with one blank in place of each run of line breaks, control characters and blanks."""
    return _BLANKS.sub(" ", text).strip()


def is_part(summary: Summary) -> bool:
    """Whether the work lies in a journal or a book."""
    return summary.kind in ("article", "chapter")


def location_text(summary: Summary) -> str:
    """Where a part lies in its journal or book, as in `Vol. 12, no. 3 (1998), p. 45-52`."""
    source = summary.source
    numbers = [f"{word} {value}" for word, value in (("Vol.", source.volume), ("no.", source.issue)) if value]
    text = ", ".join(numbers)
    if summary.year:
        text = f"{text} ({summary.year})".lstrip()
    return joined(", ", text, f"p. {source.pages}" if source.pages else "")


def joined(separator: str, *texts: str) -> str:
    """The `texts` that are not empty, with `separator` between them."""
    return separator.join(filter(None, texts))
