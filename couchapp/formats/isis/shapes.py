"""The seven ISIS-JSON types: from (tag, text) fields to a document, and back."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

from couchapp.base.errors import InvalidRecord
from couchapp.base.jsontext import Doc
from couchapp.formats.reader import Warn
from couchapp.formats.textfile import MAX_PARTS, check_part_count

DEFAULT_TYPE = 2
MAIN = "_"

Field = tuple[str, str]

SUBFIELD_CODES = {code: code.lower() for code in "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"}
_SEQUENCE = (list, tuple)
_MARKER = re.compile(r"\^\^|\^([0-9A-Za-z])")
_TAG = re.compile(r"[vV]?([0-9]{1,5})")


def subfields(text: str) -> list[list[str]]:
    """The (code, text) pairs in a field's `text`, the main text first.

    `^^` is text, and so is a caret before anything but a letter or digit.
    """
    if len(text) > MAX_PARTS:
        check_part_count(text.count("^"))
    pieces = text.split("^")
    pairs = [[MAIN, pieces.pop(0).rstrip()]]
    try:
        for piece in pieces:
            pairs.append([SUBFIELD_CODES[piece[0]], piece[1:].rstrip()])
    except LookupError:
        pairs, code, start = [], MAIN, 0
        for match in _MARKER.finditer(text):
            if match[1]:
                pairs.append([code, text[start : match.start()].rstrip()])
                code, start = match[1].lower(), match.end()
        pairs.append([code, text[start:].rstrip()])
    return pairs


def shaped(tags: Sequence[str], texts: Sequence[str], type: int | None, prefix: str | None, warn: Warn) -> Doc:
    """The properties that hold the fields with these `tags` and `texts`.

    `type` is the ISIS-JSON type, `prefix` goes before each tag, and `warn` receives what type 3 would lose.
    """
    type = DEFAULT_TYPE if type is None else type
    if type in (2, 3, 4, 5):
        check_part_count(len(texts) + "".join(texts).count("^"))
    tags = [prefix + tag for tag in tags] if prefix else tags
    if type == 0:
        return {"fields": list(map(list, zip(tags, texts, strict=True)))}
    occurrences: Sequence[Any] = texts
    if type in (2, 5):
        occurrences = [subfields(text) if "^" in text else [[MAIN, text.rstrip()]] for text in texts]
    elif type == 3:
        occurrences = [_last_value_by_code(tag, text, warn) for tag, text in zip(tags, texts, strict=True)]
    elif type == 4:
        occurrences = [_all_values_by_code(text) for text in texts]
    grouped: Doc = {}
    for tag, occurrence in zip(tags, occurrences, strict=True):
        if tag in grouped:
            grouped[tag].append(occurrence)
        else:
            grouped[tag] = [occurrence]
    return grouped if type < 5 else {"fields": list(map(list, grouped.items()))}


@lru_cache(maxsize=4096)
def bare_tag(name: str, prefix: str = "") -> str | None:
    """'10' if `name` is `10`, `010`, `v10`, or `10` after `prefix`. None if it is not a tag."""
    match = _TAG.fullmatch(name.removeprefix(prefix))
    return str(int(match[1])) if match else None


def is_record(doc: Doc, prefix: str = "") -> bool:
    """Whether `doc` is an ISIS record of any type, with `prefix` before its tags. An `mfn` alone is enough."""
    if isinstance(listed := doc.get("fields"), list):
        return "leader" not in doc and all(isinstance(field, _SEQUENCE) and len(field) == 2 for field in listed)
    return "mfn" in doc or any(isinstance(doc[name], list) and bare_tag(name, prefix) for name in doc)


def fields_of(doc: Doc, prefix: str = "") -> list[Field]:
    """(tag, text) for each occurrence in `doc`, a record of any type with `prefix` before its tags."""
    if not is_record(doc, prefix):
        raise InvalidRecord(
            "it is not an ISIS record. Use --to json, which accepts any document; --from iso reads MARC as ISIS."
        )
    listed = doc.get("fields")
    properties = listed if isinstance(listed, list) else [item for item in doc.items() if bare_tag(item[0], prefix)]
    fields = []
    for name, value in properties:
        tag = bare_tag(str(name), prefix) or str(name)
        try:
            fields += [(tag, _text_of(item)) for item in ([value] if isinstance(value, str) else _require_list(value))]
        except (TypeError, ValueError):
            raise InvalidRecord(
                f"its field {name} does not match any ISIS-JSON type. Correct it, or use --from json."
            ) from None
    return fields


def reshaped(doc: Doc, type: int | None, prefix: str, warn: Warn) -> Doc:
    """`doc` in another type, with its other properties unchanged. The other parameters are those of `shaped`."""
    fields = fields_of(doc, prefix)
    listed = isinstance(doc.get("fields"), list)
    others = {
        name: value for name, value in doc.items() if not (name == "fields" if listed else bare_tag(name, prefix))
    }
    return others | shaped([tag for tag, _ in fields], [text for _, text in fields], type, prefix, warn)


def id_field(fields: Iterable[Field], tag: str) -> str:
    """The text of the only field with this `tag` among `fields`, which identifies the record."""
    found = [text for name, text in fields if name == tag]
    if len(found) != 1 or not subfields(found[0])[0][1]:
        if not found:
            fault = "is missing"
        elif len(found) > 1:
            fault = f"occurs {len(found)} times"
        else:
            fault = "has no main text"
        raise InvalidRecord(
            f"field {tag}, which should give its id, {fault}. Correct it, or leave out --id to use the MFN."
        )
    return found[0]


def _last_value_by_code(tag: str, text: str, warn: Warn) -> dict[str, str]:
    kept: dict[str, str] = {}
    for code, value in subfields(text):
        if code in kept:
            warn(f"type 3 cannot repeat a subfield, so field {tag} loses ^{code}{kept[code]}. Type 2 or 4 keeps it.")
        kept[code] = value
    return kept


def _all_values_by_code(text: str) -> Doc:
    (_, main), *rest = subfields(text)
    kept: Doc = {MAIN: main}
    for code, value in rest:
        kept.setdefault(code, []).append(value)
    return kept


def _require_list(value: Any) -> Sequence[Any]:
    if not isinstance(value, _SEQUENCE):
        raise TypeError
    return value


def _text_of(occurrence: Any) -> str:
    if isinstance(occurrence, str):
        return occurrence
    if isinstance(occurrence, dict):
        properties = sorted(occurrence.items(), key=lambda item: item[0] != MAIN)
        occurrence = [
            (code, item) for code, value in properties for item in (value if isinstance(value, list) else [value])
        ]
    text = ""
    for code, value in map(_require_list, _require_list(occurrence)):
        if code == MAIN and not text:
            text += value
        elif code in SUBFIELD_CODES:
            final_carets = len(text) - len(text.rstrip("^"))
            if final_carets % 2:
                text += " "  # An unpaired caret would join the marker and make it text.
            text += "^" + code + value
        else:
            raise ValueError
    return text
