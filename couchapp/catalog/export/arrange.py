"""Make a sound MARC 21 record of the fields that the targets gave: one main entry, one title, one host."""

from __future__ import annotations

import re
from collections.abc import Iterator

from couchapp.catalog.export import coded
from couchapp.catalog.export.base import is_part, location_text
from couchapp.catalog.export.local import Parts
from couchapp.catalog.export.targets import ADDED_ENTRIES, Draft
from couchapp.catalog.roles import MARC_TARGETS
from couchapp.catalog.summary import Summary
from couchapp.formats.marc.record import Field

_MAIN_ENTRIES = {added: main for main, added in ADDED_ENTRIES.items()}
_INDICATORS = {
    **dict.fromkeys(("110", "111", "710", "711"), "2 "),
    **dict.fromkeys(("130", "210", "362", "490", "505", "730", "740", "773"), "0 "),
    **dict.fromkeys(("648", "650", "651", "655"), " 4"),
    **dict.fromkeys(("222", "830"), " 0"),
    "024": "8 ",
    "082": "04",
    "240": "10",
    "242": "10",
    "246": "3 ",
    "264": " 1",
    "856": "4 ",
    "600": "14",
    "610": "24",
    "611": "24",
    "630": "04",
}
# Subfields that cannot be repeated, with the text that joins their values.
_JOINED = {
    **{(tag, "a"): ", " for tag in ("100", "700", "600")},
    **{(tag, "a"): ". " for tag in ("110", "111", "710", "711", "610", "611", "250")},
    **{(tag, code): " : " for tag in ("245", "246") for code in "ab"},
    ("245", "c"): " ; ",
    ("773", "a"): " ; ",
    ("773", "t"): " = ",
    ("773", "x"): " ; ",
    ("520", "a"): " ",
}
# Fields that collect the texts of several original fields, with the order of their subfields.
_MERGED = {"041": "a", "260": "abc", "264": "abc", "300": "abce", "773": "atbdgxz"}
_NEED_A_NAME = ("490", "711")
_DOI = re.compile(r"10\.[0-9.]+/")
_NO_TITLE = "[No title]"


def arrange(drafts: list[Draft], summary: Summary) -> list[Field]:
    """The fields of a record, from its `drafts`. The `summary` gives the coded data, and whatever they lack."""
    drafts = [*drafts, *_missing(drafts, summary)]
    for tag in _MERGED:
        drafts = _merge(drafts, tag)
    drafts = _join_fragments(drafts)
    has_main_entry = _choose_main_entry(drafts, summary)
    _choose_title(drafts, summary)
    fields: list[Field] = [["008", coded.fixed_data(summary)]]
    for draft in drafts:
        if draft.tag < "010":
            fields.append([draft.tag, draft.subfields[0][1]])
            continue
        if draft.tag == "773" and is_part(summary):
            draft.subfields = _without_repeated_location(draft.subfields, summary)
        subfields = _join_repeats(draft)
        indicators = _INDICATORS.get(draft.tag, "  ")
        if draft.tag in ("100", "700"):
            indicators = "1 " if "," in subfields[0][1] else "0 "
        elif draft.tag == "245":
            indicators = f"{int(has_main_entry)}{_nonfiling(subfields[0][1], summary)}"
        elif draft.tag == "024" and _DOI.match(subfields[0][1]):
            indicators, subfields = "7 ", [*subfields, ["2", "doi"]]
        fields.append([draft.tag, *indicators, subfields])
    return fields


def _missing(drafts: list[Draft], summary: Summary) -> Iterator[Draft]:
    """What only the summary has, as when `summary.js` was edited, or a year lies within coded data."""
    roles = {draft.role for draft in drafts}
    tags = {draft.tag for draft in drafts}
    present = {f"{draft.tag}${code}" for draft in drafts for code, _ in draft.subfields}
    present |= {target.replace("264", "260") for target in present}
    source = summary.source
    if "001" not in tags and summary.id:
        yield Draft("001", [["a", summary.id]])
    if "245" not in tags:
        yield Draft("245", [["a", summary.title or _NO_TITLE]])
    if not tags & _MAIN_ENTRIES.keys():
        for name in summary.authors:
            yield Draft("710" if name in summary.corporate_authors else "700", [["a", name]])
    if len(summary.languages) > 1 or "041" in tags:
        yield Draft("041", [["a", code] for code in summary.languages])
    values = {
        "year": [str(summary.year or "")],
        "publisher": [summary.publisher],
        "place": [summary.place],
        "subject": summary.subjects,
        "abstract": [summary.abstract],
        "isbn": summary.isbns,
        "doi": [summary.doi],
        "link": summary.links,
    }
    for role, texts in values.items():
        target = MARC_TARGETS[role]
        if role not in roles and target not in present:
            tag = "264" if target.startswith("260") and "264" in tags else target[:3]
            yield from (Draft(tag, [[target[4], text]], role) for text in texts if text)
    if is_part(summary):
        host = [["t", source.journal], ["x", next(iter(source.issns), "")]]
        host = [["g", location_text(summary)], *(pair for pair in host if f"773${pair[0]}" not in present)]
        yield Draft("773", [pair for pair in host if pair[1]])


