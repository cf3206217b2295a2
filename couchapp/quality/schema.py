"""Check records against a JSON Schema while they are loaded."""

from __future__ import annotations

import json
from collections.abc import Iterable
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NoReturn

import jsonschema_rs

from couchapp.base.errors import CouchAppError, InvalidRecord
from couchapp.base.files import StrPath
from couchapp.base.jsontext import Doc
from couchapp.design.text import read_json
from couchapp.records import streams

_LONGEST_MESSAGE = 200


def conforming(docs: Iterable[Doc], schema: Doc | StrPath) -> Iterable[Doc]:
    """Check each record against a JSON Schema while it is read. A record that does not match is a bad record.

    Design documents and support documents (history, holdings, look-up tables) are not checked.
    Neither are properties that start with '_', except `_id`.

    :param docs: The documents, such as the result of `read`.
    :param schema: The schema as a dict, or the path of its file.
    :returns: The same documents, to pass to `Database.load` or `write`.
    """
    return streams.with_step(docs, partial(_checked, json.dumps(read_schema(schema))))


def read_schema(schema: Doc | StrPath) -> Doc:
    """The schema, once it is known to be valid."""
    name = "The schema" if isinstance(schema, dict) else str(schema)
    try:
        found = schema if isinstance(schema, dict) else read_json(Path(schema))
        if not isinstance(found, dict):
            raise CouchAppError(
                f"{name} is not a JSON object. Make a schema with: couchapp profile SOURCE --schema FILE"
            )
        _validator(json.dumps(found, allow_nan=False))
    except jsonschema_rs.ValidationError as problem:
        where = _pointer(problem.instance_path)
        raise CouchAppError(f"{name} is not a valid JSON Schema at {where}: {_short(problem)}. Correct it.") from None
    except (ValueError, RecursionError, jsonschema_rs.ReferencingError) as problem:
        raise CouchAppError(f"{name} cannot be used: {problem}. Correct it.") from None
    return found


@lru_cache(4)
def _validator(text: str) -> jsonschema_rs.Validator:
    return jsonschema_rs.validator_for(json.loads(text), validate_formats=True, retriever=_refuse)


def _refuse(address: str) -> NoReturn:
    raise ValueError("a $ref must point within the schema; put its target under $defs")


def _checked(schema: str, doc: Doc) -> Doc:
    try:
        _validator(schema).validate({name: value for name, value in doc.items() if name[:1] != "_" or name == "_id"})
    except jsonschema_rs.ValidationError as problem:
        raise InvalidRecord(
            f"it breaks the schema's rule {_pointer(problem.schema_path)} at {_pointer(problem.instance_path)}: "
            f"{_short(problem)}. Correct the record, or the rule."
        ) from None
    return doc


def _pointer(path: Iterable[Any]) -> str:
    return "/" + "/".join(map(str, path))


def _short(problem: jsonschema_rs.ValidationError) -> str:
    """The message quotes the value first, and that may be a whole record."""
    text, half = problem.message, _LONGEST_MESSAGE // 2
    return text if len(text) <= _LONGEST_MESSAGE else f"{text[:half]} ... {text[-half:]}"
