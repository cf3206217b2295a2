"""A JSON Schema as a `validate_doc_update`, so that a database enforces it on every write."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from pathlib import Path
from textwrap import indent
from typing import Any

from couchapp.base.documents import DESIGN, SUPPORT
from couchapp.base.errors import DesignError
from couchapp.base.files import StrPath
from couchapp.base.jsontext import Doc
from couchapp.design.folders import write_files
from couchapp.quality.infer import DIALECT
from couchapp.quality.schema import read_schema

FILE = "validate_doc_update.js"

_MARK = "Made by couchapp generate validator. Change the schema and run that again, rather than edit this file."
_ONE_SCHEMA = "additionalProperties propertyNames items contains not if then else".split()
_LIST_OF_SCHEMAS = "prefixItems allOf anyOf oneOf".split()
_NAMED_SCHEMAS = "properties patternProperties dependentSchemas $defs definitions".split()
_PLAIN = (
    "type const enum minimum maximum exclusiveMinimum exclusiveMaximum minLength maxLength pattern minItems maxItems "
    "minContains maxContains uniqueItems minProperties maxProperties required dependentRequired $ref "
    "title description $comment examples default deprecated readOnly writeOnly"
).split()
# What ES5 lacks, or reads otherwise: Unicode classes, word boundaries, look-behind, flags, characters beyond 16 bits.
_UNPORTABLE = re.compile(r"\\[pPbBAZzkhU<>]|\\[ux]\{|\\u[dD][89a-fA-F]|\(\?[^:=!]|\[\[:|[\U00010000-\U0010ffff]")
_LITERAL = re.compile(r"\\.|\[(?:\\.|[^\]\\])*\]")
_POSSESSIVE = re.compile(r"[*+?}]\+")
_IN_PLACE = re.compile(r"(?:/(?:not|if|then|else|(?:allOf|anyOf|oneOf|dependentSchemas)/[^/]*))*")
_EXACT_BELOW = 2**53  # JavaScript cannot tell larger whole numbers apart.


def write_validator(schema_file: StrPath, app: Path) -> list[Path]:
    """Write the app's `validate_doc_update.js`. Only a file that was made so is replaced."""
    source = validator_source(read_schema(schema_file), str(schema_file))
    is_ours = (app / FILE).is_file() and _MARK.encode() in (app / FILE).read_bytes()
    return write_files(app, {FILE: source.encode()}, overwrite=is_ours)


def validator_source(schema: Doc, name: str = "The schema") -> str:
    """Raises DesignError for a keyword that the function would not enforce exactly as `conforming` does."""
    if faults := list(_unenforced(schema, "", set(_pointers(schema, "#")))):
        raise DesignError(
            f"{name} has rules that a validator on CouchDB cannot enforce: {'; '.join(faults[:10])}. "
            "Remove them, or write them with other keywords."
        )
    # Parsed from text, a member called __proto__ stays a member. An escaped '!' cannot start a macro.
    text = json.dumps(json.dumps(schema, separators=(",", ":"))).replace("!", "\\u0021")
    runtime = Path(__file__).with_name("validator.js").read_text("utf-8")
    return f"""function (doc) {{
  /* {_MARK} */
  var schema = JSON.parse({text});

{indent(runtime, "  ")}
  var isRecord = doc._id.indexOf("{DESIGN}") !== 0 && doc._id.indexOf("{SUPPORT}") !== 0;
  var fault = isRecord && !doc._deleted && brokenRule(schema, doc);
  if (fault) {{
    throw {{forbidden: "it breaks the schema's rule " + fault.rule + " at " + (fault.at || "/")}};
  }}
}}
"""


def _parts(schema: Any, path: str) -> Iterator[tuple[str, Any]]:
    for keyword, given in schema.items() if isinstance(schema, dict) else ():
        if keyword in _ONE_SCHEMA:
            yield f"{path}/{keyword}", given
        elif keyword in _LIST_OF_SCHEMAS:
            yield from ((f"{path}/{keyword}/{number}", part) for number, part in enumerate(given))
        elif keyword in _NAMED_SCHEMAS:
            for name, part in given.items():
                yield f"{path}/{keyword}/{name.replace('~', '~0').replace('/', '~1')}", part


def _pointers(schema: Any, path: str) -> Iterator[str]:
    yield path
    for where, part in _parts(schema, path):
        yield from _pointers(part, where)


def _unenforced(schema: Any, path: str, pointers: set[str]) -> Iterator[str]:
    for keyword, given in schema.items() if isinstance(schema, dict) else ():
        if keyword == "$schema":
            if given.rstrip("#") != DIALECT:
                yield f"{path}/$schema (only {DIALECT})"
        elif keyword == "$ref":
            if given not in pointers or "%" in given:
                yield f"{path}/$ref (only a plain pointer, such as #/$defs/name)"
            elif path.startswith(given[1:]) and _IN_PLACE.fullmatch(path, len(given) - 1):
                yield f"{path}/$ref (it leads back to itself)"
        elif keyword in ("pattern", "patternProperties"):
            for pattern in [given] if keyword == "pattern" else given:
                found = _UNPORTABLE.search(pattern.replace("\\\\", ""))
                if found := found or _POSSESSIVE.search(_LITERAL.sub("a", pattern)):
                    yield f"{path}/{keyword} ({found[0]} in a pattern)"
        elif keyword in _PLAIN and any(
            type(item) is int and abs(item) >= _EXACT_BELOW for item in (given if isinstance(given, list) else [given])
        ):
            yield f"{path}/{keyword} (a number too long for JavaScript)"
        elif keyword not in (*_PLAIN, *_ONE_SCHEMA, *_LIST_OF_SCHEMAS, *_NAMED_SCHEMAS) and (path or keyword != "$id"):
            yield f"{path}/{keyword}"
    for where, part in _parts(schema, path):
        yield from _unenforced(part, where, pointers)