def _merge(drafts: list[Draft], tag: str) -> list[Draft]:
    """One field with this `tag`. The subfields of an original field stay together, except in 773."""
    order = _MERGED[tag]

    def rank(pair: list[str]) -> int:
        return order.index(pair[0]) if pair[0] in order else len(order)

    others = [draft for draft in drafts if draft.tag != tag]
    groups = [draft.subfields for draft in drafts if draft.tag == tag and draft.subfields]
    subfields = [pair for group in sorted(groups, key=lambda group: rank(group[0])) for pair in group]
    if tag in ("041", "773"):
        subfields = sorted(map(list, dict.fromkeys(map(tuple, subfields))), key=rank)
    return [*others, Draft(tag, subfields)] if subfields else others


def _join_fragments(drafts: list[Draft]) -> list[Draft]:
    """A meeting's date or a series' number may have a field of its own. It joins the first field that has the name."""
    named: dict[str, Draft] = {}
    for draft in drafts:
        if draft.tag in _NEED_A_NAME and _has_name(draft):
            named.setdefault(draft.tag, draft)
    kept = []
    for draft in drafts:
        if draft.tag in named and not _has_name(draft):
            named[draft.tag].subfields += draft.subfields
        else:
            kept.append(draft)
    return kept


def _has_name(draft: Draft) -> bool:
    return any(code == "a" for code, _ in draft.subfields)


def _choose_main_entry(drafts: list[Draft], summary: Summary) -> bool:
    names = [draft for draft in drafts if draft.tag in _MAIN_ENTRIES and draft.can_be_main and _has_name(draft)]
    if names:
        chosen = _closest(names, next(iter(summary.authors), ""))
        chosen.tag = _MAIN_ENTRIES[chosen.tag]
    return bool(names)


def _choose_title(drafts: list[Draft], summary: Summary) -> None:
    """A subtitle or statement of responsibility that has a field of its own joins the title."""
    found = [draft for draft in drafts if draft.tag == "245"]
    titles = [draft for draft in found if _has_name(draft)]
    chosen = _closest(titles or found, summary.title)
    for draft in found:
        if draft is chosen:
            continue
        if draft in titles:
            draft.tag = "246"
        else:
            chosen.subfields += draft.subfields
            drafts[:] = [other for other in drafts if other is not draft]
    chosen.subfields.sort(key=lambda pair: (pair[0] != "a", pair[0] == "c"))


def _closest(drafts: list[Draft], text: str) -> Draft:
    """The first of the `drafts` that starts as `text` does, or else the first of all."""
    if len(drafts) > 1:
        wanted = _letters(text)
        for draft in drafts:
            if (start := _letters(draft.subfields[0][1])) and wanted.startswith(start):
                return draft
    return drafts[0]


def _letters(text: str) -> str:
    return re.sub(r"\W", "", text).casefold()


def _without_repeated_location(subfields: Parts, summary: Summary) -> Parts:
    """A volume or page needs no $g of its own if the full $g has its exact text."""
    full = location_text(summary)
    return [[code, text] for code, text in subfields if code != "g" or text == full or not _has_words(full, text)]


def _has_words(whole: str, text: str) -> bool:
    """Whether `text` is in `whole`, and not as a piece of a word or number."""
    before, found, after = whole.partition(text)
    while found and (before[-1:].isalnum() or after[:1].isalnum()):
        skipped, found, after = after.partition(text)
        before = text + skipped
    return bool(found)


def _join_repeats(draft: Draft) -> Parts:
    subfields: Parts = []
    first: dict[str, list[str]] = {}
    for code, text in draft.subfields:
        if code == "a" and code in first and draft.tag in ("650", "651"):
            subfields.append(["x", text])
        elif code in first and (separator := _JOINED.get((draft.tag, code))):
            if _has_words(first[code][1], text):  # MODS has a name both whole and in parts.
                continue
            is_punctuated = first[code][1].endswith(tuple(",:;=."))
            first[code][1] += (" " if is_punctuated else separator) + text
        else:
            subfields.append([code, text])
            first.setdefault(code, subfields[-1])
    return subfields


def _nonfiling(title: str, summary: Summary) -> int:
    """The number of characters of a leading article."""
    if not summary.sort_title or summary.sort_title == summary.title:
        return 0
    position = title.casefold().find(summary.sort_title[:4].casefold(), 1)
    has_article = 0 < position < 10 and len(summary.sort_title) < len(summary.title)
    return position if has_article else 0
