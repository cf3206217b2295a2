"""Text that a server's program printed around a saved OAI-PMH page, such as a PHP warning."""

from __future__ import annotations

import logging
import re

from couchapp.formats.inputfile import HEAD_BYTES, Input

log = logging.getLogger(__name__)

OAI_START = re.compile(rb"<(?:[\w.-]{1,40}:)?OAI-PMH[\s>]")

_OAI_END = re.compile(rb"</(?:[\w.-]{1,40}:)?OAI-PMH\s*>")
# What shows that the text is part of an XML document, such as another page that was joined to this one.
_OF_DOCUMENT = re.compile(rb"<\?xml|<!ENTITY|</?(?:[\w.-]{1,40}:)?(?:OAI-PMH|record|mets|mods)\b")
_MARKUP = re.compile(rb"<[^<>]*>|\xef\xbb\xbf|\x1a")


def skip_messages(source: Input) -> None:
    """If `source` is an OAI-PMH page with text before or after it, warn, and present the page alone."""
    root = OAI_START.search(source.head)
    if not root:
        return
    declaration = source.head.rfind(b"<?xml ", 0, root.start())
    start = root.start() if declaration < 0 else declaration
    with source.open() as file:
        file.seek(max(0, source.size - HEAD_BYTES))
        *pages, rest = _OAI_END.split(file.read())
    before, after = _message(source.head[:start]), _message(rest) if pages else ""
    if before or after:
        log.warning("%s has text outside its XML, which is skipped: %s", source.name, (before or after)[:200])
        source.use_part(start if before else 0, source.size - len(rest) if after else source.size)


def _message(data: bytes) -> str:
    if _OF_DOCUMENT.search(data):
        return ""
    return " ".join(_MARKUP.sub(b" ", data).decode(errors="replace").split())
