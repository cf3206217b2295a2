"""One request to a record form, and the answers that the forms have in common."""

from __future__ import annotations

from concurrent.futures import wait
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

from starlette.datastructures import FormData
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response

from couchapp.base.errors import CouchAppError, DatabaseError
from couchapp.base.jsontext import Doc
from couchapp.catalog.models.linking import Linking
from couchapp.web.edit import comparison
from couchapp.web.edit.access import Staff
from couchapp.web.edit.sheet import Sheet
from couchapp.web.languages import Language, translatable
from couchapp.web.pages import Pages

CHANGED_AGAIN = translatable("Somebody changed this record meanwhile. Check it, and choose again.")
_IN_USE = translatable("Nothing was deleted, because other records refer to it. Change these first: %(ids)s")
_NAMED_REFERRERS = 10
_INDEX_SECONDS = 3


@dataclass
class Visit:
    pages: Pages
    request: Request
    staff: Staff
    form: FormData

    @property
    def language(self) -> Language:
        return self.pages.language(self.request)

    @property
    def address(self) -> str:
        """The address that the form is sent to."""
        path = quote(self.request.scope["path"], safe="/%+")
        return self.pages.links.to(path, id=self.request.query_params.get("id"))

    def render(self, template: str, status: int = 200, **values: Any) -> Response:
        return self.pages.render(self.request, f"edit/{template}", status=status, action=self.address, **values)

    def to_record(self, id: str, is_saved: bool = True) -> Response:
        """Go to the form of the record `id`. The script leaves its page only for an address that has `saved`."""
        link = self.pages.links.for_record("/-/edit/records", id, saved=id if is_saved else "")
        return RedirectResponse(link, 303)

    def has_index(self) -> bool:
        """Whether the word index can answer now. Cataloguing does not wait for a long build."""
        update = self.pages.indexer.update()
        return bool(wait([update], _INDEX_SECONDS).done) and update.exception() is None

    def refusal_text(self, refusal: CouchAppError) -> str:
        """What to tell the cataloguer. A library's own rule speaks for itself, in the words that it was given."""
        if isinstance(refusal, DatabaseError) and refusal.verdict:
            return refusal.verdict
        return self.language.translate(translatable("The change was refused: %(reason)s"), reason=str(refusal))

    def objection_to_deleting(self, ids: list[str]) -> str:
        """Empty, unless the records of a model refer to one of these `ids`."""
        others = Linking(self.staff.db).referrers(ids)
        names = ", ".join(others[:_NAMED_REFERRERS]) + (", …" if len(others) > _NAMED_REFERRERS else "")
        return self.language.translate(_IN_USE, ids=names) if others else ""

    def compare(self, mine: Doc, theirs: Doc, sheet: Sheet | None, problem: str = "") -> Response:
        """The page that shows two versions. `sheet` is the form that made `mine`; None if replication did."""
        revisions = _revisions(mine, theirs)
        return self.render(
            "compare.html",
            409 if self.request.method == "POST" else 200,
            record=self.staff.catalog.summary(theirs),
            disagreements=self._disagreements(mine, theirs, sheet),
            revisions=revisions,
            chosen=self.form if self.form.get("revisions") == revisions else {},
            sheet=sheet,
            problem=problem,
        )

    def chosen_version(self, mine: Doc, theirs: Doc, sheet: Sheet | None) -> Doc | None:
        """The record that was chosen on the page of `compare`. None if that page showed other versions."""
        if self.form.get("revisions") != _revisions(mine, theirs):
            return None
        action = self.form.get("do")
        if action in ("keep-mine", "keep-theirs"):
            return mine if action == "keep-mine" else theirs
        found = self._disagreements(mine, theirs, sheet)
        sides = {item.key: self.form.get(f"keep-{number}") for number, item in enumerate(found)}
        if None in sides.values():
            return None
        return comparison.combined(mine, theirs, [key for key, side in sides.items() if side == "mine"])

    def _disagreements(self, mine: Doc, theirs: Doc, sheet: Sheet | None) -> list[comparison.Disagreement]:
        table = self.staff.catalog.definition.for_record(theirs).table
        return comparison.disagreements(mine, theirs, sheet.opened if sheet else None, table, self.language.code)


def _revisions(mine: Doc, theirs: Doc) -> str:
    return f"{mine.get('_rev')} {theirs['_rev']}"
