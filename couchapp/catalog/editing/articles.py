"""Catalogue articles in MARC 21 or LILACS without typing again what the journal or the last article already says."""

from __future__ import annotations

import re
from dataclasses import astuple, replace
from datetime import datetime

from couchapp.base.jsontext import Doc
from couchapp.catalog.catalog import Catalog
from couchapp.catalog.citation import Citation, parse_citation, parse_pages
from couchapp.catalog.editing.draft import Draft, NotEditable, standard_of
from couchapp.catalog.editing.newrecords import leader_tag, spell_codes, spell_tag
from couchapp.catalog.editing.parts import DraftField, DraftPart
from couchapp.catalog.fields import LEADER, MAIN
from couchapp.catalog.summary import Summary
from couchapp.catalog.table import FieldTable

_YEARS_PER_VOLUME = {"g": 2, "h": 3}  # By the frequency in 008/18. With any other, a volume is a year.
_CAPTIONS = {"v", "vol", "n", "no", "p", "pp"}
_YEAR = re.compile(r"(?<![0-9])(?:1[5-9]|20)[0-9]{2}")


def has_articles(table: FieldTable) -> bool:
    """Whether the functions of this module work for the records of `table`."""
    return standard_of(table) in ("marc21", "lilacs")


def article_draft(catalog: Catalog, template_doc: Doc, year: int | None = None) -> Draft:
    """A new article of a journal, with its title, ISSN, place, language and volume.

    :param catalog: A MARC 21 or LILACS catalogue. For any other, NotEditable is raised.
    :param template_doc: The record of the journal, or of one of its articles, best the latest.
    :param year: The year of the article. By default, the present one.
    """
    year = year or datetime.now().astimezone().year
    return _start(catalog, template_doc, Citation(volume=volume_in(catalog, template_doc, year), year=year))


def next_in_issue(catalog: Catalog, doc: Doc) -> Draft:
    """A new article in the same issue as the article `doc` of `catalog`."""
    summary = catalog.summary(doc)
    draft = _start(catalog, doc, Citation(summary.source.volume, summary.source.issue, summary.year))
    if standard_of(draft.table) == "lilacs":
        previous = Draft.of(doc, draft.table)
        for tag in ("31", "32", "64", "65"):
            _fill(draft, tag, MAIN, _text(previous, MAIN, tag), overwrite=True)
    return draft


def complete_article(catalog: Catalog, draft: Draft, template: Doc | None = None) -> Draft:
    """Fill in what follows from the rest: the volume, and 773 $g or the standard date of LILACS. Returns `draft`.

    What was typed is kept. In an old record, a value changes only if what it was composed from was edited.

    :param catalog: The catalogue.
    :param draft: Any draft. If it is no article, nothing happens.
    :param template: The record that gives an empty volume. By default, the one that `draft` was started from.
    """
    template = template or draft.template
    is_lilacs = standard_of(draft.table) == "lilacs"
    hosts = [item for item in draft.find("30" if is_lilacs else "773") if item.has_text()]
    if not has_articles(draft.table) or not hosts:
        return draft
    year = _year(draft.find("64", "65") if is_lilacs else draft.find("260", "264"), MAIN if is_lilacs else "c")
    if draft.is_new and template and year and (volume := volume_in(catalog, template, year)):
        if is_lilacs:
            _fill(draft, "31", MAIN, volume)
        elif not hosts[0].text("g"):
            _set(hosts[0], "v", volume)
    if is_lilacs:
        _complete_date(draft)
        if draft.is_new and template:
            _follow_template(draft, Draft.of(template, catalog.table))
    else:
        _complete_host(draft, hosts[0])
    return draft


def volume_in(catalog: Catalog, template_doc: Doc, year: int) -> str | None:
    """The volume of a journal in `year`, counted from one that `template_doc` of `catalog` states. None if unknown."""
    summary = catalog.summary(template_doc)
    template = Draft.of(template_doc, catalog.table)
    known, years_per_volume = Citation(volume=summary.source.volume, year=summary.year), 1
    if standard_of(template.table) == "marc21" and not template.find("773"):
        start, dash, end = _text(template, "a", "362").partition(")-")
        known = parse_citation(start + dash[:1])
        last_year = parse_citation(end).year
        if last_year and year > last_year:
            return None
        years_per_volume = _YEARS_PER_VOLUME.get(_fixed_data(template)[18], 1)
    if not known.year or not known.volume or not re.fullmatch("[0-9]{1,4}", known.volume):
        return None
    volume = int(known.volume) + (year - known.year) // years_per_volume
    return str(volume) if volume > 0 else None


