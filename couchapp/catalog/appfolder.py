"""Write a catalogue app and push it, without overwriting what somebody edited in the folder or in the database."""

from __future__ import annotations

import json
from contextlib import suppress
from pathlib import Path

from couchapp.base import progress
from couchapp.base.errors import CouchAppError, DesignError, UsageError
from couchapp.base.files import read_bytes, replacing
from couchapp.base.jsontext import Doc
from couchapp.catalog import tablefile
from couchapp.catalog.definition import DESIGN_ID, Definition, is_catalog
from couchapp.db.ledger import ABSENT, fingerprint
from couchapp.design.assemble import assemble, authored
from couchapp.design.document import Assembled, Member, locate, value_at
from couchapp.design.folders import check_files
from couchapp.design.text import read_json
from couchapp.js import engine
from couchapp.js.source import as_expression
from couchapp.records.inputs import IMPORT_LEDGER as LEDGER_FILE


class AppFolder:
    """The app at `path`, which may not exist yet. Its hidden ledger file has a fingerprint of each file as written.

    `source` is the name of what it was imported from, and `designs` has the fingerprints of what it last pushed.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        ledger = read_json(path / LEDGER_FILE) if (path / LEDGER_FILE).is_file() else {}
        if not isinstance(ledger, dict) or not isinstance(ledger.get("files", {}), dict):
            raise DesignError(f"{path / LEDGER_FILE} is damaged. Delete it, and import again.")
        self.source: str | None = ledger.get("source")
        self.designs: list[str] = ledger.get("designs", [])
        self._files: dict[str, list[str]] = ledger.get("files", {})
        if not ledger:
            self._check_is_free()

    def current_design(self) -> str | None:
        """The fingerprint of the design document that the folder makes now. None if it makes none."""
        with suppress(CouchAppError), progress.quietly():
            return design_fingerprint(assemble(self.path))
        return None

    def update(self, files: dict[str, bytes], keep_edits: bool = False) -> tuple[list[str], list[str]]:
        """Make the folder have these `files`, except where it was edited.

        Returns the edited files of which the import has nothing new, and those that it would have changed.
        With `keep_edits`, the second kind counts as the first, now and later.
        """
        spellings = {name.lower(): name for name in self._files}  # On Windows, CDS.pft and cds.pft are one file.
        files = {spellings.get(name.lower(), name): data for name, data in files.items()}
        check_files(self.path, dict(files), overwrite=True)
        edited, conflicts, changes = [], [], {}
        for name in sorted({*files, *self._files}):
            known, here = self._files.get(name, [ABSENT]), self._state_of(name)
            new = _state(files.get(name))
            if here == new:
                self._files[name] = [new]
            elif here in known:
                self._files[name] = [here, new]  # Either may be there if the import is stopped.
                changes[name] = new
            elif new in known:
                edited.append(name)
            elif keep_edits:
                self._files[name] = [new]
                edited.append(name)
            else:
                conflicts.append(name)
        self.save()
        for name, new in changes.items():
            self._write(name, files.get(name))
            self._files[name] = [new]
        self._files = {name: states for name, states in self._files.items() if states != [ABSENT]}
        self.save()
        return edited, conflicts

    def has_other_files(self, design: Assembled) -> bool:
        """Whether `design`, which was made from this folder, has files that no import wrote."""
        paths = (path for path in design["couchapp"]["manifest"] if not path.endswith("/"))
        added = any(path not in self._files for path in paths)
        return added or any(not name.startswith("vendor/") for name in design["_attachments"])

    def save(self) -> None:
        """Write the ledger file."""
        ledger = {"source": self.source, "designs": self.designs, "files": self._files}
        data = json.dumps(ledger, indent=1, sort_keys=True).encode() + b"\n"
        if self._state_of(LEDGER_FILE) != _state(data):
            self._write(LEDGER_FILE, data)

    def _check_is_free(self) -> None:
        if not self.path.exists():
            return
        if self.path.is_dir():
            is_empty = all(path.name.startswith(".") for path in self.path.iterdir())
            if is_empty or (self.path / tablefile.FILE_NAME).is_file():
                return
        raise UsageError(f"{self.path} exists, and is not a catalogue app. Name a new or empty folder with --app.")

    def _state_of(self, name: str) -> str:
        path = self.path / name
        return _state(read_bytes(path) if path.is_file() else None)

    def _write(self, name: str, data: bytes | None) -> None:
        path = self.path / name
        if data is None:
            path.unlink(missing_ok=True)
            with suppress(OSError):  # An empty folder would become an empty property.
                path.parent.rmdir()
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as file:
            file.write(data)


def check_catalog(design: Doc) -> None:
    """Raise DesignError, with the file and line, if `design` is a catalogue's and has a mistake in its own parts."""
    if design.get("_id") != DESIGN_ID or not is_catalog(design):
        return
    file = design.folder / tablefile.FILE_NAME if isinstance(design, Assembled) else None
    if file and file.is_file():
        tablefile.read_table(file)
    else:
        tablefile.table_from_json(design["fields"], f"{DESIGN_ID}, {tablefile.FILE_NAME}")
    if "summary" in design:
        _check_syntax(design, ("summary",), as_expression(str(design["summary"])))
        for path in design["couchapp"]["manifest"] if isinstance(design, Assembled) else ():
            if path.startswith("lib/") and path.endswith(".js"):
                member = tuple(path.removesuffix(".js").split("/"))
                _check_syntax(design, member, f"(function () {{ {value_at(design, member)}\n}})")
        Definition.of_design(design, DESIGN_ID).summary({"_id": "trial"})


def _check_syntax(design: Doc, member: Member, code: str) -> None:
    if error := engine.syntax_error(code):
        line = min(error[0], str(value_at(design, member)).count("\n") + 1)
        raise DesignError(f"{locate(design, member, line)}: {error[1]}. Correct the code there, or just before.")


def design_fingerprint(design: Doc) -> str:
    """A short text that identifies what somebody wrote in `design`, whether it is stored or not."""
    content = [authored(design), value_at(design, ("couchapp", "signatures")), sorted(design.get("_attachments") or {})]
    return fingerprint(json.dumps(content, sort_keys=True).encode())


def _state(data: bytes | None) -> str:
    """Line ends do not count, because git may change them."""
    return ABSENT if data is None else fingerprint(data.replace(b"\r\n", b"\n"))
