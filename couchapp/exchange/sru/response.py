"""The XML of the answers."""

from __future__ import annotations

from typing import NamedTuple

from lxml import etree

from couchapp.catalog.export.base import one_line
from couchapp.exchange.sru.diagnostics import Diagnostic
from couchapp.exchange.sru.request import SOAP_12

SRW = "http://www.loc.gov/zing/srw/"
DIAGNOSTIC_SCHEMA = "info:srw/schema/1/diagnostics-v1.1"

_DIAGNOSTIC = "http://www.loc.gov/zing/srw/diagnostic/"

Element = etree._Element


class SruResponse(NamedTuple):
    """What to send by HTTP."""

    body: bytes
    media_type: str = "text/xml"
    status: int = 200


def add(parent: Element, name: str, text: object = None, /, **attributes: str) -> Element:
    """Add the element `name`, in the namespace of `parent`. Its `text` loses the characters that XML cannot hold."""
    child = etree.SubElement(parent, f"{{{etree.QName(parent).namespace}}}{name}", attributes)
    if text is not None:
        child.text = one_line(str(text))
    return child


def new_response(operation: str, version: str) -> Element:
    """The root of the answer to `operation`, with its `version`."""
    root = etree.Element(f"{{{SRW}}}{operation}Response", nsmap={"zs": SRW})
    add(root, "version", version)
    return root


def add_record(parent: Element, schema: str, packing: str, data: Element, id: str = "") -> Element:
    """Add a `record` that holds `data`, which follows `schema`. `packing` is xml or string. Only 1.2 has an `id`."""
    record = add(parent, "record")
    add(record, "recordSchema", schema)
    add(record, "recordPacking", packing)
    if id:
        add(record, "recordIdentifier", id)
    if packing == "string":
        add(record, "recordData").text = etree.tostring(data, encoding="unicode")
    else:
        add(record, "recordData").append(data)
    return record


def diagnostic_element(problem: Diagnostic) -> Element:
    """The `diagnostic` for `problem`, for the whole answer or in place of one record."""
    element = etree.Element(f"{{{_DIAGNOSTIC}}}diagnostic", nsmap={"diag": _DIAGNOSTIC})
    add(element, "uri", problem.uri)
    if problem.details:
        add(element, "details", problem.details)
    add(element, "message", problem)
    return element


def add_diagnostic(root: Element, problem: Diagnostic) -> None:
    """End the answer `root` with `problem`."""
    add(root, "diagnostics").append(diagnostic_element(problem))


def finished(root: Element, envelope: str, status: int = 200) -> SruResponse:
    """The answer `root`, inside a SOAP envelope if `envelope` is the namespace of one."""
    if envelope:
        outer = etree.Element(f"{{{envelope}}}Envelope", nsmap={"soap": envelope})
        add(outer, "Body").append(root)
        root = outer
    media_type = "application/soap+xml" if envelope == SOAP_12 else "text/xml"
    return SruResponse(etree.tostring(root, encoding="UTF-8", xml_declaration=True), media_type, status)


def soap_fault(envelope: str, problem: Diagnostic) -> SruResponse:
    """The answer to an `envelope` in which no operation can be read, because of `problem`."""
    fault = etree.Element(f"{{{envelope}}}Fault", nsmap={"soap": envelope})
    if envelope == SOAP_12:
        add(add(fault, "Code"), "Value", "soap:Sender")
        add(add(fault, "Reason"), "Text", problem).set("{http://www.w3.org/XML/1998/namespace}lang", "en")
        return finished(fault, envelope, 400)
    etree.SubElement(fault, "faultcode").text = "soap:Client"
    etree.SubElement(fault, "faultstring").text = str(problem)
    return finished(fault, envelope, 500)