def compose_citation(citation: Citation) -> str:
    """The text of 773 $g for `citation`, such as `50(2010), no. 3, p. 352-362`, which `parse_citation` reads back."""
    pages = "-".join(page for page in (citation.first_page, citation.last_page) if page)
    year = f"({citation.year})" if citation.year else ""
    rest = [f"{caption} {text}" for caption, text in (("no.", citation.issue), ("p.", pages)) if text]
    starts = [f"{citation.volume or ''}{year}"]
    if citation.volume:
        starts.append(f"vol. {citation.volume} {year}".strip())
    texts = [", ".join(filter(None, [start, *rest])) for start in starts]
    return next((text for text in texts if parse_citation(text) == citation), texts[-1])


def _start(catalog: Catalog, doc: Doc, citation: Citation) -> Draft:
    template = Draft.of(doc, catalog.table)
    if not has_articles(template.table):
        raise NotEditable("Articles can be started only from a MARC 21 or LILACS record. Copy the record instead.")
    draft = Draft.blank(template.table)
    draft.template = doc
    start = _start_lilacs if standard_of(draft.table) == "lilacs" else _start_marc21
    start(draft, template, catalog.summary(doc), citation)
    for known in draft.table.fields:
        if (known.required or known.default) and not draft.find(known.tag):
            draft.add(known.tag)
    return draft


def _start_lilacs(draft: Draft, template: Draft, summary: Summary, citation: Citation) -> None:
    for tag in ("4", "9", "30", "35", "40", "66", "67"):
        for item in template.find(tag):
            draft.add(tag).parts = [DraftPart(part.code, part.text) for part in item.parts]
    texts = {"5": "S", "6": "as", "30": summary.source.journal or summary.title, "31": citation.volume}
    for tag, text in (texts | {"32": citation.issue, "64": str(citation.year or "")}).items():
        _fill(draft, tag, MAIN, text or "")
    for tag in ("10", "12", "14", "83", "87"):
        draft.add(tag)


def _start_marc21(draft: Draft, template: Draft, summary: Summary, citation: Citation) -> None:
    table = draft.table
    if table.records == "isis":
        _fill(draft, str(leader_tag(table) + 7), MAIN, "b")
    else:
        leader = draft.find(LEADER)[0].parts[0]
        leader.text = f"{leader.text[:7]}b{leader.text[8:]}"
    fixed = _fixed_data(template)
    place = fixed[15:18] if fixed[15:18].strip() else "xx "
    language = fixed[35:38].strip(" |") or next(iter(summary.languages), "und")
    imprint = "264" if template.find("264") else "260"
    # The date stays open until the record is saved, because the cataloguer may change the year.
    codes = f"{datetime.now().astimezone():%y%m%d}nuuuuuuuu{place}{'|' * 17}{language:3.3} d"
    _add(draft, "8", None, {MAIN: spell_codes(table, codes)})
    _add(draft, "100", "1 ", {"a": ""})
    _add(draft, "245", "10", {"a": "", "b": "", "c": ""})
    _add(draft, imprint, " 1" if imprint == "264" else "  ", {"c": str(citation.year or "")})
    _add(draft, "650", " 4", {"a": ""})
    if hosts := template.find("773"):
        journal = {code: hosts[0].text(code) for code in "atpdxw"}
    else:
        number, agency = _text(template, MAIN, "1"), _text(template, MAIN, "3")
        link = f"({agency}){number}" if agency and number else number
        journal = {"t": summary.title, "x": _text(template, "a", "22"), "w": link}
    numbers = {"g": "", "v": citation.volume or "", "l": citation.issue or "", "q": ""}
    _add(draft, "773", "0 ", {code: text for code, text in journal.items() if text} | numbers)


