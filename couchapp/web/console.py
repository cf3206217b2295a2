"""The librarian's page: its files, and what it asks for beyond CouchDB's API. No request brings code to run."""

from __future__ import annotations

import json
import re
from collections.abc import Callable
from pathlib import Path
from urllib.parse import quote

from starlette.responses import Response

from couchapp.base import progress, tabular
from couchapp.base.documents import DESIGN
from couchapp.base.errors import DatabaseError
from couchapp.base.jsontext import Doc
from couchapp.db.backend import STAGING
from couchapp.db.database import Database
from couchapp.design.apps import bundled
from couchapp.design.document import value_at, views_of
from couchapp.fst.search import Dictionary
from couchapp.fst.view import VIEW as FST
from couchapp.web import cards
from couchapp.web.api import Api, Call, json_response, streamed, view_parameters

ROOT = "_page"
RESULTS = 20  # As in search.js.
SUGGESTIONS = 10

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
    "marc": ("lib/marc.js",),
    "mods": ("lib/mods.js",),
}


class Page:
    """Answers for the page, and hands every other request to the API."""

    def __init__(self, db: Database) -> None:
        self.db, self.api = db, Api(db._backend)
        self.files = {path.name: path for path in _STATIC.iterdir() if path.suffix in _TYPES}
        self.questions: dict[str, Callable[[dict[str, str]], object]] = {
            "catalogue": self._catalogue,
            "progress": self._progress,
            "record": self._record,
            "search": self._search,
            "terms": self._terms,
            "helpers": self._helpers,
        }

    def respond(self, call: Call) -> Response:
        match call.path if call.method in ("GET", "HEAD") else None:
            case [] if call.wants_html:
                return self._file("index.html")
            case [root, name] if root == ROOT and name in self.files:
                return self._file(name)
            case [root, name] if root == ROOT and name in self.questions:
                return json_response(self.questions[name](dict(call.query)))
            case [root, "csv"] if root == ROOT:
                return self._csv(call)
        return self.api.respond(call)

    def _file(self, name: str) -> Response:
        headers = {"Vary": "Accept"} | ({"Content-Security-Policy": _POLICIES[name]} if name in _POLICIES else {})
        return Response(self.files[name].read_bytes(), 200, headers, _TYPES[self.files[name].suffix])

    def _catalogue(self, _: dict[str, str]) -> Doc:
        stored = self.db._backend.designs()
        designs = {doc["_id"].removeprefix(DESIGN): doc for doc in stored if not doc["_id"].endswith(STAGING)}
        return {
            "name": self.db.name,
            "argument": str(self.db),
            "records": self.db.info()["doc_count"] - len(stored),
            "kind": cards.summary(self.db._sample())["kind"],
            "app": self.db._app(),
            "searchable": [name for name, doc in designs.items() if value_at(doc, (FST, "alphabet"))],
            "views": [
                {"design": design, "name": name, "reduces": bool(view.get("reduce"))}
                for design, doc in designs.items()
                for name, view in sorted(views_of(doc).items())
            ],
        }

    def _progress(self, _: dict[str, str]) -> Doc:
        tasks = [task for task in progress.running() if task.title.startswith("Indexing")]
        return {
            "indexing": bool(tasks),
            "done": sum(task.done for task in tasks if task.total),
            "total": sum(task.total or 0 for task in tasks),
        }

    def _record(self, given: dict[str, str]) -> Doc:
        doc = self.db._backend.get(given.get("id") or "-")
        # As text, since a browser would round a long number.
        return cards.card(doc) | {"json": json.dumps(doc, indent=2, ensure_ascii=False)}

    def _search(self, given: dict[str, str]) -> Doc:
        if not re.fullmatch("[0-9]{1,9}", skip := given.get("skip", "0")):
            raise DatabaseError("skip must be a whole number.", 400, "bad_request")
        dictionary = Dictionary(self.db, given.get("design"))
        ids = dictionary.search(given.get("q", ""))
        shown = dictionary.records(ids[int(skip) : int(skip) + RESULTS])
        return {"count": len(ids), "records": [cards.summary(doc) for doc in shown]}

    def _terms(self, given: dict[str, str]) -> object:
        return list(Dictionary(self.db, given.get("design")).terms(given.get("prefix", ""), SUGGESTIONS))

    def _helpers(self, _: dict[str, str]) -> object:
        return [(bundled(app) / path).read_text("utf-8") for app, paths in _HELPERS.items() for path in paths]

    def _csv(self, call: Call) -> Response:
        given = dict(call.query)
        view = given.get("view", "")
        result = self.db._backend.query(given.get("design"), view, view_parameters(call, {}))
        disposition = f"attachment; filename*=UTF-8''{quote(f'{self.db.name}-{view}.csv', safe='')}"
        return streamed(tabular.csv_pieces(*result.table()), "text/csv", {"Content-Disposition": disposition})
