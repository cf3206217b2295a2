"""Answer a request of SRU from the word index."""

from __future__ import annotations

import logging
import re
from dataclasses import replace

from couchapp.base.errors import InvalidRecord, suggest
from couchapp.base.jsontext import Doc
from couchapp.catalog.definition import Definition
from couchapp.catalog.summary import Summary
from couchapp.exchange.sru.diagnostics import Code, Diagnostic
from couchapp.exchange.sru.explain import DEFAULT_RECORDS, MAX_RECORDS, ZEEREX, explain_record
from couchapp.exchange.sru.query import search_of
from couchapp.exchange.sru.request import SruRequest
from couchapp.exchange.sru.response import (
    DIAGNOSTIC_SCHEMA,
    Element,
    SruResponse,
    add,
    add_diagnostic,
    add_record,
    diagnostic_element,
    finished,
    new_response,
    soap_fault,
)
from couchapp.exchange.sru.schemas import DEFAULT_SCHEMA, Schema, find_schema
from couchapp.search.index import WordIndex
from couchapp.search.parser import MAX_CHARACTERS
from couchapp.search.results import MAX_DEPTH

log = logging.getLogger(__name__)

VERSIONS = ("1.1", "1.2")

_PACKINGS = ("xml", "string")
_COMMON = ("operation", "version", "recordPacking", "extraRequestData")
_PARAMETERS = {
    "explain": _COMMON,
    "searchRetrieve": (*_COMMON, "query", "startRecord", "maximumRecords", "recordSchema", "sortKeys", "resultSetTTL"),
}
_REFUSED = {"recordXPath": Code.XPATH, "stylesheet": Code.STYLESHEET}
_MALFORMED = (InvalidRecord, LookupError, TypeError, ValueError, AttributeError)


def answer(index: WordIndex, request: SruRequest, base_url: str) -> SruResponse:
    """The answer to `request` from the catalogue of `index`. `base_url` is the address at which clients reach it.

    Whatever is wrong with the request becomes a diagnostic. A failure of the database is raised.
    """
    if request.envelope and request.problem and not request.parameters:
        return soap_fault(request.envelope, request.problem)
    if request.operation == "searchRetrieve":
        return finished(_search_retrieve(index, request), request.envelope)
    version = _version(request)
    if request.operation == "scan":
        root = new_response("scan", version)
    else:
        root = new_response("explain", version)
        packing = "string" if request.parameters.get("recordPacking") == "string" else "xml"
        add_record(root, ZEEREX, packing, explain_record(index.catalog.name, base_url, version))
    try:
        _check(request)
    except Diagnostic as problem:
        add_diagnostic(root, problem)
    return finished(root, request.envelope)


def is_slow(request: SruRequest) -> bool:
    """Whether `request` may take long: it has a word that starts with a mask, or asks for records far down."""
    has_leading_mask = re.search(r"(?<!\w)[*?]+\w", request.parameters.get("query", "")[:MAX_CHARACTERS])
    return bool(has_leading_mask) or len(request.parameters.get("startRecord", "")) > 3


def _version(request: SruRequest) -> str:
    version = request.parameters.get("version", "")
    return version if version in VERSIONS else VERSIONS[-1]


def _check(request: SruRequest) -> None:
    parameters, operation = request.parameters, request.operation
    if request.problem:
        raise request.problem
    if parameters.get("version", VERSIONS[-1]) not in VERSIONS:
        raise Diagnostic(Code.VERSION, f"Use version {' or '.join(VERSIONS)} of SRU.", VERSIONS[-1])
    if operation not in _PARAMETERS:
        raise Diagnostic(Code.OPERATION, "This operation is not supported. Use searchRetrieve or explain.", operation)
    for name in parameters:
        if name in _REFUSED:
            raise Diagnostic(_REFUSED[name], f"{name} is not supported. Remove it.", name)
        if name not in _PARAMETERS[operation] and not name.startswith("x-"):
            message = f"{operation} has no parameter {name}. {suggest(name[:100], _PARAMETERS[operation])}"
            raise Diagnostic(Code.PARAMETER, message, name)
    if parameters.get("recordPacking", "xml") not in _PACKINGS:
        raise Diagnostic(Code.PACKING, "recordPacking must be xml or string.", parameters["recordPacking"])
    if operation == "searchRetrieve" and "query" not in parameters:
        raise Diagnostic(Code.MISSING_PARAMETER, "Add a query, such as query=dc.title=water.", "query")


