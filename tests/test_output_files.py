"""Output never destroys a database or an input, and a full disk gets the right message."""

import gzip
import os
import subprocess
from pathlib import Path

import pytest
from support import COUCHAPP, iso, run

from couchapp.base.files import replacing

BOOKS = iso([(12, "Rivers " * 99)]) * 300


def test_a_database_or_standard_input_is_not_replaced():
    Path("a.iso").write_bytes(BOOKS)
    run("load", "a.iso", "a.sqlite")
    for name in ("a.sqlite", "a.sqlite-wal"):
        assert "is a database" in run("convert", "a.iso", "--to", "json", "-o", name, status=2).err
    with Path("a.iso").open("rb") as file:
        assert "being read" in run("convert", "-", "--to", "json", "-o", "a.iso", stdin=file, status=2).err
    assert "300 unchanged" in run("load", "a.iso", "a.sqlite").err
    assert "both" in run("convert", "a.iso", "--to", "json", "-o", "x", "--rejects", "x", status=2).err


def test_a_file_is_synced_before_it_replaces_another_and_keeps_its_mode(monkeypatch):
    path = Path("a.txt")
    path.write_bytes(b"old")
    path.chmod(0o640)
    mode, seen = path.stat().st_mode, []
    monkeypatch.setattr(os, "fsync", lambda _: seen.append(path.read_bytes()))
    with replacing(path) as file:
        file.write(b"new")
    assert seen == ([b"old"] if os.name == "nt" else [b"old", b"new"])
    assert path.stat().st_mode == mode


@pytest.mark.parametrize(("source", "advice"), [("a.iso", "free space"), ("a.iso.gz", "temporary folder")])
def test_a_full_disk(source, advice):
    resource = pytest.importorskip("resource")
    Path("a.iso").write_bytes(BOOKS)
    Path("a.iso.gz").write_bytes(gzip.compress(BOOKS))
    with Path("out").open("wb") as output:
        done = subprocess.run(
            [COUCHAPP, "convert", source, "--to", "json"],
            stdout=output,
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000)),
        )
    assert done.returncode == 1 and advice in done.stderr and "Exception" not in done.stderr


@pytest.mark.parametrize(
    ("command", "name", "format"),
    [
        ("query a.db _all_docs --include-docs", "out.CSV", "csv"),
        ("query a.db _all_docs --include-docs --format jsonl", "out.csv", "jsonl"),
        ("query a.db _all_docs --include-docs", "out.ris", "json"),
        ("find a.db agua", "out.bib", "bibtex"),
        ("find a.db agua", "out.txt", "table"),
        ("show a.db a-0000001", "out.txt", "text"),
        ("profile a.db", "out.txt", "table"),
        ("dedupe a.db", "out.csv", "csv"),
        ("history a.db", "out.txt", "table"),
        ("format a.db --pft a.pft", "out.json", None),
    ],
)
def test_results_are_saved_as_they_would_be_printed(command, name, format):
    Path("a.iso").write_bytes(iso([(12, "Água e saúde")]) * 2)
    Path("a.pft").write_text("v12/")
    run("load", "a.iso", "a.db", "--encoding", "cp1252")
    printed = run(*command.split(), *(["--format", format] if format else [])).stdout
    assert run(*command.split(), "-o", name).stdout == b""
    assert printed and Path(name).read_bytes() == printed


def test_saving_results_destroys_no_file():
    Path("a.iso").write_bytes(BOOKS)
    Path("a.pft").write_text("v12/")
    Path("old.csv").write_text("kept")
    assert "being read" in run("query", "a.iso", "_all_docs", "-o", "a.iso", status=2).err
    assert "being read" in run("profile", "a.iso", "-o", "a.iso", status=2).err
    assert "being read" in run("format", "a.iso", "--pft", "a.pft", "-o", "a.pft", status=2).err
    assert "both" in run("profile", "a.iso", "--schema", "old.csv", "-o", "old.csv", status=2).err
    run("query", "missing.iso", "_all_docs", "-o", "old.csv", status=1)
    assert Path("old.csv").read_text() == "kept"
    assert Path("a.iso").read_bytes() == BOOKS
