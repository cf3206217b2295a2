"""From a draft to the sheet of a form, and back."""

from __future__ import annotations

from couchapp.base.errors import InvalidRecord
from couchapp.base.jsontext import Doc
from couchapp.catalog.catalog import Catalog
from couchapp.catalog.editing.articles import article_draft, complete_article, has_articles, next_in_issue
from couchapp.catalog.editing.draft import Draft, DraftPart, standard_of
from couchapp.catalog.editing.newrecords import copy_of
from couchapp.catalog.fields import MAIN
from couchapp.catalog.models.linking import Linking
from couchapp.catalog.summary import Summary
from couchapp.catalog.table import FieldTable
from couchapp.db.database import first_records
from couchapp.web.edit import arranging
from couchapp.web.edit.sheet import Sheet
from couchapp.web.errors import PageError
from couchapp.web.languages import translatable

_SAMPLE_SIZE = 30


def start_sheet(catalog: Catalog, kind: str, opened: Doc | None, worksheet: str | None = None) -> Sheet:
    """The sheet of a form that has just opened. See `Sheet` for `kind` and `opened`."""
    sheet = Sheet(kind, opened)
    if kind == "new":
        names = [item.name for item in catalog.table.worksheets] or [""]
        sheet.first_worksheet = sheet.worksheet = names[0] if worksheet is None else worksheet
    draft = opened_draft(catalog, sheet)
    sheet.load(draft)
    if kind == "new":
        for row in sheet.rows:
            arranging.keep_usual_parts(row, draft.table)
    elif kind in ("article", "next"):
        _take_issue(sheet, draft)
    else:
        sheet.worksheet = arranging.best_worksheet(sheet, draft.table)
        _lock(sheet, draft.table, Linking(catalog.db).copied_tags(draft))
    return sheet


def opened_draft(catalog: Catalog, sheet: Sheet) -> Draft:
    """The draft that the form started from. Raises a PageError if no form can edit the record."""
    try:
        if sheet.opened is None:
            return Draft.new(catalog.table, sheet.first_worksheet)
        if sheet.kind == "edit":
            return Draft.of(sheet.opened, catalog.table, first_records(catalog.db, _SAMPLE_SIZE))
        if sheet.kind == "article":
            return article_draft(catalog, sheet.opened)
        if sheet.kind == "next":
            return next_in_issue(catalog, sheet.opened)
        return copy_of(catalog, sheet.opened)
    except InvalidRecord as problem:
        raise PageError(422, translatable("This form cannot be opened: %(reason)s"), reason=str(problem)) from None


def filled_draft(catalog: Catalog, sheet: Sheet) -> tuple[Draft, list[int | None]]:
    """The draft with what was typed, and for each of its fields the position of its row, if it has one."""
    draft = opened_draft(catalog, sheet)
    places = _issue_places(draft) if sheet.issue else {}
    sheet.apply(draft)
    rows = {id(item): position for position, item in enumerate(draft.fields)}
    for name, (tag, code) in places.items():
        if text := sheet.issue.get(name, "").strip():
            _put(draft, tag, code, text)
    complete_article(catalog, draft)
    return draft, [rows.get(id(item)) for item in draft.fields]


def is_in_journal(table: FieldTable, record: Summary) -> bool:
    """Whether a new article can start from this record."""
    return has_articles(table) and (record.type == "serial" or record.kind == "article")


def _lock(sheet: Sheet, table: FieldTable, tags: set[str]) -> None:
    for row in sheet.rows:
        if table.key(row.tag) in tags:
            row.read_only = True
            for part in row.parts:
                part.read_only = True


def _issue_places(draft: Draft) -> dict[str, tuple[str, str]]:
    if standard_of(draft.table) == "lilacs":
        return {"year": ("64", MAIN), "volume": ("31", MAIN), "issue": ("32", MAIN), "pages": ("14", MAIN)}
    imprint = "264" if draft.find("264") else "260"
    return {"year": (imprint, "c"), "volume": ("773", "v"), "issue": ("773", "l"), "pages": ("773", "q")}


def _take_issue(sheet: Sheet, draft: Draft) -> None:
    """Move year, volume, issue and pages from their fields to the inputs at the top of the form."""
    for name, (tag, code) in _issue_places(draft).items():
        sheet.issue[name] = ""
        for row in [row for row in sheet.rows if draft.table.key(row.tag) == tag]:
            for part in [part for part in row.parts if part.code == code]:
                sheet.issue[name] = part.text
                row.parts.remove(part)
            if not any(part.text for part in row.parts):
                sheet.rows.remove(row)
    if sheet.kind == "article":
        sheet.issue["volume"] = ""  # It follows from the year, which may still change.


def _put(draft: Draft, tag: str, code: str, text: str) -> None:
    item = next(iter(draft.find(tag)), None) or draft.add(tag)
    if tag == "264" and not (item.indicators or "").strip():
        item.indicators = " 1"  # Publication.
    item.parts = [part for part in item.parts if part.code != code]
    item.parts.insert(0 if code == MAIN else len(item.parts), DraftPart(code, text))
