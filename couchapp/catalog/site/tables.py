"""The field table of a site: its FDT in each language, completed from the records and from the bundled tables."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from couchapp.base.jsontext import Doc
from couchapp.catalog import infer, labels, roles, standards
from couchapp.catalog.site.confidential import mark_confidential
from couchapp.catalog.site.fdt import Fdt, parse_fdt, stored_code
from couchapp.catalog.site.hints import index_hints
from couchapp.catalog.site.layout import Site, entries_of
from couchapp.catalog.site.sitefiles import SiteFiles, listing
from couchapp.catalog.site.worksheets import read_worksheets
from couchapp.catalog.survey import Usage, standard_of, survey
from couchapp.catalog.table import Element, Field, FieldTable

_STANDARD_NAMES = {"lilacs": "LILACS", "marc21": "MARC 21", "unimarc": "UNIMARC", "mods": "MODS"}


@dataclass
class _Source:
    """One FDT. `folder` is the language that its folder is named for, and `language` is that of its labels."""

    path: Path
    folder: str
    language: str


def table_of(site: Site, sample: Sequence[Doc], language: str | None = None) -> tuple[FieldTable, list[str]]:
    """The field table of `site`, and notes for the report. A faulty file is skipped, with a note.

    `sample` has some of the records. `language` is the catalogue's; by default, that of the site's labels.
    """
    files = SiteFiles(site)
    kind, records = infer.main_kind(sample)
    if kind == "isis" or not sample:
        table = _isis_table(files, records, language)
    else:
        table = infer.infer_table(sample)
        table.language = language or site.language
        mark_confidential(table)
        files.notes.append(_origin_note(table.standard))
    table.name = site.title or site.name
    return table, files.notes + _role_notes(table)


def has_fdt(site: Site) -> bool:
    """Whether `site` has an FDT that defines any field."""
    return bool(_find_sources(SiteFiles(site), site.language))


def _isis_table(files: SiteFiles, records: Sequence[Doc], language: str | None) -> FieldTable:
    site = files.site
    table = FieldTable(prefix=infer.detect_prefix(records), language=language or site.language)
    table.standard = standard_of(records, table.prefix)
    usages = survey(records, table)
    sources = _find_sources(files, table.language)
    if sources and not language and not any(source.language == table.language for source in sources):
        table.language = sources[0].language
    if sources and not records:
        table.standard = standards.resembled_standard(parse_fdt(files.text(sources[0].path), "en").fields, usages)
    fdt = _merge_sources(files, sources, is_marc=table.standard in ("marc21", "unimarc"))
    table.fields = fdt.fields
    mark_confidential(table)
    added = _add_used_fields(table, usages)
    standard = table.standard or standards.resembled_standard(table.fields, usages)
    if standard:
        standards.apply_standard(table, standard, usages)
    else:
        flag = {fdt.flagged: "title"} if fdt.flagged else {}
        hints = index_hints(files, fdt.prefixes)
        roles.guess_roles(table, usages, flag | {tag: role for tag, role in hints.items() if tag not in flag})
    if sources:
        files.notes.insert(0, f"Read the field table from {', '.join(files.name(item.path) for item in sources)}.")
        if added:
            files.notes.append(f"Added fields that the records have, but the FDT lacks: {listing(added, 20)}.")
        if hidden := _hide_unknown_fields(table, added):
            files.notes.append(
                f"These have no label, and are left off readers' pages: {listing(hidden, 20)}. "
                'To show one, give it a "label" and remove "shown" from its line.'
            )
        if standard:
            files.notes.append(f"The tags are those of {_STANDARD_NAMES[standard]}, which gives the roles.")
    else:
        table.fields.sort(key=lambda field: infer.tag_order(field.tag))
        files.notes.append(_origin_note(standard))
    folders = {source.folder: source.language for source in sources}
    table.worksheets = read_worksheets(files, folders, {field.tag for field in table.fields})
    return table


def _origin_note(standard: str | None) -> str:
    if standard:
        return f"There is no FDT, so the bundled field table of {_STANDARD_NAMES[standard]} is used."
    return "There is no FDT, so the field table was inferred from the records."


def _find_sources(files: SiteFiles, language: str) -> list[_Source]:
    """The FDTs that have fields. The one in the folder of `language` is first."""
    site = files.site
    name = f"{site.name}.fdt"
    folders = dict.fromkeys([site.folder_for(language), *site.languages])
    paths = [(folder, site.file("def", folder, name)) for folder in folders]
    if not any(path for _, path in paths):
        paths = [("", site.file(name) or site.file("data", name) or site.file("def", name) or _only_fdt(site))]
    sources = []
    for folder, path in paths:
        if path is None:
            continue
        fields = parse_fdt(files.text(path), "").fields
        if not fields:
            files.notes.append(f"{files.name(path)} was skipped: no field was found in it.")
            continue
        texts = [text for field in fields for part in (field, *field.subfields) for text in part.label.values()]
        source = _Source(path, folder, labels.language_of(texts, folder or None) or folder or language)
        if folder and source.language != folder:
            files.notes.append(f'The labels in {files.name(path)} are in the language "{source.language}".')
        sources.append(source)
    return sources


def _only_fdt(site: Site) -> Path | None:
    """The FDT of a master file that was renamed, if its folder has no other database."""
    names = entries_of(site.folder) if site.master else []
    tables = [path for path in names if path.suffix.lower() == ".fdt"]
    masters = [path for path in names if path.suffix.lower() == ".mst"]
    return tables[0] if len(tables) == len(masters) == 1 else None


def _merge_sources(files: SiteFiles, sources: list[_Source], is_marc: bool) -> Fdt:
    """The first source decides the order and the rules. A field is private if it is so in any source."""
    merged = Fdt()
    fields: dict[str, Field] = {}
    missing: dict[str, None] = {}
    own_languages = {source.language for source in sources if source.language == source.folder}
    for source in sources:
        is_copy = source.language != source.folder and source.language in own_languages
        language = source.folder if is_copy else source.language
        leader = files.site.file("def", source.folder, "leader.fdt") if is_marc and source.folder else None
        for path in filter(None, (leader, source.path)):
            fdt = parse_fdt(files.text(path), language, is_marc)
            if fdt.bad_lines:
                lines = listing(list(map(str, fdt.bad_lines)))
                files.notes.append(f"{files.name(path)}: skipped lines that define no field: {lines}.")
            missing |= dict.fromkeys(_fill_choices(files, fdt, source.folder, language))
            for field in fdt.fields:
                _merge_field(fields.setdefault(field.tag, field), field)
            merged.prefixes = fdt.prefixes | merged.prefixes
            merged.flagged = merged.flagged or fdt.flagged
    if missing:
        files.notes.append(f"The files of these pick lists were not found: {listing(list(missing))}.")
    merged.fields = list(fields.values())
    _move_copied_labels(merged.fields, [source for source in sources if source.folder not in ("", source.language)])
    return merged


def _move_copied_labels(fields: list[Field], misplaced: list[_Source]) -> None:
    """A label from a folder that has another language goes under its true language, unless another is there."""
    for field in fields:
        for element in (field, *field.subfields):
            for texts in (element.label, *element.choices.values()):
                for source in misplaced:
                    text = texts.get(source.folder)
                    if text and texts.setdefault(source.language, text) == text:
                        del texts[source.folder]


def _fill_choices(files: SiteFiles, fdt: Fdt, folder: str, language: str) -> list[str]:
    """Read the pick lists of `fdt`. Returns the names of those that are missing."""
    site, missing = files.site, []
    beside = {path.name.lower(): path for path in entries_of(site.file("def", folder))}
    for element, name in fdt.pick_lists:
        path = beside.get(name.lower()) or site.resolve(name, folder or None)
        if path is None:
            missing.append(re.split(r"[\\/%]", name)[-1])
            continue
        other = path.parent.name.lower()
        own = other if other != folder and other in site.languages else language
        for code, label, *_ in files.rows(path):
            if code:
                element.choices.setdefault(stored_code(element, code), {own: label or code})
    return missing


def _merge_field(field: Field, other: Field) -> None:
    if field is other:
        return
    _merge_element(field, other)
    field.shown = field.shown and other.shown
    for part in other.subfields:
        if subfield := field.subfield(part.code):
            _merge_element(subfield, part)
        else:
            field.subfields.append(part)


def _merge_element(element: Element, other: Element) -> None:
    element.private = element.private or other.private
    for language, text in other.label.items():
        element.label.setdefault(language, text)
    has_choices = bool(element.choices)
    for code, texts in other.choices.items():
        if code in element.choices or not has_choices:
            element.choices[code] = element.choices.get(code, {}) | (texts | element.choices.get(code, {}))


def _add_used_fields(table: FieldTable, usages: Mapping[str, Usage]) -> list[str]:
    """Add the fields, subfields and repetitions that only the records have. Returns the new tags."""
    own = {field.tag: field for field in table.fields}
    added = []
    for tag in sorted(usages, key=infer.tag_order):
        used = infer.field_of(tag, usages[tag])
        if field := own.get(tag):
            field.repeatable = field.repeatable or used.repeatable
            field.subfields += [part for part in used.subfields if not field.subfield(part.code)]
        else:
            table.fields.append(used)
            added.append(tag)
    return added


def _hide_unknown_fields(table: FieldTable, added: list[str]) -> list[str]:
    """Fields that the FDT lacks are often internal, such as cataloguers' initials. Returns the tags that it hides."""
    with_role = {field.tag for field, _, _ in table.roles()}
    hidden = []
    for field in table.fields:
        if field.tag in added and not field.label and field.tag not in with_role:
            field.shown = False
            hidden.append(field.tag)
    return hidden


def _role_notes(table: FieldTable) -> list[str]:
    """A private field stays private even if it has a role: a secret that is shown cannot be taken back."""
    notes = []
    private = [field.tag for field in table.fields if field.private]
    private += [f"{field.tag}^{part.code}" for field in table.fields for part in field.subfields if part.private]
    if private:
        notes.append(f"Private fields, which readers cannot see or search: {listing(private, 20)}.")
    unused = {field.tag: role for field, part, role in table.roles() if field.private or (part and part.private)}
    if unused:
        places = listing([f"{tag} ({role})" for tag, role in unused.items()])
        notes.append(f'The roles of private fields are not used: {places}. To use one, remove "private" from its line.')
    if table.fields and not any(role == "title" and not field.private for field, _, role in table.roles()):
        notes.append('No title was detected. In fields.json, add "role": "title" to the line of the title field.')
    return notes
