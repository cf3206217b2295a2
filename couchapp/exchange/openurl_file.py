"""A file of OpenURL queries, one a line, to put after a link resolver's address."""

from __future__ import annotations

from couchapp.catalog.export.base import SummaryWriter, is_part
from couchapp.catalog.summary import Summary
from couchapp.exchange.openurl import context_object


class OpenUrlFileWriter(SummaryWriter):
    """Writes articles and chapters, and skips other records."""

    def render(self, summary: Summary) -> bytes:
        return context_object(summary).encode() + b"\n" if is_part(summary) else b""
