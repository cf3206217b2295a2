"""Print records through a display format (.pft), by running its compiled code in V8."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from couchapp.base import jsontext, workers
from couchapp.base.documents import batched
from couchapp.base.errors import CouchAppError, DesignError
from couchapp.base.jsontext import Doc
from couchapp.fst import generate
from couchapp.fst.alphabet import Tables, alphabet
from couchapp.fst.expressions import NEVER_RUN
from couchapp.fst.lookups import Lookups
from couchapp.fst.parser import parse
from couchapp.fst.tokens import Locate, Position, Token, beside, tokenize
from couchapp.js import engine

log = logging.getLogger(__name__)

MAX_ROUNDS = 30  # Of look-ups that each need the answer to the one before.
MAX_LOOKUPS = 5000  # On one record.

Piece = str | list[Any]  # Text, or a change of style: its name, and for a margin two measures in twips.

_SCRIPT = """(function (setup) {{
{runtime}
  function compile(f) {{ return {format}; }}
  return {{display: function (text) {{
    var given = JSON.parse(text);
    return JSON.stringify(given.docs.map(function (doc) {{ return ISISDISPLAY(doc, setup, given.known, compile); }}));
  }}}};
}})"""


@dataclass(frozen=True)
class Setup:
    """What a format runs with.

    `name` is the database's, and `fields` are added, by tag, to a record that lacks them. `width` is the line width;
    None never breaks a line. `marked` keeps typography, and sets the record's text apart as marks.js describes.
    """

    alphabet: Doc
    name: str = ""
    fields: dict[str, str] = field(default_factory=dict)
    width: int | None = None
    marked: bool = False


def compile_format(tokens: list[Token]) -> str:
    """The code of the display format that has these `tokens`. Raises FormatError."""
    return generate.function(parse(tokens, for_view=False))


def never_run(tokens: list[Token]) -> str:
    """A sentence about the commands among `tokens` that never run, or an empty text if there are none."""
    names = sorted({token.kind for token in tokens if token.kind in NEVER_RUN})
    return f"Nothing is printed for {', '.join(names)}: a format may not use files or programs." if names else ""


class Runner:
    """The compiled `code` of a format with its `setup`. `label` is what messages call it."""

    def __init__(self, label: str, code: str, setup: Setup, *, warned: bool = False) -> None:
        self.label, self._warned = label, warned
        script = _SCRIPT.format(runtime=_runtime(), format=code)
        self._program = engine.Program((script,), jsontext.text(vars(setup)))

    def run(self, docs: list[Doc], lookups: Lookups) -> list[list[Piece] | None]:
        """The output for each of `docs`, or None for one that is not an ISIS record."""
        return [self.finish(doc, result) for doc, result in zip(docs, self.resolve(docs, None, lookups), strict=True)]

    def attempt(self, docs: list[Doc], known: Doc) -> list[Doc | None]:
        """Run the format once on `docs`, with the `known` answers to look-ups."""
        try:
            results: list[Doc | None] = engine.call(self._program, "display", {"docs": docs, "known": known})
        except engine.Stopped as stop:
            raise DesignError(f"On the records from {docs[0].get('_id')!r} on, {self.label} {stop}") from None
        return results

    def resolve(self, docs: list[Doc], first: list[Doc | None] | None, lookups: Lookups) -> list[Doc | None]:
        """Run the format again while it lacks look-ups. `first` is the result of an attempt with none, if made."""
        results = first or self.attempt(docs, {})
        known: Doc = {}
        asked = [0] * len(docs)
        for _ in range(MAX_ROUNDS):
            questions: dict[int, list[str]] = {}
            for at, result in enumerate(results):
                if result and result["wanted"]:
                    asked[at] += len(result["wanted"])
                    if asked[at] <= MAX_LOOKUPS:
                        questions[at] = result["wanted"]
            if not questions:
                break
            known |= lookups.answers({question for wanted in questions.values() for question in wanted})
            for at, result in zip(questions, self.attempt([docs[at] for at in questions], known), strict=True):
                results[at] = result
        return results

    def finish(self, doc: Doc, result: Doc | None) -> list[Piece] | None:
        """The output in the last `result` for `doc`. Raises DesignError if the format failed."""
        if result is None:
            return None
        fault = result.get("fault")
        if result["wanted"]:
            fault = f"it needs more than {MAX_LOOKUPS:,} look-ups, or a chain of more than {MAX_ROUNDS}"
        if fault:
            raise DesignError(f"On record {doc.get('_id')!r}, {self.label} failed: {fault}. Correct the format.")
        if result["refused"] and not self._warned:
            self._warned = True
            log.warning(
                "%s: a proc command was skipped on record %r. Only commands that add or delete fields run.",
                self.label, doc.get("_id"),
            )  # fmt: skip
        pieces: list[Piece] = result["pieces"]
        return pieces


class Display:
    """The format in the file `pft`, read with its `tables`. `width` is the line width; None never breaks a line.

    `lookups` answers `ref`, `l` and `npost`, `locate` finds includes, and `fields` is as in Setup.
    """

    def __init__(
        self,
        pft: Path,
        tables: Tables,
        width: int | None = None,
        *,
        lookups: Lookups | None = None,
        locate: Locate = beside,
        fields: dict[str, str] | None = None,
    ) -> None:
        self.pft, self._lookups = pft, lookups or Lookups("", lambda _: None)
        tokens = tokenize(tables.source(pft), Position(pft, 1, 1), tables.source, locate, open_end=True)
        code = compile_format(tokens)
        if all(token.kind in (",", "end") for token in tokens):
            log.warning("%s holds no commands, so it prints nothing.", pft)
        for token in tokens:
            if token.was_open:
                log.warning("%s: this literal is never closed, so it ends where the file ends.", token.position)
        if warning := never_run(tokens):
            log.warning("%s: %s", pft, warning)
        setup = Setup(alphabet(tables), self._lookups.name, fields or {}, width)
        self._runner = Runner(str(pft), code, setup, warned=bool(warning))

    def texts(self, docs: Iterable[Doc]) -> Iterator[str]:
        """The format's output for each record. Other documents are skipped, unless there are only such."""
        kinds = set()
        for batch, first in workers.overlapped(self._attempt, batched(docs, lambda _: 1, 100)):
            for doc, result in zip(batch, self._runner.resolve(batch, first, self._lookups), strict=True):
                pieces = self._runner.finish(doc, result)
                kinds.add(pieces is not None)
                if pieces is not None:
                    yield str(pieces[0])
        if kinds == {False}:
            raise CouchAppError(
                "A display format needs ISIS records, and these are not. To read MARC as ISIS, add --from iso."
            )

    def _attempt(self, batch: list[Doc]) -> tuple[list[Doc], list[Doc | None]]:
        return batch, self._runner.attempt(batch, {})


@cache
def _runtime() -> str:
    names = ("runtime.js", "proc.js", "marks.js", "display.js")
    return "\n".join(engine.script(Path(__file__).with_name(name)) for name in names)
