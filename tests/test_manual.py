"""The manual's examples run, its links lead somewhere, and its reference is up to date."""

import os
import re
import shutil
import sys
from pathlib import Path

import pytest
from support import COUCHAPP, ROOT, lacking, run, write_files

import couchapp
from couchapp.demo import sample_records
from couchapp.formats.marc import record

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- file: (?P<file>\S+) -->\n)?```(?P<language>\w*)\n(?P<text>.*?)```", re.DOTALL)
METS = """<mets xmlns="http://www.loc.gov/METS/"><dmdSec ID="d"><mdWrap><xmlData>
<mods xmlns="http://www.loc.gov/mods/v3"><titleInfo><title>Atlas</title></titleInfo>
<originInfo><dateIssued>1804</dateIssued></originInfo></mods></xmlData></mdWrap></dmdSec>
<structMap TYPE="LOGICAL"><div TYPE="monograph" DMDID="d"/></structMap></mets>"""


def examples(page):
    blocks = BLOCK.finditer(page.read_text("utf-8"))
    return [block for block in blocks if block["file"] or block["language"] in ("sh", "python")]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """What every page takes for granted."""
    folder = write_files(tmp_path_factory.mktemp("manual"), {"mets/atlas.xml": METS})
    couchapp.write(sample_records(), folder / "lilacs.iso", "iso", encoding="cp1252")
    fields = [["001", "b1"], ["245", "1", "0", [["a", "Tides"]]], ["773", "0", " ", [["g", "Vol. 5 (1999), p. 7"]]]]
    couchapp.write([{"_id": "b1", **record.build("00000naa a2200000 a 4500", fields)}], folder / "books.mrc", "marc")
    with couchapp.connect(folder / "catalog.db", create=True) as db:
        db.load(couchapp.read(folder / "lilacs.iso"))
        db.push(couchapp.assemble("lilacs"))
    return folder


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_the_examples_run(page, files, monkeypatch):
    if not shutil.which("sh"):
        lacking("a POSIX shell")
    shutil.copytree(files, ".", dirs_exist_ok=True)
    monkeypatch.setenv("PATH", str(COUCHAPP.parent), prepend=os.pathsep)
    for block in examples(page):
        if block["file"]:
            write_files(".", {block["file"]: block["text"]})
        elif block["language"] == "python":
            run("-c", block["text"], program=sys.executable)
        else:
            for line in block["text"].splitlines():
                run("-ec", line, program="sh")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "x", BLOCK.sub("", page.read_text("utf-8")))
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
    assert page.name == "README.md" or f"{page.name})" in PAGES[0].read_text("utf-8")


def test_the_reference_is_up_to_date():
    run(ROOT / "scripts/reference", "made.md", program=sys.executable)
    assert Path("made.md").read_text("utf-8") == (ROOT / "docs/commands.md").read_text("utf-8"), "run scripts/reference"


def test_every_public_name_is_documented():
    text = (ROOT / "docs/python.md").read_text("utf-8")
    assert [name for name in couchapp.__all__ if not re.search(rf"`{name}\b", text)] == []
