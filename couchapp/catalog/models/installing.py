"""Make the catalogue app of some models: its field table and its validator."""

from __future__ import annotations

from copy import deepcopy
from dataclasses import replace
from pathlib import Path

from couchapp.base.errors import DesignError
from couchapp.base.files import StrPath, replacing
from couchapp.catalog import tablefile
from couchapp.catalog.appfolder import check_catalog
from couchapp.catalog.definition import APP_FOLDER, DESIGN_ID
from couchapp.catalog.models import links, scripts
from couchapp.catalog.models.model import CheckedModel
from couchapp.catalog.models.properties import ANY_SUBFIELD
from couchapp.catalog.models.schema import Rule, Schema
from couchapp.catalog.models.store import Store
from couchapp.catalog.table import Field, FieldTable, Labels, Subfield, Worksheet
from couchapp.db.database import Database
from couchapp.design.assemble import assemble
from couchapp.design.folders import read_files, write_files

_VALIDATOR = "validate_doc_update"


def install(db: Database, *models: type[CheckedModel], app: StrPath | None = None) -> FieldTable:
    """Give a database the field table, forms and validator of its models. Returns the table.

    :param db: The database. The rest of its catalogue app is kept.
    :param models: The classes. Those that references connect with them, and those that `db` remembers, count too.
    :param app: The folder of the catalogue app, to write the files there and push them. It may be new.
    """
    store = Store(db, [other for model in models for other in model._related()])
    design = db.get(DESIGN_ID)
    if design and not store.catalog.design:
        raise DesignError(f"{DESIGN_ID} in {db} is not a catalogue app. Push it under another name, and delete it.")
    _check_is_ours((design or {}).get(_VALIDATOR), f"{DESIGN_ID} in {db}")
    store.remember()
    table = _write_app(store, Path(app)) if app else _store_app(store)
    if links.has_references(store.schema):
        links.prepare_view(store)
    return table


def _store_app(store: Store) -> FieldTable:
    table = table_of(store.schema, store.catalog_table)
    design = store.catalog.design
    if design is None:
        usual = assemble(APP_FOLDER)
        design = {"_id": DESIGN_ID, "language": "javascript", "summary": usual["summary"], "lib": usual["lib"]}
    new = design | {"fields": tablefile.table_to_json(table), _VALIDATOR: scripts.validator(store.schema, table)}
    check_catalog(new)
    if new != design:
        store.db.put(new)
    return table


def _write_app(store: Store, folder: Path) -> FieldTable:
    table_file, validator_file = folder / tablefile.FILE_NAME, folder / f"{_VALIDATOR}.js"
    if validator_file.is_file():
        _check_is_ours(validator_file.read_text("utf-8", "replace"), str(folder))
    if not table_file.is_file() and "couchapp" in (store.catalog.design or {}):
        raise DesignError(
            f"{store.db} has a catalogue app, and {folder} is not its folder. "
            f"Name that folder, or first run: couchapp clone {store.db}/{DESIGN_ID} {folder}"
        )
    table = table_of(store.schema, tablefile.read_table(table_file) if table_file.is_file() else store.catalog_table)
    write_files(folder, read_files(APP_FOLDER) | {"_id": f"{DESIGN_ID}\n".encode()}, overwrite=None)
    texts = {table_file: tablefile.table_text(table), validator_file: scripts.validator(store.schema, table)}
    for path, text in texts.items():
        with replacing(path) as file:
            file.write(text.encode())
    design = assemble(folder)
    check_catalog(design)
    store.db.push(design)
    return table


def _check_is_ours(validator: str | None, place: str) -> None:
    if validator and scripts.VALIDATOR_MARK not in validator:
        raise DesignError(f"{place} has a {_VALIDATOR} of its own. Move it to another app, where it still applies.")


def table_of(schema: Schema, base: FieldTable) -> FieldTable:
    """The table `base`, with the fields and a worksheet of each model in `schema`."""
    fields = {base.key(item.tag): deepcopy(item) for item in base.fields}
    uses: dict[str, list[Rule]] = {}
    for model in schema.values():
        for rule in model.rules.values():
            uses.setdefault(rule.tag, []).append(rule)
    own_tags = {tag for model in schema.values() for tag in model.given.values()}
    for tag, rules in uses.items():
        item = fields.setdefault(tag, Field(tag=tag))
        if tag in own_tags:  # The class has the last word. Other languages, and what a class cannot say, are kept.
            item.label[base.language], item.role, item.choices, item.repeatable = rules[0].label, None, {}, False
        # A form demands a required field of every record, so the validator checks those of only some models.
        is_always_required = len(rules) == len(schema) and all(rule.required for rule in rules)
        item.required = is_always_required or (item.required and tag not in own_tags)
        _complete(item, rules, base.language)
    _hide_private_mirrors(schema, fields)
    worksheets = [sheet for sheet in base.worksheets if sheet.name not in schema]
    for name, model in schema.items():
        tags = [*model.where, *(rule.tag for rule in model.rules.values() if rule.kind != "mirror")]
        label, tags = {base.language: name}, list(dict.fromkeys(tags))
        worksheets.append(Worksheet(name=name, label=label, tags=tags, where=dict(model.where)))
    return replace(base, fields=list(fields.values()), worksheets=worksheets)


def _complete(item: Field, rules: list[Rule], language: str) -> None:
    def labels(text: str) -> Labels:
        return {language: text} if text else {}

    item.label = item.label or labels(rules[0].label)
    for rule in rules:
        if not any(subfield.role for subfield in item.subfields):
            item.role = item.role or rule.role
        item.repeatable = item.repeatable or rule.repeatable
        item.private = item.private or rule.private
        for code, label in rule.subfields.items():
            if code != ANY_SUBFIELD and not item.subfield(code):
                item.subfields.append(Subfield(code=code, label=labels(label)))
    if all(rule.choices for rule in rules):
        choices = {code: labels(label or code) for rule in rules for code, label in rule.choices.items()}
        item.choices = choices | item.choices


def _hide_private_mirrors(schema: Schema, fields: dict[str, Field]) -> None:
    """A copy of a private field or subfield is private too."""
    for model in schema.values():
        for mirror in model.of_kind("mirror").values():
            owner, rule, seen = model, mirror, []
            while rule.kind == "mirror" and rule not in seen:
                seen.append(rule)
                owner = schema[owner.rules[rule.reference].target]
                if rule.source not in owner.rules:
                    break
                rule = owner.rules[rule.source]
                source = fields[rule.tag]
                if source.private or any(subfield.private for subfield in source.subfields):
                    fields[mirror.tag].private = True
