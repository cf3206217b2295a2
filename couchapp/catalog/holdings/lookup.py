"""Who has an article: the institutions of a catalogue, and their availability."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from ipaddress import ip_address
from typing import Any

from couchapp.base import jsontext
from couchapp.base.jsontext import Doc
from couchapp.catalog.catalog import Catalog
from couchapp.catalog.holdings.coverage import BEST_FIRST, Bound, Span, Status, Wanted
from couchapp.catalog.holdings.store import PIECE, ROOT_ID, content_of_root, part_number, parts_of
from couchapp.catalog.holdings.values import ISSN_LENGTH, identifier, web_address
from couchapp.catalog.table import Institution, parse_network

log = logging.getLogger(__name__)

_ATTEMPTS = 5
_MAX_DIRECTORIES = 8

# By name. A name has the digest of the content, so it means the same in every database and never gets out of date.
_directories: dict[str, list[str]] = {}


@dataclass(frozen=True)
class Availability:
    """Whether an `institution` has what is wanted, at one `url` or `shelf_mark`.

    `source` names the list that says so, `title` is the journal as that list calls it, and `coverage` has its spans.
    """

    institution: Institution
    status: Status
    is_online: bool
    url: str
    shelf_mark: str
    source: str
    title: str
    coverage: tuple[Span, ...]


class Holdings:
    """The holdings of a `catalog`. Each answer comes from the lists that the database has at that moment."""

    def __init__(self, catalog: Catalog) -> None:
        self.catalog = catalog
        self._root: Doc | None = None

    def institutions(self) -> list[Institution]:
        """Those of fields.json in their order, and then those that only have holdings. `name` is never empty."""
        self._root = self.catalog.db.get(ROOT_ID)
        return list(self._by_code(self._root).values())

    def institution_at(self, address: str | None) -> Institution | None:
        """The institution that has the IP `address`. If several do, the one with the smallest range."""
        try:
            parsed = ip_address((address or "").strip())
        except ValueError:
            return None
        parsed = getattr(parsed, "ipv4_mapped", None) or parsed
        matches = []
        for institution in self._by_code(None).values():
            for first, last in map(parse_network, institution.networks):
                if first.version == parsed.version and int(first) <= int(parsed) <= int(last):
                    matches.append((int(last) - int(first), institution))
        return min(matches, key=lambda match: match[0])[1] if matches else None

    def availability(
        self, wanted: Sequence[Wanted], institution: Institution | str | None = None, *, today: date | None = None
    ) -> list[list[Availability]]:
        """For each of `wanted`, what the institutions have of its journal or book, with the best answers first.

        :param wanted: The articles or books. They are looked up together.
        :param institution: An institution or its code, to leave out the others.
        :param today: The day from which moving walls are counted. The default is the present day.
        """
        keys = [list(filter(None, map(identifier, (*item.isbns, *item.issns)))) for item in wanted]
        if not any(keys):
            return [[] for _ in wanted]
        root, rows = self._look_up({key for own in keys for key in own})
        institutions = self._by_code(root)
        if institution is not None:
            code = (institution if isinstance(institution, str) else institution.code).casefold()
            institutions = {key: item for key, item in institutions.items() if key == code}
        day = today or date.today()
        return [
            _answers(item, {key: rows[key] for key in own if key in rows}, institutions, day)
            for item, own in zip(wanted, keys, strict=True)
        ]

    def _by_code(self, root: Doc | None) -> dict[str, Institution]:
        listed = self.catalog.table.institutions
        found = {item.code.casefold(): item if item.name else replace(item, name=item.code) for item in listed}
        for entry in content_of_root(root)["lists"]:
            if code := entry["institution"]:
                found.setdefault(code.casefold(), Institution(code=code, name=code))
        return found

    def _look_up(self, keys: set[str]) -> tuple[Doc | None, dict[str, list[Any]]]:
        """The root, and the rows for each of the `keys`. It starts again if a load has replaced the root."""
        root = self._root or self.catalog.db.get(ROOT_ID)
        for _ in range(_ATTEMPTS):
            if root is None:
                return None, {}
            latest, found = self._read(root, keys)
            references = {value["see"] for value in (found or {}).values() if isinstance(value, dict)}
            if found and references:
                latest, found = self._read(root, keys | references)
            self._root = latest
            if found is not None and latest == root:
                texts = {key: found.get(item["see"]) if isinstance(item, dict) else item for key, item in found.items()}
                return root, {key: jsontext.loads(text.encode()) for key, text in texts.items() if text}
            if latest == root:
                break
            root = latest
        log.warning(
            "The holdings of %s are incomplete. If no replication is running, load a list again.", self.catalog.db
        )
        return root, {}

    def _read(self, root: Doc, keys: Iterable[str]) -> tuple[Doc | None, dict[str, Any] | None]:
        """In one request, the present root and what the index of `root` has for the `keys`: None if a part is gone."""
        parts = self._parts(content_of_root(root))
        if parts is None:
            return self.catalog.db.get(ROOT_ID), None
        ids = {key: PIECE + parts[part_number(key, len(parts))] for key in keys if parts}
        docs = self.catalog.db.get_many([*set(ids.values()), ROOT_ID])
        if not all(id in docs for id in ids.values()):
            return docs.get(ROOT_ID), None
        found = {key: docs[id]["data"]["titles"].get(key) for key, id in ids.items()}
        return docs.get(ROOT_ID), found

    def _parts(self, content: Doc) -> list[str] | None:
        parts = _directories.get(content["directory"])
        if parts is None and (parts := parts_of(self.catalog.db, content)):
            if len(_directories) >= _MAX_DIRECTORIES:
                _directories.clear()
            _directories[content["directory"]] = parts
        return parts


def _answers(
    wanted: Wanted, rows: dict[str, list[Any]], institutions: dict[str, Institution], today: date
) -> list[Availability]:
    places: dict[tuple[Any, ...], dict[Span, Status]] = {}
    for key, own in rows.items():
        lists_with_title = {(code, source) for code, source, *_, is_same_title in own if is_same_title}
        for code, source, title, url, shelf_mark, is_online, stored_spans, is_same_title in own:
            if code.casefold() not in institutions:
                continue
            spans = places.setdefault((code.casefold(), bool(is_online), url, shelf_mark, source, title), {})
            for first, last, embargo, is_partial in stored_spans:
                span = Span(Bound(*first), Bound(*last), embargo, bool(is_partial))
                if len(key) > ISSN_LENGTH and not embargo:  # A book.
                    status: Status = "maybe" if is_partial else "yes"
                else:
                    status = span.covers(wanted, today)
                if not is_same_title:
                    status = _for_other_title(status, wanted, (code, source) in lists_with_title)
                spans[span] = min(status, spans.get(span, "no"), key=BEST_FIRST.index)
    answers = []
    for (code, is_online, url, shelf_mark, source, title), spans in places.items():
        status = min(spans.values(), key=BEST_FIRST.index)
        coverage = tuple(sorted(spans, key=lambda span: span.first.year or 0))
        answers.append(
            Availability(institutions[code], status, is_online, web_address(url), shelf_mark, source, title, coverage)
        )
    order = {item.code: position for position, item in enumerate(institutions.values())}
    return sorted(answers, key=lambda answer: (BEST_FIRST.index(answer.status), order[answer.institution.code]))


def _for_other_title(status: Status, wanted: Wanted, has_own_row: bool) -> Status:
    """What the `status` of an earlier or later title is worth. `has_own_row` if its list also has the wanted title."""
    if not wanted.year:  # A journal may count its volumes from 1 again when it changes its title.
        return "maybe"
    if has_own_row and status == "yes":  # The list gives each title its own years, and the citation mixes the two.
        return "maybe"
    return status
