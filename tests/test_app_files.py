"""App files as Windows saves them, and the places where macros apply."""

from pathlib import Path

import pytest
from support import write_files

import couchapp
from couchapp import DesignError
from couchapp.design.clone import clone
from couchapp.design.document import value_at

CODE = "function (doc) { emit(1, 1); }"


def assemble(files):
    return couchapp.assemble(write_files("app", files))


@pytest.mark.parametrize("names", [("map.js.txt", "reduce.js.txt"), ("MAP.JS", "Reduce.js"), ("map.js", "reduce.js")])
def test_windows_names_and_ctrl_z(names):
    design = assemble(
        {f"views/v/{names[0]}": f"{CODE}\r\n\x1a", f"views/v/{names[1]}": "_sum\x1a\r\n", "a.json": "1\x1a"}
    )
    assert (design["views"], design["a"]) == ({"v": {"map": CODE, "reduce": "_sum"}}, 1)


def test_a_text_copy_does_not_replace_the_script():
    assert assemble({"views/v/MAP.JS.TXT": "old", "views/v/map.js": CODE})["views"]["v"]["map"] == CODE


def test_other_windows_names_are_named(caplog):
    assemble({"VIEWS/v/map.js": CODE, "shows/page.js.txt": CODE})
    assert "Rename it to views" in caplog.text
    assert "page.js.txt is stored under the name page.js" in caplog.text
    with pytest.raises(DesignError, match=r"There is lib/a\.js\.txt"):
        assemble({"shows/s.js": "// !code lib/a.js", "lib/a.js.txt": ""})


@pytest.mark.parametrize("path", ["indexes/t/index", "nouveau/t/index", "st_indexes/t/index", "rewrites"])
def test_macros_apply_in_search_indexes_and_rewrites(path, caplog):
    design = assemble({f"{path}.js": "// !code lib/a.js", "lib/a.js": "// !code lib/b.js", "lib/b.js": "var b;"})
    assert (value_at(design, tuple(path.split("/"))), caplog.text) == ("var b;", "")


def test_a_macro_that_is_not_expanded_gets_a_warning(caplog):
    assemble({"lib/a.js": "var a;\n// !code lib/b.js", "lib/b.js": "var b;"})
    assert "a.js, line 2: !code is not expanded" in caplog.text


@pytest.mark.parametrize(
    "names", [["aux.js"], ["a?.txt"], ["a:b"], ["img./a"], ["NUL/a"], ["a.png", "A.png"], ["a", "A/b"]]
)
def test_clone_refuses_attachment_names_that_windows_cannot_hold(names, monkeypatch):
    monkeypatch.setattr("couchapp.design.folders.ON_WINDOWS", True)
    with pytest.raises(DesignError, match=r"Windows.*nothing was written"):
        clone({"_id": "_design/a", "_attachments": {name: {"data": "eA=="} for name in names}}, Path("copy"))
    assert not Path("copy").exists()
