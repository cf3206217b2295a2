"""The files of an invented WinISIS database: a small library about water, with a few mistakes to correct."""

from __future__ import annotations

import struct
from importlib.resources import files

from couchapp.formats.isis.shapes import Field

_ENCODING = "cp1252"
_BLOCK = 512
_CONTROL_RECORD = 64
_LEADER = struct.Struct("<ih6xHHH")  # MFN, length, start of the text, number of fields, status.
_ENTRY = struct.Struct("<HHH")  # Tag, start, size.

# Tag, label, subfield codes, and whether the field is repeatable.
_FIELDS = (
    (5, "Tipo de documento", "", False),
    (24, "Título", "", False),
    (26, "Pie de imprenta", "abc", False),
    (30, "Revista", "", False),
    (31, "Volumen", "", False),
    (32, "Número", "", False),
    (33, "Páginas", "", False),
    (40, "País", "", False),
    (41, "Idioma", "", False),
    (69, "Descriptores", "", True),
    (70, "Autores", "", True),
    (72, "Resumen", "", False),
    (90, "Nota interna", "", False),
)
_FST = ("24 4 mhl,v24", "40 0 v40", "69 0 (v69/)", "70 0 (v70/)")
_STOP_WORDS = "A AND AS DA DE DEL DO E EL EM EN IN LA LOS NAS NO OF PARA THE UMA Y"
_DISPLAY = (
    "mhl,v70+|; |/",
    "v24/",
    "v26^a,\": \"v26^b,if p(v26^a) then ', ' fi,v26^c/",
    '"En: "v30,", v. "v31,", n. "v32,", p. "v33/',
    '"Descriptores: "v69+|; |/',
    '"Nota interna: "v90/',
)


def site_files() -> dict[str, bytes]:
    """The content of each file of the database `biblio`, by file name."""
    master, cross_reference = _master_file(_records())
    rows = [f"{label:<30}{codes:<20}{tag} 500 0 {int(repeats)}" for tag, label, codes, repeats in _FIELDS]
    texts = {
        "biblio.fdt": ["F:BIBLIO", "S:BIBLIO", "***", *rows],
        "biblio.fst": list(_FST),
        "biblio.pft": list(_DISPLAY),
        "biblio.stw": _STOP_WORDS.split(),
    }
    encoded = {name: ("\r\n".join(lines) + "\r\n").encode(_ENCODING) for name, lines in texts.items()}
    return {"biblio.mst": master, "biblio.xrf": cross_reference, **encoded}


def _records() -> list[list[Field]]:
    """In biblio.txt, each line has a tag and a text, and an empty line ends a record."""
    text = files("couchapp.demo").joinpath("biblio.txt").read_text("utf-8")
    records = []
    for paragraph in text.split("\n\n"):
        lines = (line.partition(" ") for line in paragraph.splitlines())
        records.append([(tag, value) for tag, _, value in lines])
    return records


def _master_file(records: list[list[Field]]) -> tuple[bytes, bytes]:
    """The .mst and the .xrf of at most 127 records, which is what one block of an .xrf holds."""
    master = bytearray(_CONTROL_RECORD)
    pointers = []
    for mfn, fields in enumerate(records, 1):
        if len(master) % _BLOCK > _BLOCK - _LEADER.size:  # ISIS does not split a leader between two blocks.
            master += bytes(-len(master) % _BLOCK)
        block, position = divmod(len(master), _BLOCK)
        pointers.append((block + 1) * 2048 + position)
        master += _packed_record(mfn, fields)
    block, position = divmod(len(master), _BLOCK)
    struct.pack_into("<iiiH", master, 0, 0, len(records) + 1, block + 1, position + 1)
    master += bytes(-len(master) % _BLOCK)
    cross_reference = struct.pack(f"<i{len(pointers)}i", -1, *pointers)  # The last block has a negative number.
    return bytes(master), cross_reference.ljust(_BLOCK, b"\0")


def _packed_record(mfn: int, fields: list[Field]) -> bytes:
    directory = text = b""
    for tag, value in fields:
        data = value.encode(_ENCODING)
        directory += _ENTRY.pack(int(tag), len(text), len(data))
        text += data
    if len(text) % 2:
        text += b" "
    base = _LEADER.size + len(directory)
    return _LEADER.pack(mfn, base + len(text), base, len(fields), 0) + directory + text
