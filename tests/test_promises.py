"""What is released keeps working, and what users stored with it keeps opening."""

import dataclasses
import gzip
import inspect
import json
from pathlib import Path

import click
import pytest
import requests
from support import ROOT, pairs, serving, stored

import couchapp
from couchapp import cli
from couchapp.cli.isis2json import isis2json

STORED = sorted((ROOT / "tests/stored").glob("format-*.db.gz"))


def recorded(*kinds):
    lines = (ROOT / "tests/surface.txt").read_text("utf-8").splitlines()
    return {line for line in lines if line.split(" ")[0] in kinds}


def commands():
    for name, command in {"couchapp": cli.couchapp, "isis2json": isis2json, **cli.couchapp.commands}.items():
        yield " ".join(["command", name, *command.collect_usage_pieces(click.Context(command))[1:]])
        for option in (param for param in command.params if isinstance(param, click.Option)):
            for flag in (*option.opts, *option.secondary_opts):
                values = getattr(option.type, "choices", ["" if option.is_flag else "VALUE"])
                yield from (f"option {name} {flag} {value}".strip() for value in values)


def parameters(name, function):
    """A line for each, so that adding one changes no line."""
    yield f"python {name}()"
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        place = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else position
        if parameter.name != "self":
            yield f"python {name}({place}: {parameter.replace(annotation=parameter.empty)})"


def names():
    for name in couchapp.__all__:
        value = getattr(couchapp, name)
        if not inspect.isclass(value):
            yield from parameters(name, value)
            continue
        yield f"python {name}" + f" is a {value.__base__.__name__}" * issubclass(value, Exception)
        if value is couchapp.Dictionary:  # The only class that users make themselves.
            yield from parameters(name, value)
        fields = [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
        for member in {*fields, *(member for member in vars(value) if member[0] != "_")}:
            is_method = inspect.isfunction(method := getattr(value, member, None))
            yield from parameters(f"{name}.{member}", method) if is_method else [f"python {name}.{member}"]


def test_the_surface_is_as_recorded():
    present, promised = {*commands(), *names()}, recorded("command", "option", "python")
    assert sorted(promised - present) == [], "this breaks a promise"
    assert sorted(present - promised) == [], "add this to tests/surface.txt"


def test_help_lists_every_command():
    shown = {name for name, command in cli.couchapp.commands.items() if not command.hidden}
    assert set(cli.couchapp.list_commands(None)) == shown


def unpacked(archive):
    Path("old.db").write_bytes(gzip.decompress(archive.read_bytes()))
    return stored(archive.with_name(archive.name.replace(".db.gz", ".json")))


def test_the_routes_answer():
    unpacked(STORED[0])
    routes = recorded("route")
    assert len(routes) > 10
    with serving("old.db") as url:
        for _, method, path in map(str.split, routes):
            response = requests.request(method, url + path, json={"queries": [{}]} if method == "POST" else None)
            assert response.status_code == 200, path


@pytest.mark.parametrize("archive", STORED, ids=lambda path: path.name)
def test_an_old_database_opens_whole(archive):
    expected = unpacked(archive)
    with couchapp.connect("old.db") as db:
        assert list(db.documents()) == expected["documents"]
        assert db.get("_local/note")["text"] == "kept" and db.get("gone") is None
        for query in expected["queries"]:
            assert json.loads(b"".join(db.query(query["view"], **query["params"]).json_body())) == query["answer"]
        assert couchapp.Dictionary(db).search("córdoba * asma + dengue") == expected["found"]

        before = pairs(db.query("by_type"))[0][1]
        db.save([{"_id": "new", "5": ["S"]}, {"_id": "newer", "5": ["S"]}, {"_id": "demo-0000001", "_deleted": True}])
        assert pairs(db.query("by_type")) == [(None, before + 1)]

        pushed = db.get("_design/own")
        db.save([pushed | {"note": "edited by hand"}])
        with pytest.raises(couchapp.DesignError, match="was edited since it was last pushed"):
            db.push({"_id": "_design/own", "views": pushed["views"]})
