"""What Windows does otherwise, as far as any system can play it."""

import errno
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from support import design, lacking, public, run, write_files

import couchapp
from couchapp.cli import windows
from couchapp.design import folders, vendor
from couchapp.design.clone import clone

AS_ON_WINDOWS = "from couchapp import cli; cli.windows.HERE = True; "


@pytest.fixture
def on_windows(monkeypatch):
    monkeypatch.setattr(windows, "HERE", True)
    write_files(".", dict.fromkeys(["b.iso", "a.iso", "M", "copy [1]/c.iso"], ""))


def test_file_patterns_and_the_home_folder_are_expanded(on_windows):
    assert windows.expanded(["load", "*.iso", "*.mrc", "x.db"]) == ["load", "a.iso", "b.iso", "*.mrc", "x.db"]
    assert list(map(Path, windows.expanded(["copy [1]/*", "~/x.db"]))) == [Path("copy [1]/c.iso"), Path.home() / "x.db"]


@pytest.mark.parametrize("text", ["soil $$ water", "$PATH", '["M"]', "?", "*", "~", "http://ana:5%%$$*@localhost/db"])
def test_searches_keys_and_passwords_stay_as_typed(on_windows, text):
    assert windows.expanded([text]) == [text]


def test_the_command_expands_patterns():
    write_files(".", {"a.jsonl": '{"n": 1}', "b.jsonl": '{"n": 2}'})
    done = run("-c", AS_ON_WINDOWS + "cli.main()", "load", "*.jsonl", "test.db", program=sys.executable)
    assert "2 new" in done.err


def test_a_closed_pipe_is_quiet(db):
    failing = f"def fail(_): raise OSError({errno.EINVAL}, 'Invalid argument')\n"
    code = f"{failing}{AS_ON_WINDOWS}cli.output.pieces = fail; cli.main()"
    assert run("-c", code, "query", "test.db", "_all_docs", program=sys.executable, status=1).err == ""


@pytest.mark.parametrize("reading", [lambda db: db.query("v"), lambda db: db.documents()], ids=["rows", "documents"])
def test_closing_lets_go_of_the_file_though_rows_are_unread(db, reading):
    db.save([*({"_id": str(n)} for n in range(9)), design(v="function (doc) { emit(doc._id); }")])
    rest = iter(reading(db))
    next(rest)
    db.close()
    assert [file.path for file in psutil.Process().open_files() if Path(file.path).parent == Path.cwd()] == []
    with pytest.raises(couchapp.DatabaseError, match="is closed"):
        next(rest)


def test_a_vendor_keeps_its_line_endings_whatever_git_is_set_to(monkeypatch):
    if not shutil.which("git"):
        lacking("git")
    source = write_files("shared-code", {"a.js": "one\ntwo\n"}).resolve()
    for words in ("init -q", "add .", "-c user.name=Ana -c user.email=ana@example.org commit -qm Start"):
        subprocess.run(["git", *words.split()], cwd=source, check=True)
    monkeypatch.setenv(
        "GIT_CONFIG_GLOBAL", str(write_files(".", {"git.ini": "[core]\nautocrlf=true"}).resolve() / "git.ini")
    )
    vendor.install(Path("app"), source.as_uri())
    assert Path("app/vendor/shared-code/a.js").read_bytes() == b"one\ntwo\n"


def attached(*names):
    return {"_id": "_design/a", "_attachments": {name: {"data": "eA=="} for name in names}}


@pytest.mark.parametrize("names", [("a.png", "A.png"), ("img/a", "IMG/b"), ("ni\u00f1o.png", "nin\u0303o.png")])
def test_clone_never_writes_one_attachment_over_another(names, caplog):
    """The disk decides: Windows and macOS refuse, and Linux usually holds both."""
    Path(names[0].split("/")[0]).touch()
    if folders.ON_WINDOWS or Path(names[1].split("/")[0]).exists():
        with pytest.raises(couchapp.DesignError, match="are the same name on"):
            clone(attached(*names), Path("copy"))
        assert not Path("copy").exists()
    else:
        clone(attached(*names), Path("copy"))
        assert sorted(couchapp.assemble("copy")["_attachments"]) == sorted(names)
        assert "To use copy on Windows too, first rename" in caplog.text
    assert list(Path().glob(".couchapp-*")) == []


def test_clone_refuses_names_that_are_one_on_the_disk_of_another_system(monkeypatch):
    monkeypatch.setattr(folders, "ON_WINDOWS", False)
    monkeypatch.setattr(folders, "_are_one_file", lambda *_: True)
    with pytest.raises(couchapp.DesignError, match=r"a\.png' and .*A\.png' are the same name on this disk"):
        clone(attached("a.png", "A.png"), Path("copy"))
    assert not Path("copy").exists()


def test_a_vendor_stays_when_its_update_has_a_name_that_windows_refuses(monkeypatch):
    vendor.install(Path("app"), str(write_files("code", {"a.js": "one"})))
    monkeypatch.setattr(folders, "ON_WINDOWS", True)
    monkeypatch.setattr(vendor, "read_files", lambda _: {"aux.js": b"two"})
    with pytest.raises(couchapp.DesignError, match="nothing was written"):
        vendor.update(Path("app"))
    assert Path("app/vendor/code/a.js").read_text() == "one"


@pytest.mark.parametrize(("required", "outcome"), [("true", pytest.fail), ("false", pytest.skip)])
def test_missing_public_samples_fail_only_where_they_are_required(monkeypatch, required, outcome):
    monkeypatch.setenv("REQUIRE_PUBLIC_DATA", required)
    with pytest.raises((pytest.fail.Exception, pytest.skip.Exception)) as raised:
        public("no/such/sample")
    assert raised.type is outcome.Exception
