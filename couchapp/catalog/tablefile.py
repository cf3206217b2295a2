"""Read and write `fields.json`. A mistake in the file is reported with its line."""

from __future__ import annotations

import dataclasses
import json
import json.decoder
import json.scanner
import re
import types
import typing
from bisect import bisect
from functools import cache
from pathlib import Path
from typing import Any, NoReturn

from couchapp.base import jsontext
from couchapp.base.addresses import is_web_address
from couchapp.base.errors import DesignError, suggest
from couchapp.base.jsontext import Doc
from couchapp.catalog.table import (
    RECORD_KINDS,
    ROLES,
    SRU_INDEXES,
    STANDARDS,
    Field,
    FieldTable,
    Institution,
    Labels,
    SruServer,
    parse_network,
)
from couchapp.design.text import read_json, read_text

FILE_NAME = "fields.json"

_BUNDLED = Path(__file__).with_name("tables")
_CHOICES: dict[str, tuple[str, ...]] = {"role": ROLES, "records": RECORD_KINDS, "standard": STANDARDS}
_PATTERNS = {
    "marc": (r"[0-9]{3}(\$[0-9a-z])?", 'a MARC 21 tag with a subfield, as in "245$a"'),
    "color": (r"#[0-9A-Fa-f]{6}", 'a colour such as "#1d5c85"'),
    "language": (r"[a-z]{2,3}([-_][A-Za-z]+)?", 'a language code such as "es"'),
    "admin_email": (r"[^\s@]+@([^\s@.]+\.)+[^\s@.]+", 'an e-mail address such as "library@example.org"'),
    "oai_identifier": (
        r"[A-Za-z][A-Za-z0-9-]*(\.[A-Za-z][A-Za-z0-9-]*)+",
        'a domain name such as "library.example.org", in which each part starts with a letter',
    ),
    "tag": (r"(?s).+", 'a tag such as "10"'),
    "code": (r"(?s).+", 'a code such as "a"'),
}
_TYPE_NAMES = {str: "text in quotes", bool: "true or false", int: "a whole number", list: "a list in [ ]"}
_LONGEST_INLINE_LIST = 20
_FIRST_PROPERTIES = ("tag", "code", "name", "role")


def read_table(path: Path) -> FieldTable:
    """The table in the file at `path`. Raises DesignError, with the line, for a mistake."""
    read_json(path)  # Reports broken JSON.
    try:
        return table_from_json(_LineDecoder(read_text(path)).value(), str(path))
    except RecursionError:
        raise DesignError(f"{path}: its lists or objects are nested too deeply. Correct it.") from None


def table_from_json(value: Any, source: str) -> FieldTable:
    """The table in the parsed JSON `value`. `source` is what messages call it."""
    table: FieldTable = _Builder(source).build(FieldTable, value)
    return table


@cache
def bundled_table(name: str) -> FieldTable:
    """The table that comes with the package: `lilacs`, `marc21`, `unimarc` or `mods`. Copy it before a change."""
    return table_from_json(jsontext.loads((_BUNDLED / f"{name}.json").read_bytes()), name)


def table_to_json(value: Any) -> Doc:
    """A table, or a part of one, as JSON. Properties that have their default value are left out."""
    result: Doc = {}
    properties = sorted(dataclasses.fields(value), key=lambda item: _rank(item.name))
    for item in properties:
        given = getattr(value, item.name)
        default = item.default if item.default_factory is dataclasses.MISSING else item.default_factory()
        if given == default and item.name not in ("records", "language", "fields"):
            continue
        if isinstance(given, list):
            given = [table_to_json(part) if dataclasses.is_dataclass(part) else part for part in given]
        result[item.name] = given
    return result


def table_text(table: FieldTable) -> str:
    """The text of the file, with one line for each field and each subfield."""
    content = table_to_json(table)
    if lists := _name_long_lists(content["fields"]):
        content["lists"] = lists
    properties = []
    for name, value in content.items():
        if name == "lists":
            lines = ",\n".join(f"    {jsontext.text(key)}: {jsontext.text(item)}" for key, item in value.items())
            properties.append(f'  "lists": {{\n{lines}\n  }}')
        elif value and isinstance(value, list) and isinstance(value[0], dict):
            lines = ",\n".join(f"    {_line(item)}" for item in value)
            properties.append(f'  "{name}": [\n{lines}\n  ]')
        else:
            properties.append(f'  "{name}": {jsontext.text(value)}')
    return "{\n" + ",\n".join(properties) + "\n}\n"


