"""The console of views: its files, and what it asks for beyond CouchDB's API. No request brings code to run."""

from __future__ import annotations

import heapq
import json
import re
from collections.abc import Callable, Mapping
from pathlib import Path

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from couchapp.base import progress, tabular
from couchapp.base.documents import DESIGN
from couchapp.base.errors import DatabaseError
from couchapp.base.jsontext import Doc
from couchapp.catalog.catalog import Catalog
from couchapp.catalog.tablefile import bundled_table
from couchapp.db.database import Database, backend_of, bundled_app_for
from couchapp.design.apps import bundled
from couchapp.design.document import value_at, views_of
from couchapp.formats.isis import lilacs
from couchapp.fst.search import Dictionary
from couchapp.fst.view import VIEW as FST
from couchapp.web import cards, languages
from couchapp.web.api import view_parameters
from couchapp.web.routing import as_download, json_response, streamed

RESULTS = 20  # As in search.js.
SUGGESTIONS = 10
LARGEST_GROUPS = 10

_STATIC = Path(__file__).with_name("static")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_POLICIES = {
    "index.html": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    # A worker keeps the policy that came with its own file: it may evaluate text, and may fetch nothing at all.
    "worker.js": "default-src 'none'; script-src 'unsafe-eval'",
}
_HELPERS = {
    "lilacs": (
        "vendor/isisdm_t2/_attachments/isisdm.js",
        "vendor/isis/_attachments/listsubfields.js",
        "lib/lilacs.js",
        "lib/record.js",
    ),
    "marc": ("lib/iso639.js", "lib/marc.js"),
    "mods": ("lib/mods.js",),
}


class Console:
    """The console's own routes. It reads views through CouchDB's API."""

    def __init__(self, db: Database) -> None:
        self.db = db
        self.files = {path.name: path for path in _STATIC.iterdir() if path.suffix in _TYPES}
        self.questions: dict[str, Callable[[Mapping[str, str]], object]] = {
            "catalogue": self._catalogue,
            "progress": self._progress,
            "record": self._record,
            "search": self._search,
            "terms": self._terms,
            "helpers": self._helpers,
        }

    def routes(self) -> list[Route]:
        return [
            Route("/-/console", self.page),
            Route("/_page/csv", self._csv),
            Route("/_page/largest", self._largest),
            Route("/_page/words", self._words),
            Route("/_page/{name}", self._answer),
        ]

    def page(self, _: Request) -> Response:
        return self._file("index.html")

    def _answer(self, request: Request) -> Response:
        name = request.path_params["name"]
        if name in self.files:
            return self._file(name)
        if name not in self.questions:
            raise DatabaseError("missing", 404, "not_found")
        return json_response(self.questions[name](request.query_params))

    def _file(self, name: str) -> Response:
        headers = {"Content-Security-Policy": _POLICIES[name]} if name in _POLICIES else {}
        return Response(self.files[name].read_bytes(), 200, headers, _TYPES[self.files[name].suffix])

    def _words(self, request: Request) -> Response:
        language = languages.choose(request, languages.SOURCE_LANGUAGE)
        words = {"language": language.code, "messages": language.messages_in(_STATIC.name)}
        return json_response(words, headers={"Cache-Control": "no-store"})

    def _catalogue(self, given: Mapping[str, str]) -> Doc:
        designs = {doc["_id"].removeprefix(DESIGN): doc for doc in self.db.designs()}
        table = Catalog(self.db).table
        return {
            "name": self.db.name,
            "argument": str(self.db),
            "records": self.db.count(),
            "codes": [_code_names(tag, given.get("language")) for tag in (lilacs.TYPE_TAG, lilacs.LEVEL_TAG)],
            "kind": table.standard if table.standard == "lilacs" else table.records,
            "app": bundled_app_for(self.db),
            "searchable": [name for name, doc in designs.items() if value_at(doc, (FST, "alphabet"))],
            "views": [
                {"design": design, "name": name, "reduces": bool(view.get("reduce"))}
                for design, doc in designs.items()
                for name, view in sorted(views_of(doc).items())
            ],
        }

    def _progress(self, _: Mapping[str, str]) -> Doc:
        tasks = [task for task in progress.running() if task.title.startswith("Indexing")]
        return {
            "indexing": bool(tasks),
            "done": sum(task.done for task in tasks if task.total),
            "total": sum(task.total or 0 for task in tasks),
        }

    def _record(self, given: Mapping[str, str]) -> Doc:
        doc = backend_of(self.db).get(given.get("id") or "-")
        card = cards.card(Catalog(self.db).definition, doc, given.get("language", "en"))
        # As text, since a browser would round a long number.
        return card | {"json": json.dumps(doc, indent=2, ensure_ascii=False)}

    def _search(self, given: Mapping[str, str]) -> Doc:
        if not re.fullmatch("[0-9]{1,9}", skip := given.get("skip", "0")):
            raise DatabaseError("skip must be a whole number.", 400, "bad_request")
        dictionary = Dictionary(self.db, given.get("design"))
        ids = dictionary.search(given.get("q", ""))
        shown = dictionary.records(ids[int(skip) : int(skip) + RESULTS])
        return {"count": len(ids), "records": cards.summaries(Catalog(self.db).definition, list(shown))}

    def _terms(self, given: Mapping[str, str]) -> object:
        return list(Dictionary(self.db, given.get("design")).terms(given.get("prefix", ""), SUGGESTIONS))

    def _helpers(self, _: Mapping[str, str]) -> object:
        return [(bundled(app) / path).read_text("utf-8") for app, paths in _HELPERS.items() for path in paths]

    def _largest(self, request: Request) -> Response:
        """The groups with the greatest counts, out of all of them. None, if the values are not counts."""
        given = request.query_params
        result = backend_of(self.db).query(given.get("design"), given.get("view", ""), view_parameters(request, {}))
        largest: list[tuple[float, int, object]] = []
        groups = 0
        for groups, row in enumerate(result, 1):
            if type(row.value) not in (int, float) or row.value < 0:
                result.close()
                return json_response({"rows": []})
            keep = heapq.heappush if len(largest) < LARGEST_GROUPS else heapq.heappushpop
            keep(largest, (row.value, -groups, row.key))
        rows = [{"key": key, "value": value} for value, _, key in sorted(largest, reverse=True)]
        return json_response({"rows": rows, "groups": groups})

    def _csv(self, request: Request) -> Response:
        given = request.query_params
        view = given.get("view", "")
        result = backend_of(self.db).query(given.get("design"), view, view_parameters(request, {}))
        return streamed(tabular.csv_pieces(*result.table()), "text/csv", as_download(f"{self.db.name}-{view}.csv"))


def _code_names(tag: str, language: str | None) -> dict[str, str]:
    table = bundled_table("lilacs")
    field = table.find(tag)
    return {code: table.text(labels, language) for code, labels in field.choices.items()} if field else {}
