"""From a folder to a design document, as by couchapp 1.0.2."""

import base64
import hashlib
import json
from pathlib import Path

import pytest
from support import run, write_files

import couchapp
from couchapp import DesignError

MAP = "function (doc) { emit(doc._id); }"


def built(files, **options):
    return couchapp.assemble(write_files("app", files), **options)


def test_the_folder_mapping():
    Path("app/empty").mkdir(parents=True)
    doc = built({
        "README.md": " hello\r\nthere \n", "a.b.c": "x", "data.json": "[1, null]", "logo.bin": b"\x89\xff",
        "_private": "x",
        "lib/_inner.js": "y", "views/v/map.js": MAP + "\n", "views/v/reduce.js": "", "views/w.json": '{"map": "m"}',
        "views/note.txt": "no view", "couchapp.json": '{"name": "A", "length": 1, "env": {"default": {"db": "http://u:p@h/d"}}}',
        "couchapp/index.txt": "start.html", "_attachments/css/a.css": "p{}", "vendor/v/_attachments/v.js": "1",
        "vendor/v/more.js": "2",
    })  # fmt: skip
    meta = doc.pop("couchapp")
    assert doc == {
        "_id": "_design/app", "README": "hello\r\nthere", "a.b": "x", "data": [1, None], "empty": {},
        "lib": {"_inner": "y"},
        "logo": "base64-encoded;if8=", "vendor": {"v": {"more": "2"}}, "views": {"v": {"map": MAP, "reduce": ""},
        "w": {"map": "m"}},
        "_attachments": {
            "css/a.css": {"content_type": "text/css", "data": base64.b64encode(b"p{}").decode()},
            "vendor/v/v.js": {"content_type": "application/javascript", "data": "MQ=="},
        },
    }  # fmt: skip
    assert meta.keys() == {"name", "index", "manifest", "objects", "signatures"}
    assert meta["signatures"]["css/a.css"] == hashlib.md5(b"p{}").hexdigest()
    assert meta["manifest"][-5:] == ["views/", "views/v/", "views/v/map.js", "views/v/reduce.js", "views/w.json"]


def test_ids():
    assert built({"_id": "\ufeff plain \r\nmore"})["_id"] == "plain"
    assert built({}, docid="_design/x")["_id"] == "_design/x"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_as_notepad_saves_them(encoding):
    files = {"views/v/map.js": "// !code lib/a.js\né", "lib/a.js": "ñ", "d.json": '"ü"'}
    doc = built({name: text.encode(encoding) for name, text in files.items()})
    assert (doc["views"]["v"]["map"], doc["d"]) == ("ñ\né", "ü")


def test_what_is_never_published():
    hidden = [
        "READ.md",
        "lib/x.js",
        "top",
        "views/v/map.js~",
        "views/v/map.test.js",
        "node_modules",
        ".git",
        "_attachments/.env",
        "my.db",
    ]
    kept = {
        "lib/y.js": "y",
        "lib/top": "t",
        "views/v/map.js": MAP,
        ".couchappignore": '[ // why\n"REA", /* a//b */ "lib/x.js", "/top"]',
    }
    doc = built(dict.fromkeys(hidden, "x") | kept)
    assert doc.left_out.keys() == set(hidden)
    assert (doc["lib"], doc["views"], doc["_attachments"]) == ({"y": "y", "top": "t"}, {"v": {"map": MAP}}, {})


def test_one_stem_twice_has_the_same_winner_everywhere(caplog):
    doc = built({"a.txt": "txt", "a.js": "js", "b.js": "file", "b/c": "folder"})
    assert (doc["a"], doc["b"]) == ("js", {"c": "folder"})
    assert "a.txt is left out" in caplog.text


def test_code_macro():
    source = "function () {\r\n  x; //!code lib/*.js \r\n  //  !code not/a/macro\r\n# !code ../outside.js\n}"
    doc = built(
        {
            "shows/s.js": source,
            "lib/b.js": "B\n",
            "lib/a.js": "A // !code _attachments/c.js\n",
            "_attachments/c.js": "C",
            "../outside.js": "O",
        }
    )
    expanded = "function () {\r\n  x; A C\nB\n\n  //  !code not/a/macro\r\nO\n}"
    assert doc["shows"]["s"] == expanded
    assert doc["lib"]["a"] == "A // !code _attachments/c.js"
    assert doc["couchapp"]["objects"] == {hashlib.md5(expanded.encode()).hexdigest(): source}


def test_json_macro_writes_the_bytes_of_python_2(caplog):
    values = '{"title": "é", "author": 1, "year": [2.5], "pages": null, "b": true, "a": {}, "isbn": ""}'
    doc = built(
        {
            "lists/l.js": "// !json t.v\n// !json u.nope\n",
            "t/v.json": values,
            "t/other": "x",
            "u/k": "1",
            "shows/s.js": "// !json none",
        }
    )
    lines = (
        'var u = {};\nvar t = {"v": {"a": {}, "b": true, "isbn": "", "author": 1, "title": "\\u00e9", "year": '
        '[2.5], "pages": null}};'
    )
    assert doc["lists"]["l"] == f"{lines}\n{lines}"
    assert doc["shows"]["s"] == "// !json none"
    assert "l.js, line 2: the document has no u.nope" in caplog.text


