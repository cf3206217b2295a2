"""The JavaScript that a database runs for its models."""

from __future__ import annotations

import json
from pathlib import Path
from textwrap import indent

from couchapp.base.documents import DESIGN, SUPPORT
from couchapp.base.jsontext import Doc
from couchapp.catalog.definition import APP_FOLDER
from couchapp.catalog.editing.isislayout import has_indicators
from couchapp.catalog.models.schema import ModelRules, Schema
from couchapp.catalog.table import FieldTable

VALIDATOR_MARK = "Made by couchapp.models.install. Change the classes and run that again, rather than edit this file."

_IS_OTHER = f'doc._deleted || doc._id.indexOf("{DESIGN}") === 0 || doc._id.indexOf("{SUPPORT}") === 0'


def validator(schema: Schema, table: FieldTable) -> str:
    """The `validate_doc_update` for the models in `schema`, whose records are stored as `table` says."""
    models = [_model_json(name, model, table) for name, model in schema.items()]
    return f"""function (doc, oldDoc) {{
  /* {VALIDATOR_MARK} */
  if ({_IS_OTHER}) {{ return; }}
{_libraries(table)}
  var old = oldDoc && !oldDoc._deleted ? open(oldDoc) : null;
  var refusal = rules.refusal({_literal(models)}, open(doc), old);
  if (refusal) {{ throw {{forbidden: refusal}}; }}
}}
"""


def links_map(schema: Schema, table: FieldTable) -> str:
    """The map function that lists the references of the models in `schema`."""
    tags = sorted({rule.tag for model in schema.values() for rule in model.of_kind("reference").values()})
    return f"""function (doc) {{
  if ({_IS_OTHER}) {{ return; }}
{_libraries(table)}
  rules.linksOf(open(doc), {_literal(tags)}).forEach(function (id) {{ emit(id, null); }});
}}
"""


def _model_json(name: str, model: ModelRules, table: FieldTable) -> Doc:
    rules = []
    for rule in model.rules.values():
        main = ["a"] if has_indicators(table, rule.tag) else []  # MARC stores the main text there.
        lists = {"subfields": [*rule.subfields, *main], "choices": list(rule.choices)}
        reference_tag = model.rules[rule.reference].tag if rule.reference else ""
        rules.append(vars(rule) | lists | {"reference_tag": reference_tag})
    selection = {"is_overlay": model.is_overlay, "where": list(model.where.items()), "given": [*model.given.values()]}
    return {"name": name, "rules": rules} | selection


def _libraries(table: FieldTable) -> str:
    """Code that defines `open` and `rules`."""
    storage = {"records": table.records, "standard": table.standard, "prefix": table.prefix}
    reader, rules = _module(APP_FOLDER / "lib" / "record.js"), _module(Path(__file__).with_name("rules.js"))
    return indent(f"var open = {reader}.reader({_literal(storage)});\nvar rules = {rules};", "  ")


def _module(path: Path) -> str:
    return f"(function (module) {{\n{indent(path.read_text('utf-8'), '  ')}  return module.exports;\n}})({{}})"


def _literal(value: object) -> str:
    """JSON in ASCII is valid ES5. An escaped `!` cannot start a macro."""
    return json.dumps(value).replace("!", "\\u0021")
