"""The `// !code` and `// !json` macros, expanded to the same bytes as by couchapp 1.0.2."""

from __future__ import annotations

import glob
import hashlib
import json
import logging
import re
from copy import deepcopy
from pathlib import Path
from typing import Any

from couchapp.base.errors import DesignError
from couchapp.base.jsontext import Doc
from couchapp.design import py2order
from couchapp.design.document import Assembled, Origin, functions, locate, value_at
from couchapp.design.text import is_script, read_json, read_text

log = logging.getLogger(__name__)

_CODE = re.compile(r"(?://|#) ?!code (.*)")
_JSON = re.compile(r"(?://|#) ?!json (.*)")
_MACRO_LINE = re.compile(r"^[ \t]*// ?(!code|!json) ", re.MULTILINE)
_MAX_CHARACTERS = 8_000_000

Lines = list[tuple[str, Origin]]


def expand(doc: Assembled) -> dict[str, str]:
    """Expand the macros in place. Returns the MD5 of each changed function, with its text before."""
    objects = {}
    included: set[Path] = set()
    for member, holder in functions(doc):
        source = holder[member[-1]]
        if "!code" not in source and "!json" not in source:
            continue
        start = next(doc.starts[member[:n]] for n in range(len(member), 0, -1) if member[:n] in doc.starts)
        lines = _with_json(_with_code(source, start, doc.folder, (start.file,), included), doc)
        holder[member[-1]] = expanded = "\n".join(text for text, _ in lines)
        doc.lines[member] = [origin for _, origin in lines]
        if expanded != source:
            objects[md5(expanded.encode())] = source
    _warn_of_unexpanded(doc, included)
    return objects


def md5(data: bytes) -> str:
    return hashlib.md5(data, usedforsecurity=False).hexdigest()


def _warn_of_unexpanded(doc: Assembled, included: set[Path]) -> None:
    """Warn of a macro in a script that is neither a design function nor included in one."""
    for member, start in doc.starts.items():
        if member in doc.lines or member[0] == "vendor" or not is_script(start.file):
            continue
        source = value_at(doc, member)
        macro = _MACRO_LINE.search(source) if isinstance(source, str) else None
        if macro and start.file.resolve() not in included:
            place = locate(doc, member, source.count("\n", 0, macro.start()) + 1)
            log.warning(
                "%s: %s is not expanded in this file. Move the macro into a design function, or use require().",
                place,
                macro[1],
            )


def _with_code(source: str, start: Origin, folder: Path, including: tuple[Path, ...], included: set[Path]) -> Lines:
    """Expand `!code`. `including` is the chain of files that led here, and `included` collects every file used."""
    lines: Lines = []
    for number, text in enumerate(source.split("\n"), start.line):
        origin = Origin(start.file, number)
        macro = _CODE.search(text)
        lines.append((text[: macro.start()] if macro else text, origin))
        if not macro:
            continue
        for path in _matches(macro[1].strip(), folder, origin):
            if any(path.samefile(other) for other in including):
                chain = " -> ".join(map(str, (*including, path)))
                raise DesignError(f"{origin}: these files include each other ({chain}). Remove one of them.")
            included.add(path.resolve())
            inner = _with_code(read_text(path), Origin(path, 1), folder, (*including, path), included)
            (first, first_origin), *rest = inner
            lines[-1:] = [(lines[-1][0] + first, first_origin), *rest]
        if sum(len(text) + 1 for text, _ in lines) > _MAX_CHARACTERS:
            raise DesignError(f"{origin}: with its includes, this code is too large for CouchDB. Include less.")
    return lines


def _matches(pattern: str, folder: Path, origin: Origin) -> list[Path]:
    names = sorted(glob.glob(pattern, root_dir=folder))  # noqa: PTH207 - pathlib's would match hidden files and `**`.
    if not (paths := [folder / name for name in names if (folder / name).is_file()]):
        advice = "Correct the path; it starts at the app's folder."
        if (folder / f"{pattern}.txt").is_file():
            advice = f"There is {pattern}.txt: remove .txt from its name."
        raise DesignError(f"{origin}: no file matches {pattern!r}. {advice}")
    return paths


def _with_json(lines: Lines, doc: Assembled) -> Lines:
    included: Doc = {}
    for text, origin in lines:
        if macro := _JSON.search(text):
            _include(macro[1].strip(), doc, included, origin)
    if not included:
        return lines
    declarations = [f"var {name} = {json.dumps(value)};" for name, value in py2order.reordered(included).items()]
    result: Lines = []
    for text, origin in lines:
        macro = _JSON.search(text)
        replaced = [text[: macro.start()] + declarations[0], *declarations[1:]] if macro else [text]
        result += [(line, origin) for line in replaced]
    return result


def _include(target: str, doc: Assembled, included: Doc, origin: Origin) -> None:
    if target.startswith("_attachments"):
        for path in _matches(target, doc.folder, origin):
            *parents, name = path.relative_to(doc.folder).parts
            holder = included
            for parent in parents:
                holder = holder.setdefault(parent, {})
            holder[name] = read_json(path) if path.suffix == ".json" else read_text(path)
        return
    value: Any = doc
    names = target.split(".")
    for depth, name in enumerate(names, 1):
        if not isinstance(value, dict) or name not in value:
            log.warning(
                "%s: the document has no %s. !json takes a dotted path, without a file extension.", origin, target
            )
            return
        value = value[name]
        if depth == len(names) or not isinstance(value, dict):
            included[name] = deepcopy(value)
        else:
            included = included.setdefault(name, {})