def test_json_macro_reads_attachments():
    doc = built({"shows/s.js": "// !json _attachments/*.txt", "_attachments/a.txt": "A\n", "_attachments/b.txt": "B"})
    assert json.loads(doc["shows"]["s"].removeprefix("var _attachments = ")[:-1]) == {"a.txt": "A\n", "b.txt": "B"}


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"d.json": '{\n"a": }'}, "d.json, line 2: bad JSON"),
        ({"views/v/map.js": "\n\n// !code lib/none.js"}, "map.js, line 3: no file matches 'lib/none.js'"),
        (
            {"views/v/map.js": "// !code a.js", "a.js": "// !code b.js", "b.js": "\n// !code a.js"},
            "b.js, line 2: .*include each other",
        ),
        (
            {
                "views/v/map.js": "function (doc) {\n// !code a.js\n}",
                "a.js": "1;\n// !code b.js\n",
                "b.js": "\n\nvar = 1;",
            },
            "b.js, line 3: SyntaxError",
        ),
        (
            {"views/v/map.js": "\nfunction (doc) {\n// !code a.js\nemit(;\n}", "a.js": "1;\n2;\n"},
            "map.js, line 4: SyntaxError",
        ),
        ({"views/v/map.js": "// about\nfunction map(doc) {}"}, "map.js, line 2: .*named function"),
        (
            {"views/v/map.js": "var m = require('views/lib/m');\nfunction (doc) {}", "views/lib/m.js": "1"},
            "map.js, line 1: .*require",
        ),
        ({"views/v/map.js": MAP, "views/v/reduce.js": "_cont\n"}, "reduce.js: .*Did you mean _count"),
        ({"views/v/reduce.js": "_sum"}, "v: the view has no map"),
        ({"views/v/map.js": MAP, "views/lib/a/m.js": "\nexports.x = ;"}, "m.js, line 2: SyntaxError"),
        ({"validate_doc_update.js": "function (doc) {\nif (\n}"}, "validate_doc_update.js, line 3: SyntaxError"),
        ({"_attachments/_x.png": "x"}, "_x.png: CouchDB refuses"),
        ({".couchappignore": '["("]'}, "not a valid regular expression"),
    ],
)
def test_faults_are_named_by_file_and_line(db, files, message):
    with pytest.raises(DesignError, match=message):
        db.push(built(files))
    assert db.info()["doc_count"] == 0


@pytest.mark.parametrize(
    ("code", "warning"),
    [
        ("doc?.a", "SpiderMonkey"), ("var o = {...doc}", "Object spread"), ("try {} catch {}", "catch"), ("1_000",
        "1_000"),
        ("class A { x = 1; }", "class field"), ("'a'.normalize()", "QuickJS"), ("[].at(0)", "`at`"),
        (("var s = 'a?.b' + /\\?\\./.source + (1 ? .5 : [...doc.l]); "
        "/* x.normalize() */ class B { m() { var y = 1; } }"), None),
    ],
)  # fmt: skip
def test_code_that_only_some_engines_run_is_warned_of(db, caplog, code, warning):
    db.push(built({"views/v/map.js": f"function (doc) {{\n{code};\n}}"}))
    assert ("map.js, line 2" in caplog.text and warning in caplog.text) if warning else not caplog.text


def test_any_app_can_be_exported():
    write_files(
        "app",
        {"language": "erlang", "views/v/map.erl": "fun({Doc}) -> ok end.", "views/w/map.js": "function named() {"},
    )
    run("push", "--export", "--output", "out.json", "app")
    assert json.loads(Path("out.json").read_text())["views"]["v"] == {"map": "fun({Doc}) -> ok end."}


def test_record_files_beside_the_views_are_not_published():
    records = {"CDS.ISO": "0", "cds.mst": b"\0\0\0\0\2", "cds.xrf": "", "more.id": "!ID 1\n"}
    doc = built(records | {"page.mst": "{{title}}", "_attachments/sample.iso": "0"})
    assert doc.left_out == dict.fromkeys(records, "record file")
    assert doc["couchapp"]["manifest"] == ["page.mst"] and list(doc["_attachments"]) == ["sample.iso"]


@pytest.mark.parametrize(("pattern", "name"), [("an\u0303o", "a\xf1o"), ("a\xf1o", "an\u0303o")])
def test_an_ignored_name_may_spell_its_accents_either_way(pattern, name):
    assert built({".couchappignore": json.dumps([pattern]), f"{name}.txt": "private"})["couchapp"]["manifest"] == []


def test_an_upper_case_json_file_stays_text_with_a_warning(caplog):
    assert built({"DATA.JSON": "[1]"})["DATA"] == "[1]"
    assert "DATA.JSON is stored as text" in caplog.text


def test_a_script_may_end_its_lines_with_bare_carriage_returns():
    files = {"views/v/map.js": "function (doc) {\r// !code lib/a.js\remit(a);\r}\r", "lib/a.js": "// A\rvar a = 1;"}
    doc = built(files | {"note.txt": "one\rtwo"})
    assert doc["views"]["v"]["map"] == "function (doc) {\n// A\nvar a = 1;\nemit(a);\n}"
    assert doc["note"] == "one\rtwo"
