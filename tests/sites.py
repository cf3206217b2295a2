"""Small invented ISIS databases, laid out as WinISIS and ABCD keep them."""

import struct
from pathlib import Path

from support import write_files

BOOKS = [
    [("24", "Ríos de la cordillera "), ("70", "Muñoz, Inés"), ("26", "^aQuito^bEditorial Andina^c1998")],
    [("24", "Educación y señales del páramo"), ("70", "Lima, Ana"), ("69", "<educación>"), ("70", "Peña, José")],
    [("24", "Soils of the northern delta"), ("70", "Okoro, Ada"), ("26", "^aLagos^bDelta Press^c2004")],
    [("24", "Canción de la montaña"), ("70", "Gómez, Raúl"), ("26", "^aBogotá^bEl Cóndor^c1987")],
    [("24", "Harbour birds"), ("70", "Reed, Tom"), ("69", "<birds><harbours>")],
]
FIELDS = [("24", "Title", "", 0), ("26", "Imprint", "abc", 0), ("69", "Keywords", "", 0), ("70", "Authors", "", 1)]
FST = "24 4 v24\r\n70 0 (v70/)\r\n"
PFT = "'Title: 'v24/('Author: 'v70/)"


def write_master(path, records, encoding="cp1252"):
    """A packed master file and its .xrf. Each record is a list of (tag, text); None is a deleted one."""
    data, pointers = bytearray(64), []
    for mfn, fields in enumerate(records, 1):
        directory = area = b""
        for tag, text in fields or []:
            directory += struct.pack("<HHH", int(tag), len(area), len(text.encode(encoding)))
            area += text.encode(encoding)
        base = 18 + len(directory)
        area += b" " * (len(area) % 2)
        pointer = (len(data) // 512 + 1) * 2048 + len(data) % 512
        pointers.append(-pointer if fields is None else pointer)
        data += struct.pack("<ih6xHHH", mfn, base + len(area), base, len(fields or []), fields is None)
        data += directory + area
    struct.pack_into("<iiiH", data, 0, 0, len(records) + 1, len(data) // 512 + 1, len(data) % 512 + 1)
    blocks = [pointers[start : start + 127] for start in range(0, max(len(pointers), 1), 127)]
    xrf = b"".join(
        struct.pack(f"<{len(block) + 1}i", -number if number == len(blocks) else number, *block).ljust(512, b"\0")
        for number, block in enumerate(blocks, 1)
    )
    path = Path(path)
    write_files(path.parent, {path.name: bytes(data), f"{path.stem}.xrf": xrf})
    return path


def winisis_site(folder="winisis", name="BOOKS", records=BOOKS, files=None):
    """One flat folder. `files` adds or replaces files, by name."""
    rows = (f"{label:<30}{codes:<20}{tag} 200 0 {repeats}\r\n" for tag, label, codes, repeats in FIELDS)
    fdt = f"W:{name:<6}\r\nF:{name:<6}\r\nS:{name:<6}\r\n***\r\n" + "".join(rows)
    write_master(Path(folder, f"{name}.mst"), records)
    usual = {f"{name}.fdt": fdt, f"{name}.fst": FST, f"{name}.pft": PFT, f"{name}.stw": "DE\r\nLA\r\nOF\r\nTHE\r\n"}
    return write_files(folder, usual | (files or {}))


def abcd_site(top="bases", records=BOOKS, files=None):
    """A top folder with the catalogue `books`, a conversion table and patrons. Returns the folder of `books`."""
    write_master(Path(top, "books/data/books.mst"), records)
    write_master(Path(top, "books/data/accents.mst"), [[("1", "&aacute;"), ("2", "a")]])
    write_master(Path(top, "users/data/users.mst"), [[("20", "P001"), ("30", "Vega, Luz")]])
    fdt = "".join(f"F|{tag}|{label}|0|{repeats}|{codes}||X\n" for tag, label, codes, repeats in FIELDS)
    usual = {
        "bases.dat": "books|Town library|Y\nusers|Patrons\n",
        "par/books.par": "books.*=%path_database%books/data/books.*\nusers.*=%path_database%users/data/users.*\n",
        "books/data/books.fst": FST,
        "books/def/en/books.fdt": fdt + "F|90|Price paid|0|0|||I\n",
        "books/def/es/books.fdt": fdt.replace("Title", "Título").replace("Authors", "Autores").encode("cp1252"),
        "books/pfts/en/formatos.dat": "books|Full\n",
        "books/pfts/en/books.pft": PFT,
        "users/data/users.fst": "20 0 v20\n",
    }
    return write_files(top, usual | (files or {})) / "books"
