"""A Solr core in memory, with commits, and with the few queries that the feed makes."""

import json
import re
from urllib.parse import parse_qs, urlsplit

_QUOTED = r'"((?:[^"\\]|\\.)*)"'


class MockSolr:
    """`docs` is what searches see. `refuses(doc)` may give a reason. `before_update(body, is_commit)` may answer."""

    def __init__(self):
        self.url = ""
        self.docs, self.pending = {}, {}
        self.batches, self.logins = [], set()
        self.refuses = lambda _doc: None
        self.before_update = lambda _body, _is_commit: None
        self.is_down, self.has_searches = False, True

    def crash(self):
        self.pending = dict(self.docs)

    def put(self, *docs):
        self.pending |= {doc["id"]: doc for doc in docs}
        self.docs = dict(self.pending)

    def respond(self, request):
        if self.is_down:
            return None
        self.logins.add(request.headers.get("Authorization"))
        address = urlsplit(request.path)
        if address.path == "/solr/biblio/select" and self.has_searches:
            return self._select(parse_qs(request.body.decode()))
        if address.path != "/solr/biblio/update":
            return 404, {}, b"<html>Not Found</html>"
        body, is_commit = json.loads(request.body), "commit=true" in address.query
        return self.before_update(body, is_commit) or self._update(body, is_commit)

    def _update(self, body, is_commit):
        if isinstance(body, list):
            self.batches.append([doc["id"] for doc in body])
            for doc in body:
                if reason := self.refuses(doc):
                    return 400, {}, {"responseHeader": {"status": 400}, "error": {"msg": reason, "code": 400}}
                self.pending[doc["id"]] = doc
        elif isinstance(deleted := body.get("delete", []), list):
            self.pending = {id: doc for id, doc in self.pending.items() if id not in deleted}
        else:
            clauses = deleted["query"].removeprefix("+").split(" +")
            self.pending = {id: doc for id, doc in self.pending.items() if not _matches(doc, clauses)}
        if is_commit:
            self.docs = dict(self.pending)
        return 200, {}, {"responseHeader": {"status": 0}}

    def _select(self, form):
        found = [doc for doc in self.docs.values() if _matches(doc, form["fq"])]
        if "sort" in form:
            found.sort(key=lambda doc: doc["feed_stamp_str"], reverse=True)
        return 200, {}, {"response": {"numFound": len(found), "docs": found[: int(form["rows"][0])]}}


def _matches(doc, clauses):
    return all(_matches_clause(doc, clause.removeprefix("-")) != clause.startswith("-") for clause in clauses)


def _matches_clause(doc, clause):
    name, _, wanted = clause.partition(":")
    if name not in doc:
        return False
    if span := re.fullmatch(r"\[(\d+) TO (\d+)\]", wanted):
        return span[1] <= doc[name] <= span[2]
    return doc[name] in ([re.sub(r"\\(.)", r"\1", term) for term in re.findall(_QUOTED, wanted)] or [wanted])
