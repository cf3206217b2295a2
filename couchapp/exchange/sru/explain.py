"""The ZeeRex record in which the server describes itself."""

from __future__ import annotations

from urllib.parse import urlsplit

from lxml import etree

from couchapp.exchange.sru.clauses import MODIFIERS, RELATIONS
from couchapp.exchange.sru.indexes import CONTEXT_SETS, INDEXES, SORTS
from couchapp.exchange.sru.response import Element, add
from couchapp.exchange.sru.schemas import DEFAULT_SCHEMA, SCHEMAS

ZEEREX = "http://explain.z3950.org/dtd/2.0/"
DEFAULT_RECORDS = 10
MAX_RECORDS = 100


def explain_record(title: str, base_url: str, version: str) -> Element:
    """The description of the catalogue called `title`, which answers at `base_url` in this `version` of SRU."""
    root = etree.fromstring(f'<explain xmlns="{ZEEREX}" authoritative="true"/>')
    address = urlsplit(base_url)
    server = add(root, "serverInfo", protocol="SRU", version=version, transport=address.scheme)
    add(server, "host", address.hostname)
    add(server, "port", address.port or (443 if address.scheme == "https" else 80))
    add(server, "database", address.path.lstrip("/"))
    add(add(root, "databaseInfo"), "title", title, primary="true")
    _add_indexes(add(root, "indexInfo"))
    schemas = add(root, "schemaInfo")
    for schema in SCHEMAS:
        add(add(schemas, "schema", name=schema.name, identifier=schema.identifier), "title", schema.title)
    _add_settings(add(root, "configInfo"))
    return root


def _add_indexes(parent: Element) -> None:
    for name, identifier in CONTEXT_SETS.items():
        add(parent, "set", name=name, identifier=identifier)
    for index in INDEXES:
        element = add(parent, "index", search="true", scan="false", sort="true" if index.field in SORTS else "false")
        add(element, "title", index.title)
        for name in index.names:
            context_set, _, bare = name.partition(".")
            add(add(element, "map"), "name", bare, set=context_set)


def _add_settings(parent: Element) -> None:
    add(parent, "default", DEFAULT_RECORDS, type="numberOfRecords")
    add(parent, "default", DEFAULT_SCHEMA.name, type="retrieveSchema")
    add(parent, "default", "dc", type="contextSet")
    add(parent, "setting", MAX_RECORDS, type="maximumRecords")
    supported = {
        "relation": RELATIONS,
        "relationModifier": MODIFIERS,
        "maskingCharacter": ("*", "?"),
        "anchoring": ("^",),
    }
    for kind, names in supported.items():
        for name in names:
            add(parent, "supports", name, type=kind)
    add(parent, "supports", type="sort")
