"""Print records through a display format (.pft), by running its compiled code in V8."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path

from couchapp import jsontext, workers
from couchapp.documents import batched
from couchapp.errors import DesignError
from couchapp.fst import generate
from couchapp.fst.alphabet import Tables, alphabet
from couchapp.fst.parser import parse
from couchapp.fst.tokens import Position, tokenize
from couchapp.fst.view import RUNTIME
from couchapp.js import engine
from couchapp.jsontext import Doc

_SCRIPT = """(function (setup) {{
{runtime}
  function displayed(doc) {{
    var f = ISISFMT(doc, setup.alphabet, setup.width);
    try {{
      return f.isRecord ? f.run({format}) : "";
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
        commands = parse(tokenize(tables.text(pft), Position(pft, 1, 1), tables.text), for_view=False)
        script = _SCRIPT.format(runtime=engine.script(RUNTIME), format=generate.function(commands))
        self.program = engine.Program((script,), jsontext.text({"alphabet": alphabet(tables), "width": width}))

    def texts(self, docs: Iterable[Doc]) -> Iterator[str]:
        """The format's output for each record."""
        for batch, results in workers.overlapped(self._run, batched(docs, lambda _: 1, 100)):
            for doc, result in zip(batch, results, strict=True):
                if isinstance(result, dict):
                    raise DesignError(
                        f"On record {doc.get('_id')!r}, {self.pft} failed: {result['fault']}. Correct the format."
                    )
                yield result

    def _run(self, batch: list[Doc]) -> tuple[list[Doc], list[str | Doc]]:
        try:
            return batch, engine.call(self.program, "display", batch)
        except engine.Stopped as stop:
            raise DesignError(f"On the records from {batch[0].get('_id')!r} on, {self.pft} {stop}") from None
