"""What the bundled apps and the quality commands do with documents that are not records."""

import json
from pathlib import Path

import pytest
from support import run, write_files

import couchapp
from couchapp.base.documents import SUPPORT, support_id
from couchapp.design import apps

RECORDS = {
    "lilacs": {"1": ["BR1.1"], "5": ["S"], "6": ["as"], "10": ["Lima^pBrasil^pChile"], "12": ["Febre amarela"]},
    "marc": {"leader": "0" * 24, "fields": [{"245": {"ind1": "0", "ind2": "0", "subfields": [{"a": "Rios"}]}}]},
    "mods": {"title": "Reisen", "year": 1790, "languages": ["xx"], "mods": {"name": [{"namePart": ["Kern"]}]}},
}
HISTORY = [{"_id": support_id("history", name), "data": record} for name, record in RECORDS.items()]
SCHEMA = {"required": ["12"]}


@pytest.mark.parametrize("app", apps.BUNDLED)
def test_views_ignore_support_documents(db, app):
    db.save([*HISTORY, {"_id": "r", **RECORDS[app]}])
    db.push(design := couchapp.assemble(app))
    assert {row.id for view in design["views"] for row in db.query(f"{app}/{view}", reduce=False)} == {"r"}


@pytest.mark.parametrize("from_file", [False, True])
def test_profile_dedupe_and_schema_ignore_support_documents(from_file):
    docs = [*HISTORY, {"_id": "r", **RECORDS["lilacs"]}]
    if from_file:
        write_files(".", {"all.jsonl": "\n".join(map(json.dumps, docs))})
        docs = couchapp.read("all.jsonl")
    profile, duplicates = couchapp.profile(docs), couchapp.dedupe(docs)
    assert (profile.records, profile.passed_over, duplicates.compared, duplicates.passed_over) == (1, 0, 1, 0)
    assert list(couchapp.conforming(docs, SCHEMA)) == list(docs)


def test_the_generated_validator_accepts_support_documents(db):
    write_files(".", {"app/.couchapprc": "{}", "schema.json": json.dumps(SCHEMA)})
    run("generate", "validator", "app", "schema.json")
    db.push(couchapp.assemble("app"))
    db.save(HISTORY)
    assert db.get(HISTORY[0]["_id"])["data"] == RECORDS["lilacs"]
    with pytest.raises(couchapp.CouchAppError, match="/required"):
        db.save([{"_id": "history:1", "data": {}}])


def test_rules_added_to_the_template_do_not_apply_to_support_documents(db):
    template = Path(apps.__file__).with_name("templates").joinpath("functions/validate_doc_update.js").read_text()
    assert f'"{SUPPORT}"' in template
    source = template.replace("// Put your rules for records here.", 'throw {forbidden: "no records"};')
    db.push({"_id": "_design/rules", "validate_doc_update": source})
    db.save(HISTORY)
    with pytest.raises(couchapp.CouchAppError, match="no records"):
        db.save([{"_id": "r"}])
