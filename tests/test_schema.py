import json
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from py_mini_racer import MiniRacer
from support import iso, json_lines, public, run, write_files

import couchapp
from couchapp.formats.marc import record
from couchapp.quality.validator import validator_source

USUAL = [(1, "BR1.1 "), (5, "S"), (10, "Lima^pBrasil^CBelém"), (10, "Peña"), (12, "a^^b")]
ODD = {
    "lacks a field": USUAL[1:],
    "repeats a field": [*USUAL, (5, "S")],
    "has a new field": [*USUAL, (99, "x")],
    "has a new subfield": [*USUAL, (10, "Rocha^zq")],
    "has a new code": [USUAL[0], (5, "X"), *USUAL[2:]],
}


@pytest.fixture(scope="module")
def v8():
    with MiniRacer() as engine:
        yield engine


def verdicts(v8, schema, docs):
    """Whether each document passes: in `load --schema`, and in the generated function."""

    def passes(doc):
        try:
            return list(couchapp.conforming([doc], schema)) == [doc]
        except couchapp.RecordError:
            return False

    caught = "function (d) { try { f(d); return true; } catch (e) { if (e.forbidden) return false; throw e; } }"
    text = json.dumps(json.dumps(docs))
    answer = v8.eval(f"var f = {validator_source(schema)}; JSON.stringify(JSON.parse({text}).map({caught}))")
    return [passes(doc) for doc in docs], json.loads(answer)


@pytest.mark.parametrize("type", range(7))
@pytest.mark.parametrize("prefix", [None, "v"])
def test_an_inferred_schema_takes_its_records_and_no_odd_ones(v8, type, prefix):
    write_files(".", {"x.iso": iso(*[USUAL] * 40), "odd.iso": iso(USUAL, *ODD.values())})
    usual, docs = (couchapp.read(name, encoding="cp1252", type=type, prefix=prefix) for name in ("x.iso", "odd.iso"))
    expected = [True] + [False] * len(ODD)
    for source in (usual, list(usual)):
        assert verdicts(v8, couchapp.profile(source).schema, list(docs)) == (expected, expected)


def test_marc(v8):
    def marc(*fields):
        return {"_id": "m", **record.build("0" * 24, list(fields))}

    number, title = ["001", "1"], ["245", "1", "0", [["a", "T"]]]
    docs = [marc(number, title), marc(title), marc(number, title, title), marc(number, [*title[:3], [["z", "T"]]])]
    expected = [True, False, False, False]
    assert verdicts(v8, couchapp.profile(docs[:1]).schema, docs) == (expected, expected)


@pytest.mark.parametrize("path", ["isis/lilacs/dblil.iso", "isis/lilacs/odd.iso", "marc/uva-2000-marc8.mrc"])
def test_real_records_keep_their_own_schema(v8, path):
    source = public(path)
    docs = list(couchapp.read(source))[:200]
    assert verdicts(v8, couchapp.profile(couchapp.read(source)).schema, docs) == ([True] * len(docs),) * 2


