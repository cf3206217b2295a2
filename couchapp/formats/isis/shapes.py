"""The seven ISIS-JSON types: from (tag, text) fields to a document, and back."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import Any

from couchapp.base.errors import Unfit
from couchapp.base.jsontext import Doc
from couchapp.formats.reader import Warn

DEFAULT_TYPE = 2
MAIN = "_"

Field = tuple[str, str]

_CODES = {code: code.lower() for code in "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"}
_MARKER = re.compile(r"\^\^|\^([0-9A-Za-z])")
_TAG = re.compile(r"[vV]?([0-9]{1,5})")


def subfields(text: str) -> list[list[str]]:
    """(code, text) pairs, the main text first. `^^` and a caret before anything but a letter or digit are text."""
    pieces = text.split("^")
    pairs = [[MAIN, pieces.pop(0).rstrip()]]
    try:
        for piece in pieces:
            pairs.append([_CODES[piece[0]], piece[1:].rstrip()])
    except LookupError:
        pairs, code, start = [], MAIN, 0
        for match in _MARKER.finditer(text):
            if match[1]:
                pairs.append([code, text[start : match.start()].rstrip()])
                code, start = match[1].lower(), match.end()
        pairs.append([code, text[start:].rstrip()])
    return pairs


def shaped(tags: Sequence[str], texts: Sequence[str], type: int | None, prefix: str | None, warn: Warn) -> Doc:
    """The members that hold these fields in one type."""
    type = DEFAULT_TYPE if type is None else type
    tags = [prefix + tag for tag in tags] if prefix else tags
    if type == 0:
        return {"fields": list(map(list, zip(tags, texts, strict=True)))}
    occurrences: Sequence[Any] = texts
    if type in (2, 5):
        occurrences = [subfields(text) if "^" in text else [[MAIN, text.rstrip()]] for text in texts]
    elif type == 3:
        occurrences = [_last_of_each(tag, text, warn) for tag, text in zip(tags, texts, strict=True)]
    elif type == 4:
        occurrences = [_all_of_each(text) for text in texts]
    grouped: Doc = {}
    for tag, occurrence in zip(tags, occurrences, strict=True):
        if tag in grouped:
            grouped[tag].append(occurrence)
        else:
            grouped[tag] = [occurrence]
    return grouped if type < 5 else {"fields": list(map(list, grouped.items()))}


def bare_tag(name: str, prefix: str = "") -> str | None:
    """'10' for `10`, `010`, `v10` or the given prefix and `10`; None for a name that is no tag."""
    match = _TAG.fullmatch(name.removeprefix(prefix))
    return str(int(match[1])) if match else None


def is_record(doc: Doc, prefix: str = "") -> bool:
    """Whether the document is an ISIS record of any type. One without fields is known by its `mfn`."""
    if isinstance(listed := doc.get("fields"), list):
        return "leader" not in doc and all(isinstance(field, list | tuple) and len(field) == 2 for field in listed)
    return "mfn" in doc or any(isinstance(doc[name], list) and bare_tag(name, prefix) for name in doc)


def fields_of(doc: Doc, prefix: str = "") -> list[Field]:
    """(tag, text) for each occurrence in a record of any type."""
    if not is_record(doc, prefix):
        raise Unfit("it is no ISIS record. Use --to json, which takes any document; --from iso reads MARC as ISIS.")
    listed = doc.get("fields")
    members = listed if isinstance(listed, list) else [item for item in doc.items() if bare_tag(item[0], prefix)]
    fields = []
    for name, value in members:
        tag = bare_tag(str(name), prefix) or str(name)
        try:
            fields += [(tag, _text_of(item)) for item in ([value] if isinstance(value, str) else _listed(value))]
        except (TypeError, ValueError):
            raise Unfit(f"its field {name} has none of the ISIS-JSON shapes. Correct it, or use --from json.") from None
    return fields


def reshaped(doc: Doc, type: int | None, prefix: str, warn: Warn) -> Doc:
    """A record in another type. Members that are no fields stay."""
    fields = fields_of(doc, prefix)
    listed = isinstance(doc.get("fields"), list)
    others = {
        name: value for name, value in doc.items() if not (name == "fields" if listed else bare_tag(name, prefix))
    }
    return others | shaped([tag for tag, _ in fields], [text for _, text in fields], type, prefix, warn)


def id_field(fields: Iterable[Field], tag: str) -> str:
    """The text of the one field that identifies a record."""
    found = [text for name, text in fields if name == tag]
    if len(found) != 1 or not subfields(found[0])[0][1]:
        fault = "is missing" if not found else f"occurs {len(found)} times" if found[1:] else "has no main text"
        raise Unfit(f"field {tag}, which should give its id, {fault}. Correct it, or leave out --id to go by MFN.")
    return found[0]


def _last_of_each(tag: str, text: str, warn: Warn) -> dict[str, str]:
    kept: dict[str, str] = {}
    for code, value in subfields(text):
        if code in kept:
            warn(f"type 3 cannot repeat a subfield, so field {tag} loses ^{code}{kept[code]}. Type 2 or 4 keeps it.")
        kept[code] = value
    return kept


def _all_of_each(text: str) -> Doc:
    (_, main), *rest = subfields(text)
    kept: Doc = {MAIN: main}
    for code, value in rest:
        kept.setdefault(code, []).append(value)
    return kept


def _listed(value: Any) -> Sequence[Any]:
    if not isinstance(value, list | tuple):
        raise TypeError
    return value


def _text_of(occurrence: Any) -> str:
    if isinstance(occurrence, str):
        return occurrence
    if isinstance(occurrence, dict):
        members = sorted(occurrence.items(), key=lambda member: member[0] != MAIN)
        occurrence = [
            (code, item) for code, value in members for item in (value if isinstance(value, list) else [value])
        ]
    text = ""
    for code, value in map(_listed, _listed(occurrence)):
        if code == MAIN and not text:
            text += value
        elif code in _CODES:
            # An unpaired caret would join the marker and make it text.
            text += " " * ((len(text) - len(text.rstrip("^"))) % 2) + "^" + code + value
        else:
            raise ValueError
    return text
