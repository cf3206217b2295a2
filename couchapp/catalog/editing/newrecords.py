"""What a new record gets when it is saved: its id, its MFN, and the control fields of its standard."""

from __future__ import annotations

import re
import secrets
from copy import deepcopy
from datetime import datetime

from couchapp.base.jsontext import Doc
from couchapp.catalog.catalog import Catalog
from couchapp.catalog.editing.draft import ID_TAGS, NEW_LEADERS, Draft, layout_of, place_of, standard_of
from couchapp.catalog.editing.mfns import reserve_mfn
from couchapp.catalog.editing.parts import DraftField, DraftPart
from couchapp.catalog.export import coded
from couchapp.catalog.fields import MAIN
from couchapp.catalog.summary import Summary
from couchapp.catalog.table import FieldTable
from couchapp.db.database import Database, first_records
from couchapp.formats.marc import in_isis, record

_SAMPLE_SIZE = 30
# The fields that identify a record, or say who made it and when.
_NOT_COPIED = {
    "marc21": ("1", "3", "5", "10", "35", "40"),
    "unimarc": ("1", "3", "5", "35", "801"),
    "lilacs": ("1", "2", "84", "91", "92", "93"),
}


def complete_new(catalog: Catalog, draft: Draft, db: Database | None = None) -> Doc:
    """The record to save for a new draft. Call it just before saving, because it uses up an MFN.

    :param catalog: The catalogue. The record is stored in the way that its other records are.
    :param draft: From `Draft.new`, `copy_of` or `article_draft`, with no error in `validate`. It is not changed.
    :param db: The database under the cataloguer's login, in which the MFN is reserved. By default, `catalog.db`.
    """
    table, now = draft.table, datetime.now().astimezone()
    like = first_records(catalog.db, _SAMPLE_SIZE)
    layout = layout_of(draft.layout.doc, table, like)
    id = f"n{now:%Y%m%d}-{secrets.token_hex(6)}"
    fields = _NewFields(table, deepcopy([item for _, item in draft.settled()]))
    standard = standard_of(table)
    if standard in ID_TAGS:
        fields.remove(ID_TAGS[standard])
        fields.add(ID_TAGS[standard], {MAIN: id})
    if standard == "lilacs":
        fields.add("1", {MAIN: table.agency or _only_agency(like, table)})
    elif standard in NEW_LEADERS:
        fields.add_leader()
        fields.remove("5")
        fields.add("5", {MAIN: f"{now:%Y%m%d%H%M%S}.0"})
        numbered = {"mfn": 0} if table.records == "isis" else {}
        summary = catalog.summary(numbered | layout.write(fields.items))
        if standard == "marc21":
            _complete_marc21(fields, draft, summary, now)
        else:
            _complete_unimarc(fields, summary, now)
    content = {name: value for name, value in layout.write(fields.items).items() if not name.startswith("_")}
    if table.records == "isis":
        content.pop("mfn", None)
        content = {"mfn": reserve_mfn(db or catalog.db)} | content
    elif table.records != "json":
        id = record.identifier(content) or id  # The id that it would get if it were exported and loaded again.
    return deepcopy({"_id": id} | content)


def copy_of(catalog: Catalog, doc: Doc) -> Draft:
    """A new draft with the content of the record `doc` of `catalog`, but not its identifiers or attachments."""
    table = catalog.definition.for_record(doc).table
    original = Draft.of(doc, table)
    dropped = _NOT_COPIED.get(standard_of(original.table), ())
    fields = [item for item in original.layout.fields if original.table.key(item.tag) not in dropped]
    content = {name: value for name, value in original.layout.write(fields).items() if not name.startswith("_")}
    return Draft(content, original.table, is_new=True)


def leader_tag(table: FieldTable) -> int:
    """For MARC that is held in ISIS, the tag that `table` has for position 00 of the leader."""
    known = (first for first in (in_isis.ABCD_LEADER, 1000, 900) if table.find(str(first + 6)))
    return next((first for first in known if table.find(str(first + 7))), in_isis.ABCD_LEADER)


