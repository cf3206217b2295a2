"""What happens when a record form is saved: problems, warnings, conflicts, and the write itself."""

from __future__ import annotations

import hashlib
import threading
from collections.abc import Callable

from starlette.responses import RedirectResponse, Response

from couchapp.base import jsontext
from couchapp.base.errors import DatabaseError, InvalidRecord, RecordError, UsageError
from couchapp.base.jsontext import Doc
from couchapp.catalog.editing.draft import Draft
from couchapp.catalog.editing.newrecords import complete_new
from couchapp.catalog.editing.validation import MESSAGES, Problem, validate
from couchapp.catalog.models.linking import Linking
from couchapp.catalog.summary import Summary
from couchapp.db.errors import ConflictError
from couchapp.quality.traits import traits_of
from couchapp.web.edit import comparison
from couchapp.web.edit.formpage import FormPage
from couchapp.web.edit.layout import Message
from couchapp.web.edit.likeness import likely_duplicates
from couchapp.web.edit.starting import filled_draft
from couchapp.web.edit.visit import CHANGED_AGAIN
from couchapp.web.languages import translatable

_REMEMBERED = 1000
_DELETED = translatable("Somebody deleted this record after you opened it. To bring it back, save it again.")


class NewRecords:
    """Remembers the latest new records, so that a form that is sent twice makes one."""

    def __init__(self) -> None:
        self.ids: dict[str, str] = {}
        self._lock = threading.Lock()

    def create_once(self, key: str, create: Callable[[], str]) -> str:
        """The id that `create` returns. It is not called again for the same `key`."""
        with self._lock:
            if key not in self.ids:
                self.ids[key] = create()
            if len(self.ids) > _REMEMBERED:
                del self.ids[next(iter(self.ids))]
            return self.ids[key]


def is_refusal(problem: DatabaseError) -> bool:
    """Whether the database did not accept the content. An ended sign-in and a failure have their own pages."""
    return problem.status in (400, 403, 412, 413) or problem.error == "unauthorized"


class Saving:
    """Saves the sheet of this `page`. Every answer but success is a page that still has what was typed."""

    def __init__(self, page: FormPage, new_records: NewRecords) -> None:
        self.page, self.new_records = page, new_records
        self.visit, self.sheet, self.catalog = page.visit, page.sheet, page.catalog
        self.linking = Linking(self.catalog.db)

    def answer(self, action: str) -> Response:
        """`action` is `save`, `next`, `revive`, or a button of the page that compares two versions."""
        try:
            draft, rows = filled_draft(self.catalog, self.sheet)
            if self.sheet.kind == "edit":
                return self._change(draft, rows, action)
            return self._create(draft, rows, action)
        except (InvalidRecord, RecordError, UsageError, DatabaseError) as problem:
            if isinstance(problem, ConflictError):
                return self._stop(self.visit.language.translate(CHANGED_AGAIN), 409)
            if isinstance(problem, DatabaseError) and not is_refusal(problem):
                raise
            return self._stop(self.visit.refusal_text(problem), 422)

    def _create(self, draft: Draft, rows: list[int | None], action: str) -> Response:
        key = self.sheet.token + hashlib.sha256(repr((self.sheet.rows, self.sheet.issue)).encode()).hexdigest()
        if key not in self.new_records.ids and (objection := self._objection(draft, rows, action)):
            return objection
        staff = self.visit.staff
        id = self.new_records.create_once(key, lambda: self._store(complete_new(self.catalog, draft, staff.db)))
        if action == "next":
            return RedirectResponse(self.visit.pages.links.to("/-/edit/new", next=id, saved=id), 303)
        return self.visit.to_record(id)

    def _change(self, draft: Draft, rows: list[int | None], action: str) -> Response:
        opened = self.sheet.opened or {}
        if not action.startswith("keep-") and (objection := self._objection(draft, rows, action)):
            return objection
        mine, current = draft.to_doc(), self.catalog.record(opened["_id"])
        if current and (_is_same(mine, opened) or _is_same(mine, current)):
            return self.visit.to_record(opened["_id"])
        if current is None:
            if action != "revive":
                return self._stop(self.visit.language.translate(_DELETED), 409, is_deleted=True)
            current = {"_id": opened["_id"]}
        elif not _is_same(current, opened):
            chosen = self.visit.chosen_version(mine, current, self.sheet)
            if chosen is None:
                problem = self.visit.language.translate(CHANGED_AGAIN) if action.startswith("keep-") else ""
                return self.visit.compare(mine, current, self.sheet, problem)
            if chosen is current:
                return self.visit.to_record(opened["_id"], is_saved=False)
            mine = chosen
        self._store(comparison.in_place_of(mine, current))
        return self.visit.to_record(opened["_id"])

    def _store(self, doc: Doc) -> str:
        """Save `doc`, and return its id."""
        return str(self.visit.staff.editor.save(self.linking.with_mirrors(doc))["_id"])

    def _objection(self, draft: Draft, rows: list[int | None], action: str) -> Response | None:
        """The form again, if it has an error, or a warning that was not shown before."""
        problems = [*validate(draft), *self.linking.problems(draft)]
        messages = [self._message(problem, rows) for problem in problems]
        has_errors = any(not problem.is_warning for problem in problems)
        duplicates = [] if has_errors else self._duplicates(draft)
        warnings = [problem.message for problem in problems if problem.is_warning] + [item.id for item in duplicates]
        if not has_errors and set(warnings) <= set(self.sheet.warned):
            return None
        self.sheet.warned = warnings
        return self.page.show("problems", messages, duplicates, 422 if has_errors else 200, repeated_action=action)

    def _duplicates(self, draft: Draft) -> list[Summary]:
        """For a stored record, only those that the change makes it resemble."""
        opened = self.sheet.opened if self.sheet.kind == "edit" else None
        blank: Doc = {"_id": "", "mfn": 0} if draft.table.records == "isis" else {"_id": ""}
        summary = self.catalog.summary(blank | draft.to_doc())
        before = self.catalog.summary(opened) if opened else None
        if (before and traits_of(before) == traits_of(summary)) or not self.visit.has_index():
            return []
        index = self.visit.pages.index
        known = {item.id for item in likely_duplicates(index, before)} if before else set()
        return [item for item in likely_duplicates(index, summary) if item.id not in known]

    def _message(self, problem: Problem, rows: list[int | None]) -> Message:
        position = None if problem.position is None else rows[problem.position]
        message = self.visit.language.translations.gettext(MESSAGES[problem.kind])
        name, text = self.page.layout.name(problem.tag), message.format(name=problem.name, **problem.values)
        if position is None:
            return Message(text, "add" if problem.tag else "", name, problem.is_warning)
        parts = self.sheet.rows[position].parts
        own = [at for at, part in enumerate(parts) if part.code == problem.code or not problem.code]
        own.sort(key=lambda at: not parts[at].text or parts[at].text not in problem.message)
        return Message(text, f"v{position}-{own[0]}" if own else f"f{position}", name, problem.is_warning)

    def _stop(self, text: str, status: int, is_deleted: bool = False) -> Response:
        return self.page.show("problems", [Message(text)], status=status, is_deleted=is_deleted)


def _is_same(one: Doc, other: Doc) -> bool:
    """Whether two versions have the same fields in the same order."""
    left, right = (comparison.in_place_of(doc, {}) for doc in (one, other))
    return jsontext.dumps(left) == jsontext.dumps(right)
