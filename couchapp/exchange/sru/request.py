"""The three forms of a request: parameters in the address, a form, or a SOAP envelope."""

from __future__ import annotations

from dataclasses import dataclass
from email.message import Message
from urllib.parse import parse_qsl

from lxml import etree

from couchapp.exchange.sru.diagnostics import Code, Diagnostic

SOAP_11 = "http://schemas.xmlsoap.org/soap/envelope/"
SOAP_12 = "http://www.w3.org/2003/05/soap-envelope"
MAX_BYTES = 2**16

_XML_TYPES = ("text/xml", "application/xml", "application/soap+xml")


@dataclass(frozen=True)
class SruRequest:
    """`parameters` has those that are not empty. `envelope` is the namespace of SOAP, if the request used it.

    `problem` says why the request could not be read.
    """

    parameters: dict[str, str]
    envelope: str = ""
    problem: Diagnostic | None = None

    @property
    def operation(self) -> str:
        return self.parameters.get("operation", "searchRetrieve" if "query" in self.parameters else "explain")


def read_request(query_string: bytes, body: bytes = b"", content_type: str = "") -> SruRequest:
    """The request in an address's `query_string`, or in the `body` of a POST with this `content_type`."""
    header = Message()
    header["Content-Type"] = content_type
    is_soap = bool(body) and (header.get_content_type() in _XML_TYPES or body.lstrip().startswith(b"<"))
    if max(len(query_string), len(body)) > MAX_BYTES:
        problem = Diagnostic(Code.QUERY_TOO_LONG, f"A request can have {MAX_BYTES} bytes at most. Make it shorter.")
        return SruRequest({}, SOAP_11 if is_soap else "", problem)
    if is_soap:
        return _from_soap(body)
    if body:
        return _from_form(body, header.get_content_charset() or "utf-8")
    return _from_form(query_string, "utf-8")


def _from_form(data: bytes, charset: str) -> SruRequest:
    pairs, problem = [], None
    for name, value in parse_qsl(data.decode("latin-1"), encoding="latin-1"):
        try:
            pairs.append((name, value.encode("latin-1").decode(charset)))
        except (ValueError, LookupError):
            pairs.append((name, value))
            problem = Diagnostic(Code.PARAMETER_VALUE, f"{name} is not valid {charset}. Send it in UTF-8.", name)
    return _from_pairs(pairs, "", problem)


def _from_soap(body: bytes) -> SruRequest:
    parser = etree.XMLParser(resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True)
    try:
        root = etree.fromstring(body, parser)
    except etree.XMLSyntaxError:
        return _unreadable("The request is not well-formed XML. Correct it, or use GET.")
    if root.getroottree().docinfo.internalDTD is not None:
        return _unreadable("A SOAP request cannot have a DOCTYPE. Remove it.")
    envelope = SOAP_12 if root.tag == f"{{{SOAP_12}}}Envelope" else SOAP_11
    call = root.find(f"{{{envelope}}}Body/*")
    if call is None:
        return _unreadable("The request is not a SOAP envelope with a body. Correct it, or use GET.", envelope)
    pairs = [("operation", etree.QName(call).localname.removesuffix("Request"))]
    pairs += [(etree.QName(child).localname, child.text or "") for child in call]
    return _from_pairs(pairs, envelope, None)


def _unreadable(message: str, envelope: str = SOAP_11) -> SruRequest:
    return SruRequest({}, envelope, Diagnostic(Code.PARAMETER_VALUE, message))


def _from_pairs(pairs: list[tuple[str, str]], envelope: str, problem: Diagnostic | None) -> SruRequest:
    parameters: dict[str, str] = {}
    for name, value in pairs:
        if value.strip() and parameters.setdefault(name, value.strip()) != value.strip():
            problem = Diagnostic(Code.PARAMETER_VALUE, f"{name} is given twice. Remove one.", name)
    return SruRequest(parameters, envelope, problem)
