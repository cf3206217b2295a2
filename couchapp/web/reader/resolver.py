"""The link resolver's page, and DAIA for programs."""

from __future__ import annotations

from urllib.parse import unquote

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from couchapp.base.documents import is_record_id
from couchapp.base.jsontext import Doc
from couchapp.catalog.catalog import Catalog
from couchapp.catalog.export import citation_text
from couchapp.catalog.history import History
from couchapp.catalog.holdings import Holdings, Wanted
from couchapp.catalog.summary import Summary
from couchapp.exchange import daia
from couchapp.exchange.openurl import context_object
from couchapp.exchange.openurl_query import read_openurl
from couchapp.exchange.resolver import find_cited, wanted_by
from couchapp.web.errors import PageError
from couchapp.web.languages import translatable
from couchapp.web.pages import Pages
from couchapp.web.reader.libraries import Libraries, with_code
from couchapp.web.routing import DAIA_HEADERS, daia_refusal, json_response

_MOST_IDS = 100  # In one answer. A Link header has the rest.
_PREFLIGHT_HEADERS = {"Access-Control-Allow-Methods": "GET, HEAD, OPTIONS", "Access-Control-Allow-Headers": "*"}


class OpenUrlPage:
    def __init__(self, pages: Pages) -> None:
        self.pages = pages

    def routes(self) -> list[Route]:
        return [self.pages.route("/-/openurl", self._resolve, index="wait", methods=["GET", "POST"])]

    def _resolve(self, request: Request) -> Response:
        query = request.scope["query_string"]
        if request.method == "POST":
            query = request.state.body + b"&" + query
        citation = read_openurl(query)
        if citation.is_empty and not query.strip(b"&"):
            raise PageError(400, translatable("This link does not say which work you want. Try a search."))
        record = find_cited(self.pages.index, citation)
        libraries = Libraries(self.pages.catalog, request)
        return self.pages.render(
            request,
            "openurl.html",
            cited=citation.summary,
            is_empty=citation.is_empty,
            citation=citation_text(record if record and not citation.summary.title else citation.summary),
            record=record,
            libraries=libraries,
            offers=libraries.offers(wanted_by(citation, record)),
            raw_query=query,
        )


class Daia:
    def __init__(self, pages: Pages) -> None:
        self.pages = pages

    def routes(self) -> list[Route]:
        return [self.pages.route("/-/daia", self._answer, index="wait", methods=["GET", "OPTIONS"])]

    def _answer(self, request: Request) -> Response:
        if request.method == "OPTIONS":
            return Response(headers=DAIA_HEADERS | _PREFLIGHT_HEADERS)
        given, catalog = request.query_params, self.pages.catalog
        # An OpenURL that a client passes on may have a format and an institution of its own.
        if "json" not in map(str.lower, given.getlist("format")):
            return daia_refusal(422, "invalid_request", "Add format=json to the request.")
        if given.get("patron") or given.get("patron-type"):
            return daia_refusal(
                501, "not_implemented", "Availability is the same for all patrons. Remove this parameter."
            )
        holdings, codes = Holdings(catalog), given.getlist("institution") or [""]
        known = holdings.institutions()
        code = next((one for one in codes if with_code(known, one)), codes[-1]) or None
        institution = with_code(known, code or "")
        if code and not institution:
            return daia_refusal(422, "invalid_request", f"No institution has the code {code!r}. Check the code.")
        ids = list(dict.fromkeys(id for value in given.getlist("id") for id in value.split("|") if id))
        body: Doc = {"document": self._documents(request, holdings, ids[:_MOST_IDS], code)}
        if institution:
            body["institution"] = {"content": institution.name}
        headers = dict(DAIA_HEADERS)
        if rest := ids[_MOST_IDS:]:
            link = self.pages.links.to("/-/daia", id="|".join(rest), format="json", institution=code)
            headers["Link"] = f'<{self.pages.links.absolute(request, link)}>; rel="next"'
        return json_response(body, headers=headers)

    def _documents(self, request: Request, holdings: Holdings, ids: list[str], code: str | None) -> list[Doc]:
        links, catalog = self.pages.links, self.pages.catalog
        works: dict[str, Summary] = {}
        requested: dict[str, str] = {}
        for id in ids:
            if record := self._record(request, catalog, id):
                uri = id if daia.is_uri(id) else links.absolute(request, links.record(id))
                works[uri] = record
                if uri != id or uri not in requested:
                    requested[uri] = id
        wanted = {uri: Wanted.of(work) for uri, work in works.items()}
        citation = read_openurl(request.scope["query_string"])
        if not works and not citation.is_empty:
            record = find_cited(self.pages.index, citation)
            is_unknown_id = ids and not record and citation.summary == Summary(doi=citation.summary.doi)
            if not is_unknown_id:
                work = record or citation.summary
                page = links.record(work.id) if record else f"{links.to('/-/openurl')}?{context_object(work)}"
                uri = links.absolute(request, page)
                works[uri], wanted[uri], requested[uri] = work, wanted_by(citation, record), next(iter(ids), "")
        documents = []
        for (uri, work), held in zip(works.items(), holdings.availability([*wanted.values()], code), strict=True):
            href = links.absolute(request, links.record(work.id)) if work.id else uri
            documents.append(daia.document(uri, work, held, href=href, requested=requested[uri]))
        return documents

    def _record(self, request: Request, catalog: Catalog, id: str) -> Summary | None:
        """`id` may be the record's permanent link. VuFind makes it from a prefix and the id, without escapes."""
        bare = id.removeprefix(self.pages.links.absolute(request, self.pages.links.to("/-/records/")))
        for name in dict.fromkeys([id] if bare == id else [id, unquote(bare), bare]):
            if not name or not is_record_id(name) or name.startswith("_"):
                continue
            if doc := catalog.record(name) or catalog.record(History(self.pages.db).merged_into(name) or ""):
                return catalog.summary(doc)
        return None
