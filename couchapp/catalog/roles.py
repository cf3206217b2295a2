"""Guess the role of each field, and fill in the MARC 21 targets that follow from the roles.

The evidence, from the strongest: labels, the tags of CEPAL's format, the site's indexes, and the content.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from itertools import pairwise

from couchapp.catalog import content, labels
from couchapp.catalog.fields import MAIN
from couchapp.catalog.survey import Usage
from couchapp.catalog.table import ROLES, Element, Field, FieldTable, Labels, Subfield
from couchapp.formats.isis import lilacs

# The MARC 21 target of each role, and its label in English, Spanish and Portuguese.
_ROLES = {
    "title": ("245$a", "Title", "Título", "Título"),
    "responsibility": ("245$c", "Responsibility", "Responsabilidad", "Responsabilidade"),
    "other_title": ("246$a", "Other title", "Otro título", "Outro título"),
    "author": ("100$a", "Authors", "Autores", "Autores"),
    "corporate_author": ("110$a", "Corporate authors", "Autores institucionales", "Autores institucionais"),
    "year": ("260$c", "Year", "Año", "Ano"),
    "type": ("655$a", "Type", "Tipo", "Tipo"),
    "language": ("041$a", "Language", "Idioma", "Idioma"),
    "subject": ("653$a", "Subjects", "Materias", "Assuntos"),
    "abstract": ("520$a", "Abstract", "Resumen", "Resumo"),
    "journal": ("773$t", "Journal", "Revista", "Revista"),
    "citation": ("773$g", "Source", "Fuente", "Fonte"),
    "volume": ("773$g", "Volume", "Volumen", "Volume"),
    "issue": ("773$g", "Issue", "Número", "Número"),
    "pages": ("300$a", "Pages", "Páginas", "Páginas"),
    "publisher": ("260$b", "Publisher", "Editorial", "Editora"),
    "place": ("260$a", "Place", "Lugar", "Local"),
    "edition": ("250$a", "Edition", "Edición", "Edição"),
    "series": ("490$a", "Series", "Serie", "Série"),
    "isbn": ("020$a", "ISBN", "ISBN", "ISBN"),
    "issn": ("022$a", "ISSN", "ISSN", "ISSN"),
    "doi": ("024$a", "DOI", "DOI", "DOI"),
    "link": ("856$u", "Link", "Enlace", "Link"),
    "call_number": ("852$h", "Call number", "Signatura", "Número de chamada"),
    "note": ("500$a", "Notes", "Notas", "Notas"),
}
MARC_TARGETS = {role: target for role, (target, *_) in _ROLES.items()}

# The role and the level of the tags that CEPAL's format and its relatives share.
_CEPAL_TAGS: dict[str, tuple[str, int | None]] = {
    "10": ("author", 1),
    "11": ("corporate_author", 1),
    "12": ("title", 1),
    "13": ("other_title", 1),
    "14": ("pages", 1),
    "16": ("author", 2),
    "17": ("corporate_author", 2),
    "18": ("title", 2),
    "19": ("other_title", 2),
    "20": ("pages", 2),
    "23": ("author", 3),
    "24": ("corporate_author", 3),
    "25": ("title", 3),
    "26": ("other_title", 3),
    "30": ("journal", None),
    "31": ("volume", None),
    "32": ("issue", None),
    "35": ("issn", None),
    "38": ("publisher", None),
    "39": ("place", None),
    "41": ("edition", None),
    "43": ("year", None),
    "47": ("isbn", None),
    "64": ("language", None),
    "72": ("abstract", None),
    "76": ("subject", None),
}
_ONCE = frozenset(("title", "journal", "volume", "issue", "pages", "place", "edition", "call_number"))
_IDENTIFIERS = frozenset(("isbn", "issn", "doi", "link"))
_OF_SOURCE = frozenset(("journal", "volume", "issue", "pages", "year", "issn"))
# The roles that the subfields of a field can have, by the meaning of the field.
_SUBFIELD_ROLES: dict[str | None, frozenset[str]] = {
    "imprint": frozenset(("place", "publisher", "year", "edition")),
    "publisher": frozenset(("place", "year")),
    "collation": frozenset(("pages",)),
    "journal": _OF_SOURCE,
    "citation": _OF_SOURCE,
    None: _IDENTIFIERS,
}
_LEAST_TITLE_SCORE = 0.15


def guess_roles(table: FieldTable, usages: Mapping[str, Usage], hints: Mapping[str, str] | None = None) -> None:
    """Give roles to the fields of `table`, an ISIS table that has none.

    `usages` says how the records use each tag. `hints` has the role that the site's indexes suggest for a tag.
    """
    guess = _Guess(table, usages)
    guess.from_labels()
    guess.from_cepal_tags()
    guess.from_hints(hints or {})
    guess.from_content()
    for field in table.fields:
        if field.role:
            field.codes = _codes_of(field, guess.usage(field))
    for field, subfield, role in table.roles():
        element = subfield or field
        element.label = element.label or role_label(role)
    fill_targets(table)


def meaning_of(element: Element) -> str | None:
    """What most of the labels of a field or a subfield name. In a tie, the first language decides."""
    votes = Counter(meaning for label in element.label.values() if (meaning := labels.meaning_of(label)))
    return votes.most_common(1)[0][0] if votes else None


def role_label(role: str) -> Labels:
    """The usual label of a field that has this `role`."""
    return dict(zip(("en", "es", "pt"), _ROLES[role][1:], strict=True))


def fill_targets(table: FieldTable) -> None:
    """Give each field and subfield of `table` that has a role, but no MARC 21 target, the usual one."""
    for field, subfield, role in table.roles():
        element = subfield or field
        element.marc = element.marc or MARC_TARGETS.get(role)


def describe_roles(table: FieldTable) -> list[str]:
    """A line for each role in `table`, with the public fields that have it: `title: 24 (Title)`."""
    places: dict[str, list[str]] = {}
    for field, subfield, role in table.roles():
        if field.private or (subfield and subfield.private):
            continue
        place = f"{field.tag}^{subfield.code}" if subfield else field.tag
        label = table.text(subfield.label if subfield else {}) or table.text(field.label)
        places.setdefault(role, []).append(f"{place} ({label})" if label and label != place else place)
    return [f"{role}: {', '.join(places[role])}" for role in ROLES if role in places]


class _Guess:
    def __init__(self, table: FieldTable, usages: Mapping[str, Usage]) -> None:
        self.table = table
        self.usages = usages
        self.fields = [field for field in table.fields if field.shown]
        self.meanings = {field.tag: meaning_of(field) for field in self.fields}
        self.records = max((usage.records for usage in usages.values()), default=0)

    def usage(self, field: Field) -> Usage:
        return self.usages.get(field.tag) or Usage()

    def from_labels(self) -> None:
        """If a label is used again, as "City" is for the publisher and then for a meeting, the first one counts."""
        seen: set[tuple[str, ...]] = set()
        for field in self.fields:
            meaning, label = self.meanings[field.tag], tuple(field.label.values())[:1]
            is_repeat = label in seen and meaning in ("year", "place", "type", "language")
            seen.add(label)
            self._from_subfield_labels(field, meaning)
            if meaning in ("imprint", "collation"):
                self._from_parts(field, is_imprint=meaning == "imprint")
            elif meaning in ROLES and not is_repeat and not content.contradicts(meaning, self._values(field)):
                level = next(filter(None, map(labels.level_of, field.label.values())), None)
                self._assign(field, meaning, level)
        for before, field in pairwise(self.fields):
            if (
                before.role == "volume"
                and not field.role
                and any(map(labels.names_only_a_number, field.label.values()))
            ):
                self._assign(field, "issue", before.level)

    def from_cepal_tags(self) -> None:
        if not self._is_like_cepal():
            return
        for field in self.fields:
            role, level = _CEPAL_TAGS.get(field.tag, (None, None))
            if not role or content.contradicts(role, self._values(field)):
                continue
            is_second_title = role == "title" and self.meanings[field.tag] == "title"
            if not field.label or self.meanings[field.tag] == role or is_second_title or (level and not field.role):
                field.role, field.level = role, level

    def from_hints(self, hints: Mapping[str, str]) -> None:
        """An index of authors may also list supervisors, so a hint only adds a role that no label gave."""
        known = self._known_roles()
        for tag, role in hints.items():
            field = self.table.find(tag)
            if not field or not self._is_free(field) or content.contradicts(role, self._values(field)):
                continue
            if role not in known or (role == "subject" and not field.label):
                self._assign(field, role)

    def from_content(self) -> None:
        known = self._known_roles()
        free = sorted(filter(self._is_free, self.fields), key=lambda field: -self.usage(field).records)
        for field in free:
            role = content.role_of_values(self._values(field))
            if self._has_imprint_parts(field) and not known & {"year", "publisher"}:
                self._from_parts(field, is_imprint=True)
                known = self._known_roles()
            elif role in _IDENTIFIERS and (role == "link" or role not in known):
                self._assign(field, role)
            elif role and role not in known and not field.label and self._coverage(field) >= 0.1:
                self._assign(field, role)
                known.add(role)
        free = list(filter(self._is_free, free))
        if "title" not in known and free:
            best = max(free, key=self._title_score)
            if self._title_score(best) >= _LEAST_TITLE_SCORE:
                self._assign(best, "title")
        for field in free:
            is_list = self.usage(field).repeats and self._coverage(field) >= 0.3 and not field.label and not field.role
            if "subject" not in known and is_list and content.are_terms(self._values(field)):
                self._assign(field, "subject")
                known.add("subject")

    def _assign(self, field: Field, role: str, level: int | None = None) -> None:
        """Of two fields for a role that has one value, the first is kept, unless the records never use it."""
        rivals = [other for other in self.fields if (other.role, other.level) == (role, level) and not other.private]
        if role in _ONCE and rivals:
            loser = rivals[0] if self.usage(field).records and not self.usage(rivals[0]).records else field
            loser.role = "other_title" if role == "title" else None
            if loser is field:
                return
        field.role, field.level = role, level

    def _from_subfield_labels(self, field: Field, meaning: str | None) -> None:
        for subfield in field.subfields:
            role = meaning_of(subfield)
            if role is None or role == meaning or role not in _SUBFIELD_ROLES.get(meaning, ()):
                continue
            if not content.contradicts(role, self.usage(field).values.get(subfield.code, [])):
                subfield.role = role

    def _from_parts(self, field: Field, is_imprint: bool) -> None:
        """Subfields without labels are taken in the usual order: place, publisher, date; or the pages first."""
        values = self.usage(field).values
        if not field.subfields:
            field.role = "year" if is_imprint else "pages"
        elif not any(subfield.role for subfield in field.subfields):
            wanted = ["place", "publisher", "year"] if is_imprint else ["pages"]
            for subfield in field.subfields:
                if is_imprint and content.role_of_values(values.get(subfield.code, [])) == "year" and "year" in wanted:
                    subfield.role = wanted.pop()
                elif wanted and not content.contradicts(wanted[0], values.get(subfield.code, [])):
                    subfield.role = wanted.pop(0)

    def _has_imprint_parts(self, field: Field) -> bool:
        values = self.usage(field).values
        is_common = not field.label and self._coverage(field) >= 0.5
        return is_common and set(values) == set("abc") and content.role_of_values(values["c"]) == "year"

    def _is_like_cepal(self) -> bool:
        if self.meanings.get("12") or self.meanings.get("18"):
            return self.meanings.get("12") == self.meanings.get("18") == "title"
        levels = self.usages.get("6", Usage()).values.get(MAIN, [])
        known = [level for level in levels if level.lower() in (*lilacs.LEVELS, "a", "s")]
        return 2 * len(known) > len(levels) and bool({"12", "18"} & set(self.usages))

    def _is_free(self, field: Field) -> bool:
        if field.role or field.private or not field.shown or self.meanings[field.tag]:
            return False
        return not any(subfield.role for subfield in field.subfields)

    def _known_roles(self) -> set[str]:
        return {role for field, _, role in self.table.roles() if not field.private}

    def _values(self, field: Field) -> list[str]:
        usage = self.usage(field)
        return usage.values.get(_main_code(usage), [])

    def _coverage(self, field: Field) -> float:
        return self.usage(field).records / max(self.records, 1)

    def _title_score(self, field: Field) -> float:
        score = content.title_score(self._values(field)) * self._coverage(field)
        return 0.7 * score if self.usage(field).repeats else score


def _main_code(usage: Usage) -> str:
    """The code of the subfield that usually starts the field."""
    return usage.first_codes.most_common(1)[0][0] if usage.first_codes else MAIN


def _codes_of(field: Field, usage: Usage) -> list[str]:
    """The subfields that make up the value of the field's role. Empty if that is only the main text."""
    parts = [part for part in field.subfields if len(part.code) == 1 and not part.role and not part.private]
    named = [part.code for part in parts if meaning_of(part) == field.role]
    main = named[0] if named and (named[0] in usage.values or not usage.values) else _main_code(usage)
    codes = [main]
    if main != MAIN and usage.first_codes[MAIN]:
        codes.insert(0, MAIN)
    codes += [part.code for part in parts if part.code not in codes and _continues(field, part, usage, main)]
    return [] if codes == [MAIN] else codes


def _continues(field: Field, part: Subfield, usage: Usage, main: str) -> bool:
    """Whether the subfield `part` goes on with the value that starts in the subfield `main`."""
    if field.role == "call_number":
        return True
    if field.role == "title":
        return meaning_of(part) == "other_title" or (not part.label and (main, part.code) == ("a", "b"))
    if field.role == "author" and part.label:
        return any(map(labels.names_forename, part.label.values()))
    if field.role == "author" and part.code in "bn":
        return content.are_forenames(usage.values.get(part.code, []), usage.values.get(main, []))
    return False
