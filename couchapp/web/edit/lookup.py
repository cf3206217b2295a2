"""Copy cataloguing: search other libraries' catalogues, and start the form of a new record from a hit."""

from __future__ import annotations

import json
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

from starlette.responses import Response

from couchapp.base.errors import InvalidRecord
from couchapp.catalog.editing.draft import NotEditable
from couchapp.catalog.editing.foreign import draft_from_marc, foreign_summary
from couchapp.catalog.export.base import one_line
from couchapp.catalog.fields import Occurrence, occurrences
from couchapp.catalog.summary import Summary
from couchapp.catalog.table import SRU_INDEXES, SruServer
from couchapp.catalog.tablefile import bundled_table
from couchapp.exchange.sru.client import SruError, SruHits, isbn_forms, search_sru
from couchapp.web.edit.formpage import FormPage
from couchapp.web.edit.sheet import Sheet, damaged_form
from couchapp.web.edit.visit import Visit
from couchapp.web.errors import PageError
from couchapp.web.languages import translatable

_LONGEST_TERM = 300
_AT_ONCE = 8
_NOT_AN_ISBN = translatable("This is not an ISBN. Type its 10 or 13 digits.")
_NOTHING_TYPED = translatable("Type an ISBN, a title or an author.")
_UNKNOWN_SERVER = translatable("That catalogue is not in the list. Choose another one.")
_FAILURES = {
    "down": translatable("This catalogue cannot be reached. Try again later."),
    "certificate": translatable("The certificate of this catalogue is not trusted. Tell your administrator."),
    "slow": translatable("This catalogue did not answer in time. Try again later."),
    "large": translatable("The answer of this catalogue is too large. Tell your administrator."),
    "moved": translatable("This catalogue has moved. Ask your administrator to check its address in fields.json."),
    "status": translatable("This catalogue answered with an error. Try again later."),
    "not_sru": translatable("The answer is not SRU. Ask your administrator to check the address in fields.json."),
    "index": translatable(
        "This catalogue does not have this kind of search. Ask your administrator to set its indexes in fields.json."
    ),
    "schema": translatable(
        "This catalogue did not send MARC records. Ask your administrator to set its schema in fields.json."
    ),
    "refused": translatable("This catalogue refused the search. Try other words."),
}


@dataclass
class Hit:
    """`packed` is the whole record. It travels in the page, so the chosen record is the very one that was shown."""

    summary: Summary
    fields: list[Occurrence]
    packed: str


@dataclass
class Answer:
    """What the catalogue `name` answered: a `page` with its `hits`, or a `failure` and the server's own `detail`."""

    name: str
    page: SruHits | None = None
    hits: list[Hit] = field(default_factory=list)
    failure: str = ""
    detail: str = ""


def search_page(visit: Visit) -> Response:
    """The search form, with the hits. The request may only choose among the servers that the field table names."""
    query, servers = visit.request.query_params, visit.staff.catalog.table.sru_servers
    terms = {name: one_line(query.get(name, ""))[:_LONGEST_TERM] for name in SRU_INDEXES}
    chosen = query.get("server", "")
    asked = [server for server in servers if chosen in ("", server.name)]
    start = int(query["start"]) if re.fullmatch("[1-9][0-9]{0,5}", query.get("start", "")) else 1
    problem, answers = "", []
    if terms["isbn"] and not isbn_forms(terms["isbn"]):
        problem = _NOT_AN_ISBN
    elif chosen and not asked:
        problem = _UNKNOWN_SERVER
    elif any(terms.values()):
        with ThreadPoolExecutor(_AT_ONCE) as pool:
            pages = list(pool.map(lambda server: _ask(server, terms, start), asked))
        answers = [_answer(visit, server, page) for server, page in zip(asked, pages, strict=True)]
    elif "isbn" in query:
        problem = _NOTHING_TYPED
    return visit.render(
        "lookup/search.html",
        400 if problem else 200,
        servers=[server.name for server in servers],
        chosen=chosen,
        terms=terms,
        start=start,
        answers=answers,
        problem=problem and visit.language.translate(problem),
    )


def form_from_hit(visit: Visit) -> Response:
    """The form of a new record, filled in from the hit that was posted. Nothing is saved."""
    try:
        draft, left_out = draft_from_marc(visit.staff.catalog, json.loads(str(visit.form["hit"])))
    except NotEditable as problem:
        raise PageError(422, translatable("This form cannot be opened: %(reason)s"), reason=str(problem)) from None
    except (ValueError, RecursionError, InvalidRecord):
        raise damaged_form() from None
    sheet = Sheet("lookup", source=str(visit.form.get("server", "")))
    sheet.load(draft)
    for item in left_out:
        table = bundled_table(item.standard)
        known = table.find(item.tag)
        label = table.text(known.label, visit.language.code) if known else ""
        sheet.left_out.append({"tag": item.tag, "label": label, "text": item.text, "is_local": item.is_local})
    return FormPage(visit, sheet).show("copied")


def _ask(server: SruServer, terms: dict[str, str], start: int) -> SruHits | SruError:
    try:
        return search_sru(server, isbn=terms["isbn"], title=terms["title"], author=terms["author"], start=start)
    except SruError as problem:
        return problem


def _answer(visit: Visit, server: SruServer, page: SruHits | SruError) -> Answer:
    if isinstance(page, SruError):
        return Answer(server.name, failure=visit.language.translate(_FAILURES[page.kind]), detail=page.detail)
    answer = Answer(server.name, page)
    for marc in page.records:
        try:
            fields = occurrences(marc, bundled_table("marc21"))
            answer.hits.append(Hit(foreign_summary(marc), fields, json.dumps(marc, separators=(",", ":"))))
        except InvalidRecord:
            page.skipped += 1
    return answer
