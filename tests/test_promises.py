"""What is released keeps working, and what users stored with it keeps opening."""

import dataclasses
import gzip
import inspect
import json
from pathlib import Path

import click
import pytest
import requests
from editing_site import editing
from support import ROOT, pairs, serving, stored

import couchapp
from couchapp import cli, models
from couchapp.catalog.models.properties import Naming, Options, Property
from couchapp.cli.isis2json import isis2json
from couchapp.db.embedded.schema import FORMAT_VERSION

STORED = ROOT / "tests/stored"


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
    public = {name: getattr(couchapp, name) for name in couchapp.__all__}
    public |= {f"models.{name}": getattr(models, name) for name in models.__all__}
    for name, value in public.items():
        if not inspect.isclass(value):
            yield from parameters(name, value)
            continue
        yield f"python {name}" + f" is a {value.__base__.__name__}" * issubclass(value, Exception)
        if value is couchapp.Dictionary or issubclass(value, Property):  # The classes that users make themselves.
            yield from parameters(name, value)
        if issubclass(value, Property):  # Its methods are for the model.
            options = Naming if value is models.MirrorProperty else Options
            yield from (f"python {name}(keyword: {option})" for option in options.__optional_keys__)
            continue
        fields = [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
        for member in {*fields, *(member for member in vars(value) if member[0] != "_")}:
            method = getattr(value, member, None)
            is_method = inspect.isfunction(method) or (name.startswith("models.") and inspect.ismethod(method))
            yield from parameters(f"{name}.{member}", method) if is_method else [f"python {name}.{member}"]


def test_the_surface_is_as_recorded():
    present, promised = {*commands(), *names()}, recorded("command", "option", "python")
    assert sorted(promised - present) == [], "this breaks a promise"
    assert sorted(present - promised) == [], "add this to tests/surface.txt"


def test_help_lists_every_command():
    shown = {name for name, command in cli.couchapp.commands.items() if not command.hidden}
    assert set(cli.couchapp.list_commands(None)) == shown


def unpacked(version):
    """Write the database of this format as old.db, and return what it must hold."""
    Path("old.db").write_bytes(gzip.decompress((STORED / f"format-{version}.db.gz").read_bytes()))
    return stored(next(STORED.glob(f"format-{version}.json*")))


def test_the_routes_answer():
    unpacked(1)
    routes = recorded("route")
    assert len(routes) > 10
    with serving("old.db") as url:
        for _, method, path in map(str.split, routes):
            response = requests.request(method, url + path, json={"queries": [{}]} if method == "POST" else None)
            assert response.status_code == 200, path


def test_the_pages_of_the_catalogue_answer():
    unpacked(2)
    pages = recorded("page")
    assert len(pages) > 10
    with couchapp.connect("old.db") as db, editing(db) as site:
        client = site.sign_in()
        for _, path in map(str.split, pages):
            response = client.get(path, headers={"Accept": "text/html"})
            assert response.status_code == 200 and "sign-in" not in response.url, path


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_an_old_database_opens_whole(version):
    expected = unpacked(version)
    with couchapp.connect("old.db") as db:
        assert list(db.documents()) == expected["documents"]
        for query in expected["queries"]:
            assert json.loads(b"".join(db.query(query["view"], **query["params"]).json_body())) == query["answer"]
        assert not db.check().problems


def test_a_catalogue_of_format_2_keeps_its_dates_search_holdings_and_history():
    expected = unpacked(2)
    with couchapp.connect("old.db") as db:
        dates = db.dates(list(expected["dates"]))
        assert {id: [of.added.isoformat(), of.changed.isoformat()] for id, of in dates.items()} == expected["dates"]
        assert [change.id for change in db.changes(expected["token"])] == expected["changed_since"]

        assert [hit.id for hit in couchapp.find(db, "pesca artesanal amazonas").hits] == ["biblio-0000005"]
        assert "Donación" in str(db.get("biblio-0000001")) and couchapp.find(db, "donación").total == 0  # Private.

        wanted = couchapp.Wanted(issns=["1234-5679"], year=2001)
        ((answer,),) = couchapp.Holdings(couchapp.Catalog(db)).availability([wanted])
        assert (answer.institution.name, answer.status, answer.shelf_mark) == ("Biblioteca Central", "yes", "P 12")

        editor = couchapp.Editor(db, who="test")
        editor.undo("20261224120442363-c69725a58d")  # A correction in bulk.
        assert "^aBogota^b" in str(db.get("biblio-0000026"))
        assert db.get("biblio-0000030") is None
        editor.undo("20261224120440963-44e7f057e2")  # A merge.
        assert "Cardenas, Raul" in str(db.get("biblio-0000030"))


def test_a_database_of_format_1_goes_on_working():
    expected = unpacked(1)
    with couchapp.connect("old.db") as db:
        assert db.get("_local/note")["text"] == "kept" and db.get("gone") is None
        assert couchapp.Dictionary(db).search("córdoba * asma + dengue") == expected["found"]

        before = pairs(db.query("by_type"))[0][1]
        db.save([{"_id": "new", "5": ["S"]}, {"_id": "newer", "5": ["S"]}, {"_id": "demo-0000001", "_deleted": True}])
        assert pairs(db.query("by_type")) == [(None, before + 1)]

        pushed = db.get("_design/own")
        db.save([pushed | {"note": "edited by hand"}])
        with pytest.raises(couchapp.DesignError, match="was edited since it was last pushed"):
            db.push({"_id": "_design/own", "views": pushed["views"]})