def _name_long_lists(fields: list[Doc]) -> dict[str, Doc]:
    """Replace each long pick list by a name, so that its line stays readable and equal lists are written once."""
    names: dict[str, str] = {}
    lists = {}
    for field in fields:
        for element in (field, *field.get("subfields", ())):
            if len(element.get("choices", ())) > _LONGEST_INLINE_LIST:
                first_user = field["tag"] if element is field else f"{field['tag']}^{element['code']}"
                name = names.setdefault(jsontext.text(element["choices"]), first_user)
                lists[name], element["choices"] = element["choices"], name
    return lists


def _lower_codes(table: FieldTable) -> None:
    """In ISIS, ^A and ^a are one subfield, and records are read with the small letter."""
    for field in table.fields:
        field.codes = [code.lower() for code in field.codes]
        for subfield in field.subfields:
            subfield.code = subfield.code.lower()


def _is_server_address(text: str) -> bool:
    return is_web_address(text) and not re.search(r"[\s\x00-\x1f]", text)


def _rank(name: str) -> int:
    return _FIRST_PROPERTIES.index(name) if name in _FIRST_PROPERTIES else len(_FIRST_PROPERTIES)


def _line(item: Doc) -> str:
    own = jsontext.text({name: value for name, value in item.items() if name != "subfields"})
    if "subfields" not in item:
        return own
    subfields = ",\n".join(f"      {jsontext.text(subfield)}" for subfield in item["subfields"])
    return f'{own[:-1]}, "subfields": [\n{subfields}\n    ]}}'


class _Located(dict[str, Any]):
    """A JSON object that knows the `line` on which it starts, and the `lines` of its properties."""

    line: int
    lines: list[tuple[str, int]]

    def line_of(self, name: str) -> int:
        return dict(self.lines).get(name, self.line)


class _LineDecoder(json.JSONDecoder):
    def __init__(self, text: str) -> None:
        super().__init__()
        self.text = text
        self._line_starts = [0, *(match.end() for match in re.finditer("\n", text))]
        self.parse_object = self._parse_object
        self.scan_once = json.scanner.py_make_scanner(self)  # type: ignore[attr-defined]

    def value(self) -> Any:
        return self.decode(self.text)

    def _parse_object(self, position: tuple[str, int], strict: bool, scan: Any, *_: Any) -> tuple[_Located, int]:
        lines = []

        def scan_value(text: str, start: int) -> Any:
            lines.append(bisect(self._line_starts, start))
            return scan(text, start)

        pairs, end = json.decoder.JSONObject(position, strict, scan_value, None, list)  # type: ignore[attr-defined]
        located = _Located(pairs)
        located.line = bisect(self._line_starts, position[1] - 1)
        located.lines = [(name, line) for (name, _), line in zip(pairs, lines, strict=True)]
        return located, end


@cache
def _types_of(kind: type) -> dict[str, Any]:
    return typing.get_type_hints(kind)


