"""Print records through a display format (.pft), by running its compiled code in V8."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator
from pathlib import Path

from couchapp.base import jsontext, workers
from couchapp.base.documents import batched
from couchapp.base.errors import CouchAppError, DesignError
from couchapp.base.jsontext import Doc
from couchapp.fst import generate
from couchapp.fst.alphabet import Tables, alphabet
from couchapp.fst.parser import parse
from couchapp.fst.tokens import Position, tokenize
from couchapp.fst.view import RUNTIME
from couchapp.js import engine

log = logging.getLogger(__name__)

_SCRIPT = """(function (setup) {{
{runtime}
  function displayed(doc) {{
    var f = ISISFMT(doc, setup.alphabet, setup.width);
    try {{
      return f.isRecord ? f.run({format}) : null;
    }} catch (error) {{
      return {{fault: error.message}};
    }}
  }}
  return {{display: function (text) {{ return JSON.stringify(JSON.parse(text).map(displayed)); }}}};
}})"""


class Display:
    """A compiled format. `width` is the line width; None never breaks a line."""

    def __init__(self, pft: Path, tables: Tables, width: int | None = None) -> None:
        self.pft = pft
        commands = parse(tokenize(tables.source(pft), Position(pft, 1, 1), tables.source), for_view=False)
        if not commands:
            log.warning("%s holds no commands, so it prints nothing.", pft)
        script = _SCRIPT.format(runtime=engine.script(RUNTIME), format=generate.function(commands))
        self.program = engine.Program((script,), jsontext.text({"alphabet": alphabet(tables), "width": width}))

    def texts(self, docs: Iterable[Doc]) -> Iterator[str]:
        """The format's output for each record. Other documents are passed over, unless there are only such."""
        kinds = set()
        for batch, results in workers.overlapped(self._run, batched(docs, lambda _: 1, 100)):
            for doc, result in zip(batch, results, strict=True):
                if isinstance(result, dict):
                    raise DesignError(
                        f"On record {doc.get('_id')!r}, {self.pft} failed: {result['fault']}. Correct the format."
                    )
                kinds.add(result is not None)
                if result is not None:
                    yield result
        if kinds == {False}:
            raise CouchAppError("These are no ISIS records, which a format needs. --from iso reads MARC as ISIS.")

    def _run(self, batch: list[Doc]) -> tuple[list[Doc], list[str | Doc | None]]:
        try:
            return batch, engine.call(self.program, "display", batch)
        except engine.Stopped as stop:
            raise DesignError(f"On the records from {batch[0].get('_id')!r} on, {self.pft} {stop}") from None