def _complete_host(draft: Draft, host: DraftField) -> None:
    stored = draft.stored(host)
    citation = _citation_of(host, draft.fields, draft.table)
    if stored:
        before = _citation_of(stored, draft.layout.fields, draft.table)
        if replace(before, last_page=None) == replace(citation, last_page=None) and host.text("q") == stored.text("q"):
            return
        if host.text("g") == stored.text("g") and parse_citation(stored.text("g")) == before:
            _set(host, "g", _corrected(stored.text("g"), before, citation), overwrite=True)
    if replace(citation, year=None) != Citation():
        _set(host, "g", compose_citation(citation))
    if citation.first_page and citation.last_page and host.text("q") != (stored.text("q") if stored else ""):
        is_one_range = re.fullmatch(r"\w+ ?- ?\w+", host.text("q"))
        if is_one_range and parse_citation(host.text("g")) == citation:
            _set(host, "q", citation.first_page, overwrite=True)  # It is for the first page, and $g has the range.


def _corrected(text: str, before: Citation, after: Citation) -> str:
    """`text`, which cites `before`, made to cite `after`. If that would lose a word, such as a month, it stays."""
    pairs = [(str(old or ""), str(new or "")) for old, new in zip(astuple(before), astuple(after), strict=True)]
    changes = {old: new for old, new in pairs if old != new}
    in_place = re.sub(r"\w+", lambda word: changes.get(word[0]) or word[0], text)
    if parse_citation(in_place) == after:
        return in_place
    words, known = (set(re.findall(r"\w+", item.lower())) for item in (text, compose_citation(before)))
    return compose_citation(after) if words <= known | _CAPTIONS else text


def _citation_of(host: DraftField, fields: list[DraftField], table: FieldTable) -> Citation:
    year = _year([item for item in fields if table.key(item.tag) in ("260", "264")], "c")
    pages = "" if re.search("[:<]", host.text("q")) else host.text("q")  # MARC's own use of $q is 24:4<290.
    first_page, last_page = parse_pages(pages)
    cited = parse_citation(host.text("g"))
    if cited.first_page == first_page:
        last_page = last_page or cited.last_page
    return Citation(host.text("v") or None, host.text("l") or None, year, first_page, last_page)


def _complete_date(draft: Draft) -> None:
    year = _year(draft.find("64"), MAIN)
    stored = [item for item in draft.layout.fields if draft.table.key(item.tag) in ("64", "65")]
    old_year = _year([item for item in stored if draft.table.key(item.tag) == "64"], MAIN)
    if year and year != old_year:
        date = _text(draft, MAIN, "65")
        is_composed = date == f"{old_year}0000" and any(item.text() == date for item in stored)
        _fill(draft, "65", MAIN, f"{year}0000", overwrite=is_composed)


def _follow_template(draft: Draft, template: Draft) -> None:
    """Write the pages of a new LILACS article as `template` does, and drop its date if the year is another."""
    year, date = _year(draft.find("64"), MAIN), _text(draft, MAIN, "65")
    if year and date == _text(template, MAIN, "65") and year != _year(template.find("64"), MAIN):
        _fill(draft, "65", MAIN, f"{year}0000", overwrite=True)
    for item in draft.find("14") if _text(template, "f", "14") else ():
        is_plain = all(part.code == MAIN for part in item.parts if part.text.strip())
        if is_plain and (pages := re.fullmatch(r"(\w+)(?: ?[-–] ?(\w+))?", item.text())):
            item.parts = [DraftPart("f", pages[1]), DraftPart("l", pages[2] or pages[1])]


def _year(fields: list[DraftField], code: str) -> int | None:
    return next((int(match[0]) for item in fields if (match := _YEAR.search(item.text(code)))), None)


def _fixed_data(draft: Draft) -> str:
    text = next((item.parts[0].text for item in draft.find("8") if item.parts), "")
    return text.replace("#", " ").ljust(40)


def _text(draft: Draft, code: str, tag: str) -> str:
    return next((item.text(code) for item in draft.find(tag) if item.text(code)), "")


def _add(draft: Draft, tag: str, indicators: str | None, texts: dict[str, str]) -> None:
    item = draft.add(spell_tag(draft.table, tag))
    item.indicators, item.parts = indicators, [DraftPart(code, text) for code, text in texts.items()]


def _fill(draft: Draft, tag: str, code: str, text: str, overwrite: bool = False) -> None:
    item = next(iter(draft.find(tag)), None) or draft.add(tag)
    if text:
        _set(item, code, text, overwrite)


def _set(item: DraftField, code: str, text: str, overwrite: bool = False) -> None:
    if item.text(code) and not overwrite:
        return
    part = next((part for part in item.parts if part.code == code), None)
    if part:
        part.text = text
    else:
        item.parts.append(DraftPart(code, text))
