"""A copy of some records and of their dictionary in a temporary file, for look-ups into a master file."""

from __future__ import annotations

import logging
import sqlite3
from collections.abc import Iterable, Iterator
from pathlib import Path

from couchapp.base import jsontext
from couchapp.base.documents import batched
from couchapp.base.errors import DesignError
from couchapp.base.jsontext import Doc
from couchapp.fst.alphabet import Tables, alphabet
from couchapp.fst.lookups import Postings, term_of
from couchapp.fst.tokens import Locate, beside
from couchapp.fst.view import PROC, RUNTIME, compiled_lines
from couchapp.js import engine

log = logging.getLogger(__name__)

_SCRIPT = """(function (alphabet) {{
  var terms;
  function emit(term) {{ terms.push(term); }}
{runtime}
  function termsOf(doc) {{
    var f = ISISFMT(doc, alphabet);
    ISISPROC(f);
    terms = [];
    try {{
{lines}
    }} catch (error) {{
      return []; // As in a view, a record on which the FST fails has no terms.
    }}
    return terms;
  }}
  return {{index: function (text) {{ return JSON.stringify(JSON.parse(text).map(termsOf)); }}}};
}})"""
_ADD_POSTING = """INSERT INTO terms VALUES (?, ?, 1)
    ON CONFLICT (term) DO UPDATE SET first = min(first, excluded.first), count = count + 1"""


class Snapshot:
    """The records `docs`, indexed by the `fst`, if any, with its `tables`. `locate` finds the FST's includes.

    A record with no MFN gets its position. Close it, to delete the temporary file.
    """

    def __init__(self, docs: Iterable[Doc], fst: Path | None, tables: Tables, locate: Locate = beside) -> None:
        self.alphabet = alphabet(tables) if fst else None
        program = self._indexer(fst, tables, locate) if fst else None
        self._store = sqlite3.connect("", check_same_thread=False)
        self._store.execute("CREATE TABLE records (mfn INTEGER PRIMARY KEY, json BLOB)")
        self._store.execute("CREATE TABLE terms (term TEXT PRIMARY KEY, first INTEGER, count INTEGER) WITHOUT ROWID")
        numbered = ({"mfn": position} | doc for position, doc in enumerate(docs, 1))
        for batch in batched(numbered, lambda _: 1, 200):
            rows = [(doc["mfn"], jsontext.dumps(doc)) for doc in batch]
            self._store.executemany("INSERT OR REPLACE INTO records VALUES (?, ?)", rows)
            if program:
                try:
                    found = engine.call(program, "index", batch)
                except engine.Stopped as stop:
                    raise DesignError(f"On the records from MFN {batch[0]['mfn']} on, {fst} {stop}") from None
                postings = ((term, doc["mfn"]) for doc, terms in zip(batch, found, strict=True) for term in terms)
                self._store.executemany(_ADD_POSTING, postings)

    def close(self) -> None:
        self._store.close()

    def records(self, mfns: list[int]) -> dict[int, Doc]:
        rows = (self._store.execute("SELECT mfn, json FROM records WHERE mfn = ?", (mfn,)).fetchone() for mfn in mfns)
        return {row[0]: jsontext.loads(row[1]) for row in rows if row}

    def terms(self, texts: list[str]) -> dict[str, Postings] | None:
        if self.alphabet is None:
            return None
        query = "SELECT first, count FROM terms WHERE term = ?"
        rows = {text: self._store.execute(query, (term_of(self.alphabet, text),)).fetchone() for text in texts}
        return {text: row for text, row in rows.items() if row}

    def next_mfn(self) -> int:
        return int(self._store.execute("SELECT coalesce(max(mfn), 0) + 1 FROM records").fetchone()[0])

    def dictionary(self) -> Iterator[tuple[str, int, int]]:
        """Each term, in the order of its UTF-8 bytes, with its first MFN and its number of postings."""
        return iter(self._store.execute("SELECT term, first, count FROM terms ORDER BY term"))

    def _indexer(self, fst: Path, tables: Tables, locate: Locate) -> engine.Program:
        lines, faults = compiled_lines(fst, tables, locate)
        for fault in faults:
            log.warning("Look-ups do not use this FST line: %s", fault)
        script = _SCRIPT.format(runtime=engine.script(RUNTIME) + engine.script(PROC), lines="\n".join(lines))
        return engine.Program((script,), jsontext.text(self.alphabet))