names = st.sampled_from(["a", "b", "ab", "toString", "__proto__"])
values = st.recursive(
    st.sampled_from([None, True, False, 0, 1, 1.0, 2.5, "", "a", "ab", "é\n", "😀", "1"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(names, inner, max_size=3),
    max_leaves=5,
)
patterns = st.sampled_from(["^a", "b$", "^.$", r"^\w+$", r"\d", "^[^a]$", "^(?!a)"])


def keywords(inner):
    def each(words, strategy):
        return [st.tuples(st.sampled_from(words.split()), strategy)]

    kinds = ["null", "boolean", "integer", "number", "string", "array", "object"]
    options = (
        each("minLength maxLength minItems maxItems minProperties maxProperties", st.integers(0, 2))
        + each("minimum maximum exclusiveMinimum exclusiveMaximum minContains maxContains", st.integers(0, 2))
        + each("type", st.lists(st.sampled_from(kinds), min_size=1, max_size=3, unique=True))
        + each("const", values)
        + each("enum", st.lists(values, min_size=1, max_size=3))
        + each("pattern", patterns)
        + each("uniqueItems", st.booleans())
        + each("required", st.lists(names, max_size=2, unique=True))
        + each("dependentRequired", st.dictionaries(names, st.lists(names, max_size=1), max_size=2))
        + each("$ref", st.just("#/$defs/text"))
        + each("items contains not if then else additionalProperties propertyNames", inner) * 3
        + each("allOf anyOf oneOf prefixItems", st.lists(inner, min_size=1, max_size=2))
        + each("properties dependentSchemas", st.dictionaries(names, inner, max_size=2))
        + each("patternProperties", st.dictionaries(patterns, inner, max_size=2))
    )
    return st.lists(st.one_of(options), min_size=1, max_size=4).map(dict)


@settings(max_examples=250)
@given(keywords(st.booleans() | keywords(st.booleans())), st.lists(values, min_size=4, max_size=8))
def test_the_two_agree(v8, rules, samples):
    schema = {"properties": {"x": rules}, "$defs": {"text": {"type": "string"}}}
    in_python, in_javascript = verdicts(v8, schema, [{"_id": "d", "_rev": "1-a", "x": value} for value in samples])
    assert in_python == in_javascript


def test_from_profile_to_load_and_to_a_validator(exact_db):
    write_files(".", {"x.iso": iso(*[USUAL] * 40), "odd.iso": iso(USUAL, ODD["repeats a field"])})
    run("profile", "x.iso", "--encoding", "ansi", "--schema", "s.json")
    done = run("load", "odd.iso", "other.db", "--encoding", "ansi", "--schema", "s.json", "--skip-bad", status=1)
    assert "odd.iso, record 2" in done.err and "rule /properties/5/maxItems at /5" in done.err and "1 new" in done.err
    assert len(json_lines(Path("other.rejects.jsonl").read_text("utf-8"))) == 1

    schema = json.loads(Path("s.json").read_text("utf-8")) | {"title": '*/ "\u2028 // !code lib/x.js'}
    Path("s.json").write_text(json.dumps(schema), "utf-16")
    run("init", "app")
    for _ in range(2):
        run("generate", "validator", "app", "s.json")
    exact_db.push(couchapp.assemble("app"))
    good, bad = couchapp.read("odd.iso", encoding="ansi")
    exact_db.save([good])
    with pytest.raises(couchapp.DatabaseError, match="rule /properties/5/maxItems at /5"):
        exact_db.save([bad])
    exact_db.save([{"_id": good["_id"], "_deleted": True}])
    assert exact_db.get(good["_id"]) is None


def test_a_database_is_held_to_a_schema_but_for_its_design_documents(db):
    db.save([{"_id": "a", "n": 1}, {"_id": "b"}, {"_id": "_design/d"}])
    write_files(".", {"s.json": '{"required": ["n"]}'})
    done = run("load", "test.db", "copy.db", "--schema", "s.json", "--skip-bad", status=1)
    assert "'b'" in done.err and "1 new, " in done.err and "1 rejected. 1 design document: 1 new." in done.err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{", "line 1: bad JSON"),
        ("[]", "is not a JSON object"),
        ('{"type": "text"}', "not a valid JSON Schema at /type"),
        ('{"$ref": "other.json"}', "s.json"),
    ],
)
def test_a_bad_schema_changes_nothing(text, message):
    write_files(".", {"s.json": text, "a.jsonl": "{}"})
    assert message in run("load", "a.jsonl", "new.db", "--schema", "s.json", status=1).err
    assert not Path("new.db").exists()


@pytest.mark.parametrize(
    "rule", [{"pattern": "a++"}, {"pattern": r"\<a"}, {"const": 2**53}, {"$ref": "#/properties/x"}]
)
def test_rules_that_javascript_would_read_otherwise_are_refused(rule):
    assert validator_source({"properties": {"x": {"pattern": r"[*+]\++", "items": {"$ref": "#/properties/x"}}}})
    with pytest.raises(couchapp.CouchAppError, match="cannot enforce: /properties/x/"):
        validator_source({"properties": {"x": rule}})


def test_a_validator_refuses_what_it_cannot_enforce_and_overwrites_no_own_work():
    rules = {"a": {"format": "date"}, "b": {"pattern": r"\p{L}"}, "c": {"maxlength": 1}, "format": {}}
    write_files(".", {"s.json": json.dumps({"properties": rules}), "ok.json": "{}", "app/.couchapprc": "{}"})
    message = run("generate", "validator", "app", "s.json", status=1).err
    assert all(f"/properties/{rule}" in message for rule in ("a/format", "b/pattern", "c/maxlength"))
    assert "/properties/format" not in message and not Path("app/validate_doc_update.js").exists()
    write_files("app", {"validate_doc_update.js": "function () {}"})
    assert "exists already" in run("generate", "validator", "app", "ok.json", status=1).err