def _number(request: SruRequest, name: str, default: int, least: int) -> int:
    text = request.parameters.get(name, str(default))
    if not re.fullmatch("[0-9]{1,20}", text) or int(text) < least:
        raise Diagnostic(Code.PARAMETER_VALUE, f"{name} must be a whole number, {least} or more.", name)
    return int(text)


def _search_retrieve(index: WordIndex, request: SruRequest) -> Element:
    root = new_response("searchRetrieve", _version(request))
    count = add(root, "numberOfRecords", 0)
    try:
        _check(request)
        start = _number(request, "startRecord", 1, least=1)
        limit = min(_number(request, "maximumRecords", DEFAULT_RECORDS, least=0), MAX_RECORDS)
        schema = find_schema(request.parameters.get("recordSchema", DEFAULT_SCHEMA.name))
        search = search_of(request.parameters["query"], request.parameters.get("sortKeys", ""))
    except Diagnostic as problem:
        add_diagnostic(root, problem)
        return root
    reachable = max(0, min(limit, MAX_DEPTH - start + 1))
    results = index.search(replace(search, offset=min(start - 1, MAX_DEPTH), limit=reachable))
    count.text = str(results.total)
    if results.hits:
        _add_records(add(root, "records"), index, request, schema, results.hits, start)
        if (following := start + len(results.hits)) <= results.total:
            add(root, "nextRecordPosition", following)
    elif limit and (results.total or start > 1):  # Given hits with no records and no diagnostic, YAZ asks for ever.
        add_diagnostic(root, _out_of_range(start, results.total))
    return root


def _out_of_range(start: int, total: int) -> Diagnostic:
    if start > total:
        message = f"startRecord is {start}, but the number of records found is {total}."
    else:
        message = f"Only the first {MAX_DEPTH:,} records can be retrieved. Narrow the query, or harvest by OAI-PMH."
    return Diagnostic(Code.START_OUT_OF_RANGE, message, str(start))


def _add_records(
    parent: Element, index: WordIndex, request: SruRequest, schema: Schema, hits: list[Summary], start: int
) -> None:
    definition = index.catalog.definition
    docs = index.db.get_many([hit.id for hit in hits])
    packing = request.parameters.get("recordPacking", "xml")
    for position, hit in enumerate(hits, start):
        try:
            identifier, data = schema.identifier, _converted(definition, schema, docs.get(hit.id), hit)
        except Diagnostic as problem:
            identifier, data = DIAGNOSTIC_SCHEMA, diagnostic_element(problem)
        record = add_record(parent, identifier, packing, data, hit.id if _version(request) == "1.2" else "")
        add(record, "recordPosition", position)


def _converted(definition: Definition, schema: Schema, doc: Doc | None, summary: Summary) -> Element:
    if doc is None:
        raise Diagnostic(Code.RECORD_GONE, "This record was deleted a moment ago.", summary.id)
    try:
        if not summary.title and definition.public(doc).keys() <= {"_id", "_rev"}:
            raise InvalidRecord("it has no public field that can be read.")
        return schema.convert(definition, doc, summary)
    except _MALFORMED as problem:  # The cause may quote a private field, so only the log has it.
        log.warning("SRU cannot give the record %r as %s: %s", summary.id, schema.name, problem)
        message = f"The record {summary.id} cannot be converted to {schema.title}. Ask the library to correct it."
        raise Diagnostic(Code.RECORD_NOT_IN_SCHEMA, message, schema.identifier) from None
