"""Text for XML that is written without a tree of elements."""

from __future__ import annotations

import re

NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")  # What XML 1.0 cannot hold.


def escape(text: str) -> str:
    """`text` as the content of an element. A carriage return is escaped too, or a parser would make it a line feed."""
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;").replace("\r", "&#13;")