class _Builder:
    """Makes the dataclasses from JSON, by their type annotations."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.lists: dict[str, dict[str, Labels]] = {}

    def build(self, kind: type, given: Any) -> Any:
        if not isinstance(given, dict):
            self._refuse({}, "", f"expected an object in {{ }}, but found {jsontext.text(given)[:40]}. Correct it.")
        known = _types_of(kind)
        names = [name for name, _ in given.lines] if isinstance(given, _Located) else []
        values = {}
        if kind is FieldTable and "lists" in given:
            self.lists = self._value(dict[str, dict[str, Labels]], given["lists"], given, "lists")
        for name, value in given.items():
            if kind is FieldTable and name == "lists":
                continue
            if name not in known:
                self._refuse(given, name, f'"{name}" is not a property here. {suggest(name, known)}')
            if names.count(name) > 1:
                self._refuse(given, name, f'"{name}" is given twice. Remove one of the two.')
            if value is not None:
                values[name] = self._value(known[name], value, given, name)
        for item in dataclasses.fields(kind):
            is_required = item.default is dataclasses.MISSING and item.default_factory is dataclasses.MISSING
            if is_required and item.name not in values:
                self._refuse(given, "", f'"{item.name}" is missing. Add it.')
        built = kind(**values)
        if isinstance(built, FieldTable):
            self._refuse_repeats([built.key(item.tag) for item in built.fields], given.get("fields"), "tag")
            codes = [item.code.casefold() for item in built.institutions]
            self._refuse_repeats(codes, given.get("institutions"), "code")
            self._refuse_repeats([item.name for item in built.sru_servers], given.get("sru_servers"), "name")
            if built.records == "isis":
                _lower_codes(built)
        elif isinstance(built, Field):
            self._refuse_repeats([item.code for item in built.subfields], given.get("subfields"), "code")
        elif isinstance(built, Institution):
            self._check_networks(built, given)
        elif isinstance(built, SruServer):
            self._check_server(built, given)
        return built

    def _check_server(self, server: SruServer, given: Doc) -> None:
        if not server.name.strip():
            self._refuse(given, "name", '"name" is empty. Give the name that cataloguers will see.')
        if not _is_server_address(server.url):
            cause = f'"url" of {server.name} must be an http or https address, as in "https://example.org/sru".'
            self._refuse(given, "url", f"{cause} Correct it.")
        if isinstance(given.get("indexes"), str):
            self._refuse(given, "indexes", '"indexes" must be an object, as in {"isbn": "bath.isbn"}. Correct it.')
        for search, index in server.indexes.items():
            if search not in SRU_INDEXES:
                self._refuse(given, "indexes", f'"indexes" cannot have "{search}". {suggest(search, SRU_INDEXES)}')
            if not re.fullmatch(r'[^\s()=<>"/]+', index):
                cause = f'the index for {search} must be a name such as "dc.title", not "{index}". Correct it.'
                self._refuse(given, "indexes", cause)

    def _check_networks(self, institution: Institution, given: Doc) -> None:
        for network in institution.networks:
            try:
                parse_network(network)
            except ValueError:
                cause = (
                    f'"{network}" of {institution.code} is not an IP range. Write it as "192.0.2.0/24" (with the '
                    'first address of the network), "192.0.2.*" or "192.0.2.10-192.0.2.50".'
                )
                self._refuse(given, "networks", cause)

    def _value(self, kind: Any, value: Any, holder: Doc, name: str) -> Any:
        if isinstance(kind, types.UnionType):
            kind = typing.get_args(kind)[0]
        outer, inner = typing.get_origin(kind) or kind, typing.get_args(kind)
        if dataclasses.is_dataclass(kind):
            if not isinstance(value, dict):
                self._refuse(holder, name, f'each item of "{name}" must be an object in {{ }}. Correct it.')
            return self.build(typing.cast(type, kind), value)
        if name == "choices" and isinstance(value, str) and inner[1:] == (Labels,):
            if value not in self.lists:
                self._refuse(holder, name, f'"lists" has no pick list "{value}". {suggest(value, self.lists)}')
            return self.lists[value]
        if type(value) is int and name in ("tag", "tags", "code", "codes", "default"):
            value = str(value)
        if isinstance(value, str) and inner == (str, str):  # One label for every language.
            value = {"en": value}
        if not isinstance(value, outer) or (outer is int and isinstance(value, bool)):
            expected = _TYPE_NAMES.get(outer, "an object in { }")
            self._refuse(holder, name, f'"{name}" must be {expected}, not {jsontext.text(value)[:40]}. Correct it.')
        if outer is list:
            return [self._value(inner[0], item, holder, name) for item in value]
        if outer is dict:
            return {key: self._value(inner[1], item, holder, name) for key, item in value.items()}
        if name == "level" and value not in (1, 2, 3):
            self._refuse(holder, name, f'"level" must be 1, 2 or 3, not {value}. Correct it.')
        if name in _CHOICES and value not in _CHOICES[name]:
            self._refuse(holder, name, f'"{name}" cannot be "{value}". {suggest(value, _CHOICES[name])}')
        if name in _PATTERNS and not re.fullmatch(_PATTERNS[name][0], value):
            self._refuse(holder, name, f'"{name}" must be {_PATTERNS[name][1]}, not "{value}". Correct it.')
        return value

    def _refuse_repeats(self, keys: list[str], items: Any, name: str) -> None:
        seen = set()
        for key, item in zip(keys, items or (), strict=True):
            if key in seen:
                self._refuse(item, name, f"the {name} {item[name]} is listed twice. Remove one of the two.")
            seen.add(key)

    def _refuse(self, holder: Doc, name: str, cause: str) -> NoReturn:
        if isinstance(holder, _Located):
            raise DesignError(f"{self.source}, line {holder.line_of(name)}: {cause}")
        place = f", field {holder['tag']}" if "tag" in holder else ""
        raise DesignError(f"{self.source}{place}: {cause}")
