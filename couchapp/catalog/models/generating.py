"""Write Python classes from the field table of a catalogue."""

from __future__ import annotations

import keyword
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from couchapp.base.errors import UsageError
from couchapp.catalog import tablefile
from couchapp.catalog.fields import MAIN
from couchapp.catalog.labels import words_of
from couchapp.catalog.models.model import RESERVED_NAMES
from couchapp.catalog.models.properties import ANY_SUBFIELD
from couchapp.catalog.models.schema import MIRROR_MARKS, MODEL_MARK, ModelRules, Rule
from couchapp.catalog.models.store import Store
from couchapp.catalog.table import POSITIONS, Field, FieldTable
from couchapp.db.connect import connect, is_url
from couchapp.db.database import Database, first_records
from couchapp.design import apps

_CLASSES = {
    "singular": "SingularProperty",
    "plural": "PluralProperty",
    "number": "NumberProperty",
    "reference": "ObjectReference",
    "mirror": "MirrorProperty",
}
_HEAD = '"""Record models, written by couchapp generate models. Edit them freely."""\n\nfrom couchapp import models\n'
_LONGEST_NAME = 50


def source_for(name: str | None) -> str:
    """Python for the database, app folder or `fields.json` with this `name`. By default, for the app around here."""
    path = Path(name) if name else apps.surrounding() or Path()
    if path.is_dir():
        path /= tablefile.FILE_NAME
        if not path.is_file():
            raise UsageError(f"There is no {path}. Name a catalogue, as in: couchapp generate models catalog.db")
    if name is None or (path.suffix.lower() == ".json" and not is_url(name)):
        return table_source(tablefile.read_table(path))
    with connect(name) as db:
        return database_source(db)


def database_source(db: Database) -> str:
    """Python for the models that `db` remembers. If it has none, for its field table."""
    store = Store(db)
    if store.schema:
        names: set[str] = set()
        classes = {name: _unique(_identifier(name) or "Record", names) for name in store.schema}
        return _HEAD + "".join(_stored_class(name, model, classes) for name, model in store.schema.items())
    repeated = set()  # Many tables do not say which fields repeat.
    for record in store.records(doc["_id"] for doc in first_records(db, 1000)).values():
        counts = Counter(store.table.key(item.tag) for item in record.draft.fields)
        repeated |= {tag for tag, count in counts.items() if count > 1}
    return table_source(store.catalog_table, repeated)


def table_source(table: FieldTable, repeated: Iterable[str] = ()) -> str:
    """Python for a class with every field of `table`. The tags in `repeated` are plural, whatever the table says."""
    if table.records == "mods":
        raise UsageError("Models cannot read MODS records. Convert them to MARC first.")
    names, plural = {*RESERVED_NAMES}, set(repeated)
    lines = []
    for item in table.fields:
        if item.tag in (MODEL_MARK, MIRROR_MARKS):
            continue
        rule = _rule_of(item, table, item.repeatable or table.key(item.tag) in plural)
        name = _identifier("_".join(words_of(rule.label)))
        if not name:
            name = _identifier("field_" + "_".join(words_of(item.tag)))
        lines.append(_line(_unique(name, names), rule, []))
    return _HEAD + "\n\nclass Record(models.CheckedModel):\n" + ("".join(lines) or "    pass\n")


def _rule_of(item: Field, table: FieldTable, is_plural: bool) -> Rule:
    codes = [sub for sub in item.subfields if sub.code not in (MAIN, "ind1", "ind2") and not POSITIONS.match(sub.code)]
    return Rule(
        kind="plural" if is_plural else "singular",
        tag=item.tag,
        label=table.text(item.label) or ("" if item.tag.isdigit() else item.tag),
        role=item.role,
        required=item.required,
        private=item.private,
        subfields={sub.code: table.text(sub.label) for sub in codes} or {ANY_SUBFIELD: ""},
        choices={code: table.text(labels) for code, labels in item.choices.items()},
    )


def _stored_class(name: str, model: ModelRules, classes: dict[str, str]) -> str:
    options = ["models.CheckedModel"]
    if classes[name] != name:
        options.append(f"name={name!r}")
    if model.where:
        options.append(f"where={model.where!r}")
    taken = {*RESERVED_NAMES}
    names = {key: _unique(_identifier(key) or "field", taken) for key in model.rules}
    lines = []
    for key, rule in sorted(model.rules.items(), key=lambda item: item[1].kind == "mirror"):
        first = [repr(classes[rule.target])] if rule.kind == "reference" else []
        if rule.kind == "mirror":
            first = [names[rule.reference], repr(rule.source), f"deferred={bool(rule.deferred)}"]
        lines.append(_line(names[key], rule, first))
    return f"\n\nclass {classes[name]}({', '.join(options)}):\n" + ("".join(lines) or "    pass\n")


def _line(name: str, rule: Rule, first: list[str]) -> str:
    """Every text goes through `repr`, so that no label can become code."""
    is_number = re.fullmatch("[1-9][0-9]{0,8}", rule.tag)
    arguments = [*first, f"tag={rule.tag if is_number else repr(rule.tag)}"]
    options: dict[str, object] = {"label": rule.label, "required": rule.required, "private": rule.private}
    if rule.kind != "mirror":
        options |= {"subfields": _short(rule.subfields), "choices": rule.choices}
    arguments += [f"{option}={value!r}" for option, value in options.items() if value]
    arguments.append(f"role={rule.role or ''!r}")
    start = f"    {name} = models.{_CLASSES[rule.kind]}("
    line = f"{start}{', '.join(arguments)})\n"
    if len(line) <= 120:
        return line
    return start + "\n" + "".join(f"        {argument},\n" for argument in arguments) + "    )\n"


def _short(subfields: dict[str, str]) -> object:
    is_plain = all(len(code) == 1 and not label for code, label in subfields.items())
    return "".join(subfields) if is_plain else subfields


def _identifier(text: str) -> str:
    """Python reads names in the form NFKC, so two that differ only in form are one."""
    name = "".join(letter for letter in unicodedata.normalize("NFKC", text) if f"a{letter}".isidentifier())
    name = unicodedata.normalize("NFKC", name[:_LONGEST_NAME]).strip("_")
    if name and not name.isidentifier():
        name = f"field_{name}"
    return f"{name}_" if keyword.iskeyword(name) or name == "models" else name


def _unique(name: str, taken: set[str]) -> str:
    found, number = name, 1
    while found in taken:
        number += 1
        found = f"{name}_{number}"
    taken.add(found)
    return found
