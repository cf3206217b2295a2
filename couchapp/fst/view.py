"""Compile a field select table (FST) into the view `fst` of an app."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass
from pathlib import Path

from couchapp.base.documents import SUPPORT
from couchapp.base.errors import DesignError
from couchapp.design import scaffold
from couchapp.design.folders import Files, write_files
from couchapp.fst import generate
from couchapp.fst.alphabet import Tables, alphabet
from couchapp.fst.parser import parse
from couchapp.fst.tokens import FormatError, Locate, Position, beside, tokenize

VIEW = "fst"
RUNTIME = Path(__file__).with_name("runtime.js")
PROC = Path(__file__).with_name("proc.js")

_LINE = re.compile(r"\s*([0-9]{1,9})\s+([0-9]{1,9})\s*(?=[^\s0-9])")
_MARK = "// Compiled by `couchapp fst`"
_USE_PROC = "// !code fst/proc.js\nISISPROC(f);"
_MAP = """{mark} from {name}; a change made here is lost when that runs again.
// The key is a term, and the value [FST line id, occurrence, position].
function (doc) {{
  // !code fst/runtime.js
  // !json fst.alphabet
  var f = ISISFMT(doc, fst.alphabet);
  if (!f.isRecord || String(doc._id).indexOf({support}) === 0) {{
    return;
  }}

{body}
}}
"""


@dataclass(frozen=True)
class Compiled:
    """How many lines became part of the view, and what is wrong with each of the others."""

    lines: int
    left_out: list[str]


def compiled_lines(fst: Path, tables: Tables, locate: Locate = beside) -> tuple[list[str], list[str]]:
    """The code of each line of `fst` that compiles, and the fault of each other line. `locate` finds includes."""
    parts, faults = [], []
    for number, line in enumerate(re.split(r"\r\n?|\n", tables.source(fst)), 1):
        if line.strip():
            try:
                code = _compiled(line, Position(fst, number, 1), tables, locate)
                parts.append(f"{generate.comment(line)}\n{code}")
            except FormatError as fault:
                faults.append(str(fault))
    return parts, faults


def lines_of(map_source: str) -> list[tuple[int, str]] | None:
    """The id and the code of each FST line in a view's map. None if the map was written by hand."""
    if not map_source.startswith(_MARK):
        return None
    _, *pieces = re.split(r"(?m)^  f\.index\((\d+),", map_source)
    return [(int(id), code.partition("\n  // ")[0]) for id, code in zip(pieces[::2], pieces[1::2], strict=True)]


def write_view(
    fst: Path, app: Path, tables: Tables, skip_unsupported: bool = False, locate: Locate = beside
) -> Compiled:
    """Create or update the app. Unless `skip_unsupported`, a line that cannot be compiled leaves it untouched.

    `fst` is compiled with its `tables` into the folder `app`. `locate` finds the files that it includes.
    """
    parts, faults = compiled_lines(fst, tables, locate)
    if faults and not (skip_unsupported and parts):
        advice = "To compile the other lines, add --skip-unsupported." if parts else "No line compiles. Is this an FST?"
        raise DesignError("\n".join([*faults, advice]))
    if not parts:
        raise DesignError(f"{fst} is empty. Name the database's field select table.")
    if app.is_file():
        raise DesignError(f"{app} is a file. Name a folder for the app, and then push that to the database.")
    target = app / "views" / VIEW / "map.js"
    if target.exists() and not target.read_bytes().startswith(_MARK.encode()):
        raise DesignError(
            f"{target} was written by hand, so it was not overwritten. Rename that view, or name another app."
        )
    uses_proc = any("f.proc(" in part for part in parts)
    source = _MAP.format(
        mark=_MARK,
        name=generate.comment(fst.name)[3:],
        support=generate.literal(SUPPORT),
        body=generate.indented("\n\n".join([_USE_PROC, *parts] if uses_proc else parts)),
    )
    files: Files = {
        f"views/{VIEW}/map.js": source.encode(),
        f"views/{VIEW}/reduce.js": b"_count\n",
        "fst/runtime.js": RUNTIME.read_bytes(),
        "fst/alphabet.json": json.dumps(alphabet(tables), indent=2).encode() + b"\n",
    }
    if uses_proc:
        files["fst/proc.js"] = PROC.read_bytes()
    if not app.exists():
        scaffold.init(app, empty=True)
    write_files(app, files, overwrite=True)
    return Compiled(len(parts), faults)


def _compiled(line: str, start: Position, tables: Tables, locate: Locate) -> str:
    head = _LINE.match(line)
    if not head:
        raise FormatError(start, "an FST line is an id, a technique and a format, as in: 10 0 (v10/). Correct it.")
    if int(head[2]) > 8:
        cause = f"technique {head[2]} is not supported; 0 to 8 are. Rewrite the line with one of those."
        raise FormatError(start._replace(column=head.start(2) + 1), cause)
    tokens = tokenize(line[head.end() :], start._replace(column=head.end() + 1), tables.source, locate)
    commands = parse(tokens, for_view=True)
    return f"f.index({int(head[1])}, {int(head[2])}, {generate.function(commands)});"
