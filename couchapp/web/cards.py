"""A record as its cataloguer knows it, ready for the page to draw."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from couchapp.base.errors import Unfit
from couchapp.base.jsontext import Doc
from couchapp.formats.detect import kind_of
from couchapp.formats.isis import shapes
from couchapp.formats.marc import record
from couchapp.records.article import article_of


def card(doc: Doc) -> Doc:
    """The summary, and `fields` of `tag`, `indicators` and `parts`. A malformed record has no fields."""
    found, fields = summary(doc), []
    with suppress(Unfit):
        if found["kind"] == "marc":
            fields = [_field("LDR", [["", doc["leader"]]])] + [
                _field(tag, [["", rest[0]]]) if len(rest) == 1 else _field(tag, rest[2], rest[0] + rest[1])
                for tag, *rest in record.fields_of(doc)
            ]
        elif found["kind"] == "mods":
            fields = [
                _field(name, list(_leaves(item)))
                for name, items in doc["mods"].items()
                for item in _listed(items)
                if name[:1] != "@"
            ]
        elif found["kind"] != "json":
            fields = [
                _field(tag, [[code.strip("_"), text] for code, text in shapes.subfields(text) if text or code != "_"])
                for tag, text in shapes.fields_of(doc)
            ]
    contents = _contents(doc.get("structure"), doc.get("sections")) if found["kind"] == "mods" else []
    return found | {"fields": fields, "contents": contents, "attachments": list(doc.get("_attachments", ()))}


def summary(doc: Doc) -> Doc:
    """What a list of results shows. `kind` is `lilacs`, `isis`, `marc`, `mods` or `json`."""
    found: Doc = {"id": doc["_id"], "kind": kind_of(doc), "title": None, "authors": [], "source": ""}
    with suppress(Unfit, LookupError, TypeError):
        if article := article_of(doc):
            place = f"{article.volume or ''}{f'({article.issue})' if article.issue else ''}"
            pages = "-".join(filter(None, (article.first_page, article.last_page)))
            found["source"] = ", ".join(map(str, filter(None, (article.host, article.year, place, pages))))
            found["title"], found["authors"] = next(iter(article.titles), None), article.authors
            found["kind"] = "lilacs" if found["kind"] == "isis" else found["kind"]
        elif found["kind"] == "isis":  # Nothing says which tag is the title, so the first that reads like one.
            texts = (shapes.subfields(text)[0][1] for _, text in shapes.fields_of(doc))
            found["title"] = next((text[:200] for text in texts if text.count(" ") > 2), None)
    return found


def _field(tag: str, parts: list[list[str]], indicators: str = "") -> Doc:
    return {"tag": tag, "indicators": indicators, "parts": parts}


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _leaves(element: Any, name: str = "") -> Iterator[list[str]]:
    """The texts within a MODS element, each with the name of the innermost element, or with its type."""
    if not isinstance(element, dict):
        yield [name, str(element)]
        return
    if "#text" in element:
        yield [name or str(element.get("@type", "")), str(element["#text"])]
    for child, items in element.items():
        for item in _listed(items) if child[:1] not in "@#" else ():
            yield from _leaves(item, child)


def _contents(divisions: Any, sections: Any) -> list[Doc]:
    def title(division: Doc) -> Any:
        with suppress(LookupError, TypeError, StopIteration):
            return next(_leaves(sections[division["sections"][0]]["titleInfo"][0]["title"][0]))[1]

    return [
        {
            "type": division.get("type"),
            "label": division.get("label") or title(division),
            "children": _contents(division.get("children"), sections),
        }
        for division in _listed(divisions)
        if isinstance(division, dict)
    ]
