"""A JSON Schema that all the tallied records keep, as a start for people to tighten."""

from __future__ import annotations

from couchapp.base.jsontext import Doc
from couchapp.formats.isis.shapes import MAIN
from couchapp.quality.tally import WHOLE, Tally

DIALECT = "https://json-schema.org/draft/2020-12/schema"

# A field whose few values each occur often, on average, is taken to be a list of codes.
_MOST_CODES = 12
_USES_OF_A_CODE = 20


def inferred_schema(tally: Tally, kind: str, type: int, prefix: str) -> Doc:
    """`type` and `prefix` tell how ISIS records are stored."""
    tags = {tag: column for (tag, code), column in tally.columns.items() if code == WHOLE}
    required = [tag for tag, column in tags.items() if column.records == tally.shapes.total()]
    members: Doc = {name: True for name in sorted(tally.members - {"fields"}) if not name.startswith("_")}
    schema: Doc = {"$schema": DIALECT, "type": "object"}
    if kind == "marc":
        schema["description"] = "MARC records, as marc-in-json."
        items: Doc = {"properties": {tag: _marc_field(tally, tag) for tag in tags}, "additionalProperties": False}
        holds: Doc = {tag: {"required": [tag]} for tag in tags}
    else:
        with_prefix = f" with the prefix {prefix}" if prefix else ""
        schema["description"] = f"ISIS records, as ISIS-JSON type {type}{with_prefix}."
        values = {prefix + tag: _isis_field(tally, tag, type) for tag in tags}
        if 1 <= type <= 4:
            properties = {"_id": True} | members | values
            return schema | {
                "required": [prefix + tag for tag in required],
                "properties": properties,
                "additionalProperties": False,
            }
        holds = {tag: {"prefixItems": [{"const": prefix + tag}]} for tag in tags}
        rules = [{"if": holds[tag], "then": {"prefixItems": [True, values[prefix + tag]]}} for tag in tags]
        items = {"prefixItems": [{"enum": list(values)}], **({"allOf": rules} if rules else {})}
    counts = [
        {"title": f"How often {tag} occurs", "contains": holds[tag], "minContains": int(tag in required)}
        | ({"maxContains": 1} if column.most == 1 else {})
        for tag, column in tags.items()
        if tag in required or column.most == 1
    ]
    fields = {"type": "array", "items": items, **({"allOf": counts} if counts else {})}
    return schema | {"required": ["fields"], "properties": {"fields": fields}}


def _codes(tally: Tally, tag: str) -> list[str]:
    return [code for name, code in tally.columns if name == tag and code not in (WHOLE, MAIN)]


def _main_text(tally: Tally, tag: str, trimmed: bool) -> Doc:
    column, whole = tally.columns.get((tag, MAIN)), tally.columns[tag, WHOLE]
    if not column or _codes(tally, tag) or not column.has_all_values or column.characters != whole.characters:
        return {"type": "string"}
    if len(column.values) > min(_MOST_CODES, column.occurrences // _USES_OF_A_CODE):
        return {"type": "string"}
    return {"enum": sorted({value.rstrip() if trimmed else value for value in column.values})}


def _marc_field(tally: Tally, tag: str) -> Doc:
    if not (codes := _codes(tally, tag)):
        return {}
    return {"type": "object", "properties": {"subfields": {"items": {"propertyNames": {"enum": codes}}}}}


def _isis_field(tally: Tally, tag: str, type: int) -> Doc:
    text, codes = _main_text(tally, tag, 2 <= type <= 5), _codes(tally, tag)
    if type in (2, 5):
        occurrence: Doc = {"type": "array", "items": {"prefixItems": [{"enum": [MAIN, *codes]}, text]}}
    elif type in (3, 4):
        subfields = {code: {"type": "string" if type == 3 else "array"} for code in codes}
        occurrence = {"type": "object", "properties": {MAIN: text, **subfields}, "additionalProperties": False}
    else:
        known = "".join(sorted({*codes, *map(str.upper, codes)}))
        except_known = f"(?![{known}])" if known else ""
        unknown = f"\\^{except_known}[0-9A-Za-z]"
        has_doubled = ("marker", tag, "", "^") in tally.cases  # What follows '^^' is no code, but looks like one.
        occurrence = text if "enum" in text or has_doubled else text | {"not": {"pattern": unknown}}
    if type == 0:
        return occurrence
    return {"type": "array", **({"maxItems": 1} if tally.columns[tag, WHOLE].most == 1 else {}), "items": occurrence}