def spell_tag(table: FieldTable, tag: str) -> str:
    """`tag` with the leading zeros that the records of `table` need."""
    return table.key(tag) if table.records == "isis" else tag.zfill(3)


def spell_codes(table: FieldTable, text: str) -> str:
    """`text`, which has codes at fixed positions. In ISIS, which drops final blanks, `#` stands for a blank."""
    return text.replace(" ", "#") if table.records == "isis" else text


class _NewFields:
    def __init__(self, table: FieldTable, items: list[DraftField]) -> None:
        self.table, self.items = table, items

    def first(self, *tags: str) -> DraftField | None:
        return next((item for item in self.items if self.table.key(item.tag) in tags), None)

    def remove(self, tag: str) -> None:
        self.items = [item for item in self.items if self.table.key(item.tag) != tag]

    def add(self, tag: str, texts: dict[str, str], indicators: str | None = None) -> None:
        """Nothing is added if the record has the field, or if there is no text."""
        parts = [DraftPart(code, text) for code, text in texts.items() if text]
        if parts and not self.first(tag):
            item = DraftField(spell_tag(self.table, tag), indicators, parts)
            self.items.insert(place_of(item.tag, self.items, self.table), item)

    def add_leader(self) -> None:
        """The status of the record is `n`, new."""
        if self.table.records == "isis":
            first, leader = leader_tag(self.table), NEW_LEADERS[standard_of(self.table)]
            self.remove(str(first + 5))
            for position in (5, 6, 7, 17, 18):
                self.add(str(first + position), {MAIN: spell_codes(self.table, leader[position])})
        elif item := self.first("LDR"):
            text = item.parts[0].text
            item.parts[0].text = f"00000n{text[6:12]}00000{text[17:]}"


def _only_agency(records: list[Doc], table: FieldTable) -> str:
    """The LILACS centre of all these records, if they have the same one."""
    drafts = (Draft.of(doc, table) for doc in records if "mods" not in doc)
    agencies = {item.text() for draft in drafts for item in draft.find("1")}
    return agencies.pop() if len(agencies) == 1 else ""


def _complete_marc21(fields: _NewFields, draft: Draft, summary: Summary, now: datetime) -> None:
    agency = fields.table.agency
    fields.add("3", {MAIN: agency})
    fields.add("40", {"a": agency, "c": agency}, "  ")
    if (source := fields.first("40")) and agency and not source.text("a"):
        source.parts.insert(0, DraftPart("a", agency))
    fields.add("8", {MAIN: coded.fixed_data(summary)})
    item = fields.first("8")
    if item is None or not item.parts:
        return
    text = item.parts[0].text.replace("#", " ").ljust(40)
    imprint = fields.first("260", "264")
    year = re.search(r"[0-9]{4}", imprint.text("c")) if imprint else None
    is_outdated = item == draft.stored(item) and imprint is not None and imprint != draft.stored(imprint)
    if year and (is_outdated or not text[7:11].strip(" u|")):
        text = f"{text[:6]}s{year[0]}    {text[15:]}"
    item.parts[0].text = spell_codes(fields.table, f"{now:%y%m%d}{text[6:]}")


def _complete_unimarc(fields: _NewFields, summary: Summary, now: datetime) -> None:
    dates = f"d{summary.year:04}    " if summary.year else "u        "
    fields.add("100", {"a": spell_codes(fields.table, f"{now:%Y%m%d}{dates}u  u0undy50      ba")}, "  ")
    general = fields.first("100")
    for part in general.parts if general else ():
        if part.code in ("a", MAIN) and part.text[:8].isdigit():
            part.text = f"{now:%Y%m%d}{part.text[8:]}"
    if fields.table.agency:
        fields.add("801", {"b": fields.table.agency, "c": f"{now:%Y%m%d}"}, " 0")
