"""clone, init, generate and vendor."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest
from support import lacking, run, write_files

import couchapp
from couchapp import DesignError
from couchapp.design.clone import clone, folder_name

MAP = "function (doc) {\n  // !code lib/a.js\n  // !code lib/b.js\n  // !json data.n\n  emit(a + b);\n}"


def test_clone_restores_the_files_and_their_macros(target):
    files = {
        "views/v/map.js": MAP + "\n",
        "lib/a.js": "var a = 1;",
        "lib/b.js": "var b = 2;\r\n",
        "data.json": '{\n  "n": 1\n}\n',
        "logo.png": b"\x89\xff",
    }
    write_files("app", files | {"_attachments/p/i.html": "<p>", "vendor/x/_attachments/x.js": "1"})
    run("push", "app", target)
    assert "Warning" not in run("clone", f"{target}/_design/app", "copy").err
    assert all(Path("copy", name).read_bytes() == Path("app", name).read_bytes() for name in files)
    assert couchapp.assemble("copy") == couchapp.assemble("app")
    assert "Did you mean _design/app?" in run("clone", f"{target}/_design/ap", status=1).err


def test_clone_then_push_changes_nothing_whatever_the_document(target, either_db):
    awkward = {"../up": "x", ".hidden": "x", "A": 1, "a": 2}
    either_db.save([{
        "_id": "_design/odd",
        "views": {"v": {"map": " function (doc) {}\n"}, "a.b": {"map": "function (doc) {}",
        "options": {"collation": "raw"}}},
        "names": awkward, "dot.name": "text", "x.test": "t", "null": None, "empty": {}, "blank": "",
        "windows": {"con": "x"},
        "shows": {"s": "function () { return 1; }"},
        "couchapp": {"name": "Odd", "objects": {"0": "x"}, "manifest": ["../../x", 3]},
        "_attachments": {"vendor/v/a.bin": {"content_type": "text/x-odd", "data": "AAE="}},
    }])  # fmt: skip
    assert "Warning" not in run("clone", f"{target}/_design/odd").err
    assert "unchanged" in run("push", "odd", target).err


@pytest.mark.parametrize(
    "members",
    [{"_attachments": {name: {"data": ""}}} for name in ("../../x", "/tmp/x", "a/../../../x", "..\\..\\x", "C:/x")]
    + [{"../x": "y"}],
)
def test_clone_never_writes_outside_its_folder(members):
    with pytest.raises(DesignError):
        clone({"_id": "_design/a", **members}, Path("deep/er/copy"))
    assert not list(Path().iterdir())
    assert folder_name({"_id": "_design/../x"}) == Path("-x")


def test_clone_spares_existing_work():
    doc = {"_id": "_design/a", "note": "theirs"}
    write_files("copy", {"note": "mine", ".couchapprc": '{"env": {}}'})
    with pytest.raises(DesignError, match="--force"):
        clone(doc, Path("copy"))
    assert Path("copy/note").read_text() == "mine"
    clone(doc, Path("copy"), force=True)
    assert (Path("copy/note").read_text(), Path("copy/.couchapprc").read_text()) == ("theirs\n", '{"env": {}}')


@pytest.mark.parametrize("command", [["init", "apps/new"], ["startapp", "apps", "new"], ["generate", "apps/new"]])
def test_a_new_app_passes_its_test(command):
    run(*command)
    assert run("test", cwd="apps/new").out == "2 passed, 0 failed\n"


def test_init_adds_no_view_to_an_existing_app():
    run("init", write_files("app", {"views/v/map.js": "x", ".couchapprc": "mine"}))
    assert sorted(path.name for path in Path("app").iterdir()) == [".couchappignore", ".couchapprc", "views"]
    assert Path("app/.couchapprc").read_text() == "mine"


def test_generate(db, monkeypatch):
    run("init", "--empty", "app")
    for kind in ("view", "list", "show", "filter", "update", "spatial", "vendor"):
        run("generate", kind, "app", "x")
    run("generate", "function", "validate_doc_update", cwd="app")
    doc = couchapp.assemble("app")
    assert all("x" in doc[group] for group in ("views", "lists", "shows", "filters", "updates", "spatial", "vendor"))
    assert db.push(doc).status == "created"
    assert "exists already" in run("generate", "view", "app", "x", status=1).err
    home = write_files("home", {".couchapp/templates/mine/functions/map.js": "mine"}).resolve()
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(home))
    run("generate", "--template", "mine", "view", "app", "y")
    assert Path("app/views/y/map.js").read_text() == "mine"


@pytest.mark.parametrize("source", ["folder", "git"])
def test_vendor(source):
    if not shutil.which("git"):
        lacking("git")

    def release(text):
        write_files("tools", {"vendor/dates/_attachments/d.js": text})
        for command in ("init -q", "add .", "-c user.name=t -c user.email=t@example.org commit -qm x"):
            subprocess.run(["git", *command.split()], cwd="tools", check=True)

    release("one")
    run("init", "-e", "app")
    origin = Path("tools").resolve().as_uri() if source == "git" else "tools"
    run("vendor", "install", "app", origin)
    assert "--force" in run("vendor", "install", "app", origin, status=1).err
    release("two")
    run("vendor", "update", cwd="app")
    assert Path("app/vendor/dates/_attachments/d.js").read_text() == "two"
    assert json.loads(Path("app/vendor/dates/metadata.json").read_text())["name"] == "dates"


@pytest.mark.parametrize("last_line", ["// !code lib/b.js", "// !json data.n"])
@pytest.mark.parametrize("inner", ["var b = 2;", "\n  var b = 2;\r\n\r\n"])
def test_clone_restores_nested_macros_whatever_white_space_surrounds_an_include(last_line, inner, caplog):
    files = {"views/v/map.js": MAP + "\n", "lib/a.js": f"var a = 1;\n{last_line}", "lib/b.js": inner}
    doc = couchapp.assemble(write_files("app", files | {"data.json": '{"n": 1}'}))
    clone(doc, Path("copy"))
    assert Path("copy/views/v/map.js").read_text() == MAP + "\n"
    assert couchapp.assemble("copy")["views"] == doc["views"] and not caplog.text
