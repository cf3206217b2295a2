"""Stream records out of XML, bare or in OAI-PMH or SRU. No external entity is loaded, and libxml2 bounds the others."""

from __future__ import annotations

import codecs
import logging
import re
from abc import abstractmethod
from collections.abc import Container, Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import islice
from typing import IO, Any, NamedTuple

import orjson
from lxml import etree

from couchapp.base import jsontext
from couchapp.base.documents import MAX_RECORD_BYTES
from couchapp.base.errors import InvalidRecord, Place, RecordError, counted
from couchapp.base.jsontext import Doc
from couchapp.formats.encodings import names as encodings
from couchapp.formats.jsoncut import BOM
from couchapp.formats.reader import TOO_LONG, Raw, Reader, Warn
from couchapp.formats.servertext import skip_messages

log = logging.getLogger(__name__)

Element = etree._Element

# Not collect_ids=False: it makes libxml2 load an external DTD.
SAFE: dict[str, Any] = {"resolve_entities": "internal", "no_network": True, "remove_comments": True, "remove_pis": True}

_WHOLE_BYTES = 2**22  # A smaller file is parsed in one go, which is quicker.
_BLOCK = 2**16
_UNITS = ("{*}record", "{*}mets", "{*}mods")  # The outermost of these is a record, or the envelope of one.
_UNIT_TAG = re.compile(
    rb"<(/?)(?:[\w.-]+:)?(record|mets|mods)(?=[\s/>])[^<>]*>|<!--.*?(?:-->|\Z)|<!\[CDATA\[.*?(?:]]>|\Z)", re.DOTALL
)
_NAMESPACE = re.compile(rb"""\s(xmlns(?::[\w.-]+)?)\s*=\s*("[^"<&\n]*"|'[^'<&\n]*')""")
_OPENS_METS = re.compile(rb"\s*(?:<\?[^>]*>\s*|<!--(?>.*?-->)\s*)*+<((?:[\w.-]+:)?mets)[\s>]", re.DOTALL)
_DECLARATION = re.compile(rb"(?:\xef\xbb\xbf)?<\?xml\s[^<>]*\?>")
_BETWEEN_FILES = re.compile(rb"\xef\xbb\xbf|\x1a|<!DOCTYPE[^<>\[]*>|" + _DECLARATION.pattern)
_SRU_TOTAL = re.compile(rb"<(?:[\w.-]+:)?numberOfRecords>\s*(\d{1,15})\s*<")
_LONGEST_TEXT = 9_000_000  # Near libxml2's limit for one text, which a file embedded in METS can pass.
_TOO_DEEP = etree.XPath("boolean(" + "/*" * 257 + ")")  # libxml2's usual limit.
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*?\sencoding\s*=\s*["']([^"']+)""")


class Broken(NamedTuple):
    """A part of a file that is no XML."""

    cause: str
    data: bytes
    is_record: bool = True


@lru_cache(maxsize=1024)
def local_name(tag: object) -> str:
    """The `tag` of an element or attribute without its namespace."""
    return str(tag).rpartition("}")[2]


def oai_header(record: Element) -> tuple[str, bool]:
    """The identifier of `record`, an OAI-PMH element, and whether it is deleted."""
    header = record.find("{*}header")
    if header is None:
        return "", False
    return (header.findtext("{*}identifier") or "").strip(), header.get("status") == "deleted"


def records_in(element: Element, names: Container[str]) -> Iterator[tuple[Element, str | None]]:
    """The outermost elements in `element` with these local `names`, each with its OAI identifier or an empty one.

    A `record` that holds none of them and is not deleted comes itself, with None.
    """
    name = local_name(element.tag)
    if name in names and (name != "record" or not _is_envelope(element)):
        yield element, ""
    elif name == "recordData" and not len(element):
        with suppress(etree.XMLSyntaxError):  # SRU can pack a record as a string.
            yield from records_in(_parse((element.text or "").encode()), names)
    elif name != "record":
        for child in element:
            yield from records_in(child, names)
    else:
        identifier, deleted = oai_header(element)
        contents = (child for child in element if local_name(child.tag) not in ("header", "about"))
        found = [
            (one, identifier or own) for child in contents for one, own in records_in(child, names) if own is not None
        ]
        if not deleted:
            yield from found
            if not found:
                yield element, None


def salvaged(file: IO[bytes]) -> Iterator[Element | Broken]:
    """Each record in `file`, which is broken UTF-8 XML, parsed by itself; and at last the document without them."""
    frame, stand_in, line = bytearray(), b"<cut/>", 1
    namespaces: dict[bytes, bytes] = {}
    for is_unit, text in _split(file):
        if is_unit is None:
            yield Broken(_describe_unclosed(text, line), text)
            return
        if is_unit:
            yield _parse_record(text, namespaces, line)
            # One element, as the record may be the root; and as many lines, so that their numbers hold.
            frame += stand_in + b"\n" * text.count(b"\n")
            stand_in = b""
        else:
            frame += text
            namespaces |= dict(_NAMESPACE.findall(text))
        line += text.count(b"\n")
    yield _parse_frame(bytes(frame))


class XmlReader(Reader):
    """`cut` parses, and hands each record on as JSON. `elements` are the local names of a record's element.

    A file that is one METS record needs no cutting, and goes on as it is, to be parsed on any core.
    """

    elements: tuple[str, ...]
    described_as: str

    @abstractmethod
    def document(self, element: Element) -> Doc: ...

    def cut(self) -> Iterator[Raw | RecordError]:
        skip_messages(self.source)
        try:
            self._recode()
        except InvalidRecord as problem:
            yield RecordError(Place(self.name), str(problem), self.source.head)
            return
        if lone := self._lone_record():
            yield Raw(1, None, lone)
            return
        number = 0
        for part in self._parts():
            if isinstance(part, Broken):
                place = Place(self.name)
                if part.is_record:
                    number += 1
                    place = Place(self.name, number)
                yield RecordError(place, part.cause, part.data)
                continue
            for element, identifier in records_in(part, self.elements):
                number += 1
                try:
                    if identifier is None:
                        raise InvalidRecord(f"it is not {self.described_as}. Export or harvest it in that format.")
                    doc = self.document(element) | ({"oai_identifier": identifier} if identifier else {})
                    yield Raw(number, None, jsontext.dumps(doc))
                except InvalidRecord as problem:
                    yield self.damaged(Raw(number, None, etree.tostring(element)), str(problem))
        self._compare_with_sru_total(number)

    def parse(self, raw: Raw, warn: Warn) -> Doc:
        if raw.data.startswith(b"{"):
            return orjson.loads(raw.data)  # type: ignore[no-any-return]
        try:
            return self.document(_parse(raw.data))
        except etree.XMLSyntaxError as problem:
            raise InvalidRecord(_describe_error(problem, raw.data, 1)) from None

    def _compare_with_sru_total(self, count: int) -> None:
        total = _SRU_TOTAL.search(self.source.head)
        if total and count < int(total[1]):
            log.warning(
                "%s holds %s, but the search found %s. Check that you also have the other pages of the answer.",
                self.name,
                counted(count, "record"),
                f"{int(total[1]):,}",
            )

    def _lone_record(self) -> bytes | None:
        root = _OPENS_METS.match(self.source.head.removeprefix(BOM))
        if not root or "mets" not in self.elements or self.source.size > _WHOLE_BYTES:
            return None
        with self.source.open() as file:
            data = file.read()
        end = data.find(b"</%s>" % root[1])
        return data if end > 0 and not data[end + len(root[1]) + 3 :].strip() else None

    def _parts(self) -> Iterator[Element | Broken]:
        """Elements that between them hold all the records. An error costs only the record that it is in."""
        done = 0
        with self.source.open() as file:
            with suppress(etree.XMLSyntaxError):
                if self.source.size <= _WHOLE_BYTES:
                    yield self._check_root(_parse(file.read()))
                    return
                file.seek(len(self.source.head) - len(_skip_declaration(self.source.head)))
                for element in _stream_records(file):
                    yield element
                    done += 1
                return
            file.seek(0)
            yield from islice(salvaged(file), done, None)

    def _check_root(self, root: Element) -> Element | Broken:
        name = local_name(root.tag)
        if name == "OAI-PMH":
            if (error := root.find("{*}error")) is None or error.get("code") == "noRecordsMatch":
                return root
            cause = f"it holds the OAI-PMH error {error.get('code')} in place of records. Fetch that page again."
        elif name == "searchRetrieveResponse":
            diagnostic = root.find("{*}diagnostics/{*}diagnostic")
            if diagnostic is None or root.find("{*}records/{*}record") is not None:
                return root
            message = diagnostic.findtext("{*}message") or diagnostic.findtext("{*}uri")
            cause = f"it holds the SRU error {message!r} in place of records. Correct the search and repeat it."
        elif name.lower().endswith("collection") or next(root.iter(*_UNITS), None) is not None:
            return root
        else:
            cause = f"its root element is <{name}>, without {self.described_as}. Check the file, and --from."
        return Broken(cause, self.source.head, is_record=False)

    def _recode(self) -> None:
        """Have the source in UTF-8. A byte-order mark counts first, then --encoding, then the declaration."""
        source, given = self.source, self.options.encoding
        if source.recoded or source.head.startswith(BOM):
            return
        if given and given.lower() not in encodings.MARC8_NAMES:
            codec = encodings.named(given).codec
        elif declared := _DECLARED.match(source.head):
            name = declared[1].decode("latin-1")
            try:
                codec = codecs.lookup(name).name
                if b"<?xml".decode(codec, "replace") != "<?xml":  # UTF-16 is often declared of text saved otherwise.
                    return
            except (LookupError, ValueError):
                raise InvalidRecord(
                    f"it declares the unknown encoding {name!r}. Name the correct one with --encoding."
                ) from None
            if codec.startswith(("iso8859", "cp125", "ascii")) and (found := self._has_utf8_letters()) is not None:
                if found:
                    log.warning("%s declares %s but is UTF-8, so it is read as UTF-8.", self.name, name)
                return
        else:
            return
        if codec != "utf-8":
            source.recode(codec, "surrogateescape")  # A byte that is no text then fails in its own record.

    def _has_utf8_letters(self) -> bool | None:
        """Whether the file has more than ASCII; None if it is not UTF-8."""
        decoder, found = codecs.getincrementaldecoder("utf-8")(), False
        with self.source.open() as file, suppress(UnicodeDecodeError):
            while block := file.read(_BLOCK):
                found |= not decoder.decode(block).isascii()
            return found
        return None


def _is_envelope(record: Element) -> bool:
    """OAI-PMH, SRU and MARCXML all have a `record`, and any may lack its namespace."""
    return next(record.iterchildren("{*}header", "{*}metadata", "{*}recordData"), None) is not None


def _skip_declaration(data: bytes) -> bytes:
    """Some builds of libxml2 follow the declared encoding even when they are told that the text is UTF-8."""
    data = data.removeprefix(BOM).lstrip()
    declaration = _DECLARATION.match(data)
    return data[declaration.end() :] if declaration else data


def _parse(data: bytes, huge: bool = False) -> Element:
    parser = etree.XMLParser(encoding="utf-8", huge_tree=huge, **SAFE)
    return etree.fromstring(_skip_declaration(data).rstrip(b"\x1a"), parser)


def _parse_record(text: bytes, namespaces: dict[bytes, bytes], line: int) -> Element | Broken:
    declarations = b" ".join(map(b"=".join, namespaces.items()))
    # Inside the holder no entity can be declared, so it is safe to lift the limits on size.
    huge = len(text) > _LONGEST_TEXT
    content = text if b"<![CDATA[" in text else _DECLARATION.sub(b"", text)
    try:
        holder = _parse(b"<holder %s>%s</holder>" % (declarations, content), huge)
    except etree.XMLSyntaxError as problem:
        return Broken(_describe_error(problem, text, line), text)
    if huge and _TOO_DEEP(holder):
        return Broken("its elements are nested more than 256 levels deep. Flatten it.", text)
    return holder[0]


def _parse_frame(frame: bytes) -> Element | Broken:
    """What is around the records: one document, or several that were joined into one file."""
    try:
        return _parse(frame)
    except etree.XMLSyntaxError as problem:
        cause = _describe_error(problem, frame, 1)
    declared = [_declared_encoding(declaration) for declaration in _DECLARATION.findall(frame)]
    if len(set(declared)) > 1 and declared[0] != "utf8":
        cause = "it joins files in different encodings, so accents may be wrong. Read each file separately."
    else:
        with suppress(etree.XMLSyntaxError):
            holder = _parse(b"<holder>%s</holder>" % _BETWEEN_FILES.sub(b"", frame))
            stray_text = "".join([holder.text or "", *(root.tail or "" for root in holder)])
            has_error = next(holder.iter("{*}error", "{*}diagnostic"), None) is not None
            if len(holder) and not stray_text.strip() and not has_error:
                return holder[0]
    return Broken(cause, frame[-_BLOCK:], is_record=False)


def _declared_encoding(declaration: bytes) -> str:
    found = _DECLARED.match(declaration.removeprefix(BOM))
    return re.sub(r"[\W_]", "", found[1].decode("latin-1").lower()) if found else "utf8"


def _describe_unclosed(text: bytes, line: int) -> str:
    if len(text) >= MAX_RECORD_BYTES:
        return f"nothing from line {line} on can be read: {TOO_LONG}"
    return (
        f"it opens on line {line} and is never closed, so nothing from there on can be read. "
        "Correct the file, or copy it again."
    )


def _stream_records(file: IO[bytes]) -> Iterator[Element]:
    """Each outermost record or envelope, which is forgotten afterwards."""
    parser: Any = etree.XMLPullParser(tag=_UNITS, encoding="utf-8", **SAFE)
    while True:
        if block := file.read(_BLOCK):
            parser.feed(block)
        else:
            parser.close()
        # The parser reads on past an unknown entity or prefix, leaving a gap in the text.
        for entry in parser.feed_error_log:
            if entry.level >= etree.ErrorLevels.ERROR or "ENTITY" in entry.type_name:
                raise etree.XMLSyntaxError(entry.message, entry.type, entry.line, entry.column)  # type: ignore[call-arg]
        for _, element in parser.read_events():
            if next(element.iterancestors(*_UNITS), None) is None:
                yield element
                element.clear()
                for holder in (element, *element.iterancestors()):
                    while (parent := holder.getparent()) is not None and holder.getprevious() is not None:
                        del parent[0]
        if not block:
            return


def _split(file: IO[bytes]) -> Iterator[tuple[bool | None, bytes]]:
    """The text in pieces, cut at its tags: True with a record, False between them, None with one that never ends."""
    text, at, name, depth = b"", 0, b"", 0
    while len(text) < MAX_RECORD_BYTES and (block := file.read(max(_BLOCK, len(text)))):
        text, start = text + block, 0
        for tag in _UNIT_TAG.finditer(text, at):
            if not tag[2] and tag.end() == len(text):  # A comment that may go on.
                at = tag.start()
                break
            at = tag.end()
            if not tag[2] or (depth and tag[2] != name):
                continue
            if not depth and not tag[1]:
                yield False, text[start : tag.start()]
                start, name = tag.start(), tag[2]
            depth = max(0, depth - 1) if tag[1] else depth + (not tag[0].endswith(b"/>"))
            if not depth:  # Also at an end tag whose start is damaged.
                yield True, text[start:at]
                start = at
        text, at = text[start:], at - start
    yield (None if depth or file.read(1) else False), text


def _describe_error(problem: etree.XMLSyntaxError, text: bytes, first_line: int) -> str:
    message = re.sub(r"\s*, line \d+, column \d+$", "", problem.msg).strip()
    if not encodings.is_utf8(text):
        message, advice = "it is not UTF-8 text", "Correct it, or name the file's encoding, as in --encoding cp1252."
    elif "entity" in message.lower():
        advice = (
            "Write & as &amp;, and replace each entity with its text. External and very large entities are not read."
        )
    else:
        advice = "Correct the file, or copy it again."
    return f"the XML is broken on line {first_line + (problem.lineno or 1) - 1}: {message}. {advice}"
