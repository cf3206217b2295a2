"""Stream records out of XML, bare or inside OAI-PMH. No external entity is loaded, and libxml2 bounds the others."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from lxml import etree

from couchapp import jsontext
from couchapp.errors import RecordError, Unfit
from couchapp.jsontext import Doc
from couchapp.records import encoding as encodings
from couchapp.records.jsoncut import BOM
from couchapp.records.reader import Raw, Reader

Element = etree._Element

OAI = "{http://www.openarchives.org/OAI/2.0/}"
SAFE: dict[str, Any] = {"resolve_entities": "internal", "no_network": True, "remove_comments": True, "remove_pis": True}

_WHOLE_BYTES = 2**22  # A smaller file is parsed in one go, which is quicker.


@lru_cache(maxsize=1024)
def local_name(tag: object) -> str:
    return str(tag).rpartition("}")[2]


def oai_header(record: Element) -> tuple[str, bool]:
    """An OAI-PMH record's identifier, and whether it is deleted."""
    header = record.find("{*}header")
    return (
        ("", False)
        if header is None
        else ((header.findtext("{*}identifier") or "").strip(), header.get("status") == "deleted")
    )


def is_envelope(element: Element) -> bool:
    """OAI-PMH and MARCXML both have a `record`, and either may lack its namespace."""
    return local_name(element.tag) == "record" and (
        element.tag.startswith(OAI) or element.find("{*}header") is not None
    )


class XmlReader(Reader):
    """`cut` parses, and hands each record on as JSON. `elements` are the local names of a record's element."""

    elements: tuple[str, ...]

    @abstractmethod
    def document(self, element: Element) -> Doc: ...

    def cut(self) -> Iterator[Raw | RecordError]:
        number = 0
        try:
            for element, oai_identifier in self._records():
                number += 1
                try:
                    if is_envelope(element):
                        raise Unfit(f"its metadata is not {self.kind.upper()}. Harvest it in another metadata format.")
                    doc = self.document(element) | ({"oai_identifier": oai_identifier} if oai_identifier else {})
                    yield Raw(number, None, jsontext.dumps(doc))
                except Unfit as problem:
                    yield self.damaged(Raw(number, None, etree.tostring(element)), str(problem))
        except (etree.XMLSyntaxError, LookupError) as problem:
            with self.source.open() as file:
                cause = (
                    "the XML is broken, and nothing from here on can be read: "
                    f"{getattr(problem, 'msg', problem)}. Correct the file."
                )
                yield self.damaged(Raw(number + 1, None, file.read(2**24)), cause)

    def _records(self) -> Iterator[tuple[Element, str]]:
        """Each record's element and OAI identifier; or the envelope, if it has none and is not deleted."""
        filled = None
        for element in self._elements():
            above = list(element.iterancestors("{*}record", "{*}mets", "{*}mods"))
            if is_envelope(element):
                if element is not filled and not oai_header(element)[1]:
                    yield element, ""
            elif local_name(element.tag) in self.elements and not any(
                local_name(one.tag) in self.elements and not is_envelope(one) for one in above
            ):
                filled = next(filter(is_envelope, above), None)
                identifier, deleted = ("", False) if filled is None else oai_header(filled)
                if not deleted:
                    yield element, identifier
            if not above and self.source.size > _WHOLE_BYTES:
                element.clear()
                for holder in (element, *element.iterancestors()):
                    while (parent := holder.getparent()) is not None and holder.getprevious() is not None:
                        del parent[0]

    def _elements(self) -> Iterator[Element]:
        """The elements that may be records or envelopes, each once it is complete."""
        head, tags = self.source.head, [f"{{*}}{name}" for name in {"record", *self.elements}]
        given = self.options.encoding and encodings.named(self.options.encoding).codec
        encoding = "utf-8" if self.source.recoded or head.startswith(BOM) else given
        with self.source.open() as file:
            start = len(head) - len(head.removeprefix(BOM).lstrip())
            file.seek(start)
            if self.source.size <= _WHOLE_BYTES:
                try:
                    root = etree.fromstring(file.read().rstrip(b"\x1a"), _parser(encoding))
                except etree.XMLSyntaxError:
                    file.seek(start)  # Streaming keeps the records before the fault.
                else:
                    yield from _innermost_first(root.iter(*tags))
                    return
            yield from (element for _, element in etree.iterparse(file, tag=tags, encoding=encoding, **SAFE))


def _parser(encoding: str | None) -> etree.XMLParser:
    return etree.XMLParser(encoding=encoding, collect_ids=False, **SAFE)


def _innermost_first(elements: Iterator[Element]) -> Iterator[Element]:
    """From the order in which elements open to the order in which they close."""
    opened: list[Element] = []
    for element in elements:
        while opened and opened[-1] not in element.iterancestors():
            yield opened.pop()
        opened.append(element)
    yield from reversed(opened)
