"""A harvester for the tests of the OAI-PMH provider. It validates each page, if the schemas are present."""

import time
from functools import cache
from urllib.parse import parse_qsl, unquote

from lxml import etree
from support import SHARED, has_public

from couchapp.catalog.catalog import Catalog
from couchapp.exchange.oai.provider import Provider, Site

SCHEMAS = {
    "http://www.openarchives.org/OAI/2.0/": "OAI-PMH.xsd",
    "http://www.openarchives.org/OAI/2.0/oai_dc/": "oai_dc.xsd",
    "http://www.openarchives.org/OAI/2.0/oai-identifier": "oai-identifier.xsd",
    "http://www.loc.gov/MARC21/slim": "MARC21slim.xsd",
}
MODS = "{http://www.loc.gov/mods/v3}mods"
TABLE = {
    "name": "Rios & lagos",
    "records": "json",
    "admin_email": "library@example.org",
    "oai_identifier": "example.org",
    "fields": [{"tag": "title", "role": "title", "marc": "245$a"}, {"tag": "kind", "role": "type"}],
}


@cache
def schema():
    if not has_public("standards/xsd"):
        return None
    folder = SHARED / "standards/xsd"
    imports = "".join(
        f'<import namespace="{name}" schemaLocation="{(folder / file).as_uri()}"/>' for name, file in SCHEMAS.items()
    )
    return etree.XMLSchema(etree.fromstring(f'<schema xmlns="http://www.w3.org/2001/XMLSchema">{imports}</schema>'))


def parsed(body):
    if schema():
        envelope = etree.fromstring(body)
        for mods in envelope.findall(f".//{{*}}metadata/{MODS}"):  # Its schema is not among the samples.
            mods.getparent().getparent().remove(mods.getparent())
        schema().assertValid(envelope)
    return etree.fromstring(body)


def errors(page):
    return [error.get("code") for error in page.iterfind("{*}error")]


def token(page):
    return page.findtext(".//{*}resumptionToken")


def headers(*pages):
    """The id of each record, with its set or "deleted"."""
    return [
        (
            unquote(header.findtext("{*}identifier").split(":", 2)[2]),
            header.get("status") or header.findtext("{*}setSpec"),
        )
        for page in pages
        for header in page.iterfind(".//{*}header")
    ]


def fill(db, count=7):
    """Books with even numbers, and theses with odd ones."""
    db.save([{"_id": "_design/catalog", "fields": TABLE}])
    db.save({"_id": f"r{n}", "title": f"Title {n}", "kind": "thesis" if n % 2 else "book"} for n in range(count))


def next_second():
    """Wait until a new second starts, and give its datestamp."""
    time.sleep(1.01 - time.time() % 1)
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time()))


class Harvester:
    def __init__(self, db, page_size=3):
        self.provider, self.catalog = Provider(db, page_size), Catalog(db)

    def ask(self, query):
        self.catalog = self.catalog.current()
        site = Site("http://example.org/-/oai", "http://example.org/-/records/")
        return parsed(self.provider.answer(self.catalog, site, parse_qsl(query, keep_blank_values=True)))

    def pages(self, query="", prefix="oai_dc", verb="ListRecords"):
        page = self.ask(f"verb={verb}&metadataPrefix={prefix}&{query}")
        yield page
        while token(page):
            page = self.ask(f"verb={verb}&resumptionToken={token(page)}")
            assert not errors(page)
            yield page

    def listed(self, query="", **options):
        return sorted(headers(*self.pages(query, **options)))
