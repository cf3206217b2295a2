"""Replace one value in many records, as one change that can be undone."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import NamedTuple

from couchapp.base import jsontext
from couchapp.base.documents import batched
from couchapp.base.errors import InvalidRecord, UsageError, counted
from couchapp.base.jsontext import Doc
from couchapp.catalog.catalog import Catalog
from couchapp.catalog.editing.draft import Draft, Unstorable, replace_values
from couchapp.catalog.editing.problems import Problem
from couchapp.catalog.editing.validation import added_control, fixed_length
from couchapp.catalog.fields import MAIN, occurrences
from couchapp.catalog.history import Difference, Edit, Editor, differences
from couchapp.catalog.table import FieldTable
from couchapp.db.database import Database

_EXAMPLES = 10
_SAMPLE = 5000  # For a near miss, later records are read only if they contain the old value.
_MOST_VALUES = 20_000  # Compared in the search for a near miss.
_TAG_AND_CODE = re.compile(r"(?P<tag>[0-9A-Za-z]+)(?:[\^$.](?P<code>\w))?")
_WITHOUT_SEPARATOR = re.compile(r"(?P<tag>[0-9]+)(?P<code>[A-Za-z])")


class Example(NamedTuple):
    """A field of the record `id`, before and after the replacement."""

    id: str
    before: str
    after: str


@dataclass
class Replacement:
    """The number of `records` and of `values` that were replaced, or would be, and the first `examples`.

    `edit` is the change in the history, or None if nothing was written. `left` has the reason for each record that
    could not be changed. If nothing was found, `advice` says what comes nearest.
    """

    records: int = 0
    values: int = 0
    examples: list[Example] = field(default_factory=list)
    edit: Edit | None = None
    left: dict[str, str] = field(default_factory=dict)
    advice: str = ""


def replace(
    db: Database,
    field: str,
    old: str,
    new: str,
    *,
    where: str | None = None,
    dry_run: bool = False,
    who: str | None = None,
) -> Replacement:
    """In the records of `db`, replace each value of `field` that is exactly `old` with `new`.

    `field` is a tag or a JSON property, or one with a subfield code: `10^p`, `245$a` or `10.p`. `where` keeps only the
    records that a search for those words finds. `dry_run` writes nothing. `who` is the name for the history.
    """
    table = Catalog(db).table
    rule = _Rule(table, *parse_field(field, table), old, new)
    result = Replacement()
    ids = [doc["_id"] for doc in _selected(db, where) if rule.may_match(doc)]
    counts: dict[str, int] = {}
    changed = _changed_records(_fetched(db, ids), rule, result, counts)
    if dry_run:
        for _ in changed:
            pass
    else:
        what = f"{field}: {old} -> {new}" + (f" (where {where})" if where else "")
        saved = Editor(db, who).save_where_possible(changed, what=what, action="replace")
        result.edit = saved.edit
        for id, why in saved.refused.items():
            result.left[id] = "somebody changed it meanwhile." if why.error == "conflict" else str(why)
            del counts[id]
    result.records, result.values = len(counts), sum(counts.values())
    result.examples = [example for example in result.examples if example.id in counts]
    if not counts and not result.left:
        result.advice = _near_miss(_selected(db, where), rule)
    return result


def parse_field(text: str, table: FieldTable) -> tuple[str, str]:
    """The tag and the subfield code that `text` names in `table`. The code of the main text is `_`."""
    if table.records in ("json", "mods"):
        parts = re.fullmatch(r"(.+)[\^$.](.+)", text)
        return (parts[1], parts[2]) if parts and not table.find(text) else (text, MAIN)
    bare = text
    if table.records == "isis":
        bare = re.sub(rf"^(?:{re.escape(table.prefix)}|[vV])(?=[0-9])", "", text)
    if (eaten := _WITHOUT_SEPARATOR.fullmatch(bare)) and not table.find(bare):
        raise UsageError(
            f"{text} is not a tag. The Windows command prompt removes ^ outside quotes. "
            f'Write {eaten["tag"]}.{eaten["code"]}, or "{eaten["tag"]}^{eaten["code"]}" in double quotes.'
        )
    if not (named := _TAG_AND_CODE.fullmatch(bare)):
        raise UsageError(f"{text} is not a field. Write a tag such as 10, or a tag and a subfield code such as 10.p.")
    code = named["code"] or MAIN
    return named["tag"], code.lower() if table.records == "isis" else code


@dataclass(frozen=True)
class _Rule:
    table: FieldTable
    tag: str
    code: str
    old: str
    new: str

    def __post_init__(self) -> None:
        if not self.old.strip():
            raise UsageError("The old value is empty. Give the value to replace.")
        if self.old == self.new:
            raise UsageError("The old and the new value are the same. Give a different new value.")
        if control := added_control(self.table, self.new, self.old):
            raise UsageError(f"The new value has a line break or control character ({control}). Remove it.")

    def may_match(self, doc: Doc) -> bool:
        """A quick test that spares most records the reading of their fields."""
        return _composed(jsontext.text(self.old.strip())[1:-1]) in _composed(jsontext.dumps(doc).decode())

    def is_field(self, tag: str) -> bool:
        return self.table.key(tag) == self.table.key(self.tag)

    def apply(self, doc: Doc) -> tuple[Doc, int]:
        """The changed record, and the number of values that match, if it changed at all."""
        changed = replace_values(doc, self.table, self.tag, self.code, self.old, self.new)
        count = sum(
            self.is_field(tag) and code == self.code and text.strip() == _composed(self.old.strip())
            for tag, code, text in _values(doc, self.table)
        )
        if changed is not doc and self.table.records in ("marc", "unimarc"):
            self._check_lengths(doc, changed)
        return changed, max(count, 1)

    def _check_lengths(self, doc: Doc, changed: Doc) -> None:
        """Codes at fixed positions would move, and a file cannot hold a leader of another length."""
        before, after = (_misfits(version, self.table) for version in (doc, changed))
        for tag, size, limit in sorted(after - before):
            raise Unstorable(Problem(tag, None, None, "length", {"size": size, "limit": limit}))


def _misfits(doc: Doc, table: FieldTable) -> set[tuple[str, int, int]]:
    """The tag, the length and the right length of each coded field of `doc` that is too long or too short."""
    fields = [item for item in Draft.of(doc, table).fields if item.parts]
    sizes = ((item.tag, len(item.parts[0].text), fixed_length(table, item.tag)) for item in fields)
    return {(tag, size, limit) for tag, size, limit in sizes if limit and size != limit}


def _composed(text: str) -> str:
    return unicodedata.normalize("NFC", text)


def _selected(db: Database, where: str | None) -> Iterator[Doc]:
    if where is None:
        return db.records()
    if not where.strip():
        raise UsageError("--where has no words. Give some, or leave it out to change all the records.")
    from couchapp.search.index import WordIndex
    from couchapp.search.results import Search

    with WordIndex(db) as index:
        return _fetched(db, sorted(index.ids(Search(words=where, correct=False, partial=False))))


def _fetched(db: Database, ids: list[str]) -> Iterator[Doc]:
    for some in batched(ids, lambda _: 1, 200):
        yield from db.get_many(some).values()


def _changed_records(docs: Iterable[Doc], rule: _Rule, result: Replacement, counts: dict[str, int]) -> Iterator[Doc]:
    """Examples and malformed records are noted in `result`, and the number of values of each record in `counts`."""
    for doc in docs:
        try:
            changed, count = rule.apply(doc)
        except InvalidRecord as problem:
            result.left[doc["_id"]] = str(problem)
            continue
        if changed == doc:
            continue
        counts[doc["_id"]] = count
        if len(result.examples) < _EXAMPLES:
            result.examples += [_example(doc, item) for item in differences(rule.table, doc, changed)[:1]]
        yield changed


def _example(doc: Doc, difference: Difference) -> Example:
    return Example(doc["_id"], difference.before or "", difference.after or "")


def _near_miss(docs: Iterable[Doc], rule: _Rule) -> str:
    elsewhere: Counter[str] = Counter()
    values: set[str] = set()
    wanted, count = _composed(rule.old), 0
    for doc in docs:
        count += 1
        if count > _SAMPLE and not rule.may_match(doc):
            continue
        for tag, code, text in _values(doc, rule.table):
            if rule.is_field(tag) and code == rule.code:
                if len(values) < _MOST_VALUES or wanted.casefold() in text.casefold():
                    values.add(text)
            elif text == wanted:
                elsewhere[tag if code == MAIN else f"{tag}.{code}"] += 1
    if not count:
        return "No record was selected. Check the database, and the words of --where."
    if elsewhere:
        name, times = elsewhere.most_common(1)[0]
        return f"The field {name} has that value {counted(times, 'time')}. Did you mean {name}?"
    if not values and count <= _SAMPLE:
        return "No record has that field. Check the tag and the subfield code, which is written as in 10.p."
    by_folded = {text.casefold(): text for text in sorted(values)}
    if near := get_close_matches(wanted.casefold(), by_folded, n=1, cutoff=0.75):
        return f"Did you mean {jsontext.text(by_folded[near[0]])}? Capitals and accents must match."
    if longer := [text for folded, text in by_folded.items() if wanted.casefold() in folded]:
        return f"Only whole values are replaced, and it is a part of {jsontext.text(min(longer, key=len))}."
    return "No similar value was found. The command `couchapp profile` shows the fields and their values."


def _values(doc: Doc, table: FieldTable) -> Iterator[tuple[str, str, str]]:
    with suppress(InvalidRecord):
        for item in occurrences(doc, table):
            yield from ((item.tag, code, _composed(text)) for code, text in item.parts)
