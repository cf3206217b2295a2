"""Write the files that the tutorial and the manual's examples use."""

from __future__ import annotations

import os
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from couchapp.base.errors import CouchAppError
from couchapp.base.files import StrPath
from couchapp.db.connect import connect
from couchapp.demo.lilacs import sample_records
from couchapp.demo.winisis import site_files
from couchapp.design.apps import bundled
from couchapp.design.assemble import assemble
from couchapp.formats.marc import record
from couchapp.records.convert import write
from couchapp.records.source import read

# What is written, and what each one is.
CONTENTS = {
    "biblio": "a WinISIS database of 30 records, for the tutorial",
    "lilacs.iso": "an ISIS export of 1,000 LILACS records",
    "catalog.db": "those LILACS records in an embedded database, with four reports",
    "books.mrc": "a MARC 21 record",
    "mets": "a METS/MODS record",
}

_METS = """<mets xmlns="http://www.loc.gov/METS/"><dmdSec ID="d"><mdWrap><xmlData>
<mods xmlns="http://www.loc.gov/mods/v3"><titleInfo><title>Atlas</title></titleInfo>
<originInfo><dateIssued>1804</dateIssued></originInfo></mods></xmlData></mdWrap></dmdSec>
<structMap TYPE="LOGICAL"><div TYPE="monograph" DMDID="d"/></structMap></mets>"""


def write_demo_files(folder: StrPath) -> list[Path]:
    """Write an invented WinISIS database and the other files of the manual's examples. Returns their paths.

    :param folder: Where to write them. It is created if necessary. If it already has a file or a folder with one of
        the names, CouchAppError is raised and nothing is written.
    """
    if taken := [name for name in CONTENTS if os.path.lexists(Path(folder, name))]:
        raise CouchAppError(f"{folder} already has {', '.join(taken)}. Nothing was written. Name a new folder.")
    contents = {f"biblio/{name}": data for name, data in site_files().items()} | _example_files()
    try:
        for name, data in contents.items():
            path = Path(folder, name)
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("xb") as file:
                file.write(data)
    except OSError as problem:
        raise CouchAppError(
            f"The files cannot be written in {folder}: {problem.strerror}. Name a new folder where you may write."
        ) from None
    return [Path(folder, name) for name in contents]


def _example_files() -> dict[str, bytes]:
    fields: list[list[Any]] = [
        ["001", "b1"],
        ["245", "1", "0", [["a", "Tides"]]],
        ["773", "0", " ", [["g", "Vol. 5 (1999), p. 7"]]],
    ]
    with TemporaryDirectory() as temporary:
        export, marc, database = (Path(temporary, name) for name in ("lilacs.iso", "books.mrc", "catalog.db"))
        write(sample_records(), export, "iso", encoding="cp1252")
        write([{"_id": "b1", **record.build("00000naa a2200000 a 4500", fields)}], marc, "marc")
        with connect(database, create=True) as db:
            db.load(read(export))
            db.push(assemble(bundled("lilacs")))
        contents = {path.name: path.read_bytes() for path in (export, marc, database)}
    return contents | {"mets/atlas.xml": _METS.encode()}
