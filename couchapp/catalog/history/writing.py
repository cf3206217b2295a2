"""Write one edit: for each batch, first the history, then the records, then the receipt."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import UTC, datetime

from couchapp.base.documents import batched
from couchapp.base.errors import CouchAppError, DatabaseError
from couchapp.base.jsontext import Doc
from couchapp.catalog.history import layout, receipts
from couchapp.catalog.history.layout import BATCH, EDIT, UNDOING, Step
from couchapp.db.backend import Backend, Write, WriteFunction, writes_of

BATCH_RECORDS = 200
_BATCH_BYTES = 2**21

_Prepared = tuple[Write, Write]  # A record, and its step.


class EditWriter:
    """Writes the steps of one edit. `count` is the number of records written, and `rev` the last new revision.

    `refused` has the reason for each record that was not written.
    """

    def __init__(self, backend: Backend, who: str, action: str, what: str, undoes: str | None = None) -> None:
        self._backend = backend
        self.id = layout.new_edit_id(backend)
        self.count, self.rev = 0, ""
        self.refused: dict[str, DatabaseError] = {}
        self._batches = 0
        data = {"who": who, "when": _now(), "action": action, "what": what, "undoes": undoes}
        self._opening: list[Doc] = [{"_id": EDIT + self.id, "data": data}]
        if undoes:
            self._opening.append({"_id": f"{UNDOING}{undoes}:{self.id}", "data": {}})

    def write(self, steps: Iterable[Step]) -> None:
        """Store `steps`, reading only one batch of them at a time."""
        try:
            for batch in batched(map(self._prepare, steps), _size, _BATCH_BYTES, BATCH_RECORDS):
                self._write_batch(batch)
        except (CouchAppError, KeyboardInterrupt) as problem:
            if self.count:
                problem.add_note(f"Some records were already changed. The history has them as the change {self.id}.")
            raise
        if self._batches:
            self._backend.finish_writing()

    @property
    def _batch(self) -> str:
        return f"{self.id}:{self._batches:06}"

    def _prepare(self, step: Step) -> _Prepared:
        record = step.after or {"_id": step.id, "_deleted": True}
        written, history = writes_of([record | {"_rev": step.rev}, step.to_doc(self._batch)])
        return written, history

    def _write_batch(self, batch: list[_Prepared]) -> None:
        if self._opening and self._backend.url:
            receipts.complete_abandoned(self._backend)
        ids = [entry.id for (entry, _), _ in batch]
        plan = {"_id": BATCH + self._batch, "data": {"ids": ids, "when": _now()}}
        with self._backend.transaction() as write:
            self._write_history(write, writes_of([*self._opening, plan]) + [history for _, history in batch])
            results = dict(zip(ids, write([record for record, _ in batch]), strict=True))
            saved = {id: result for id, result in results.items() if isinstance(result, str)}
            write(writes_of([receipts.receipt(self._batch, list(saved))]))  # If it is refused, the records show it.
        self.refused |= {id: result for id, result in results.items() if isinstance(result, DatabaseError)}
        self.count += len(saved)
        self.rev = saved.get(ids[-1], "")
        self._opening = []
        self._batches += 1

    def _write_history(self, write: WriteFunction, writes: list[Write]) -> None:
        for result in write(writes):
            if isinstance(result, DatabaseError):
                raise DatabaseError(
                    f"The change was not saved, because {self._backend.label} refuses its history: {result} "
                    "Check that you may write, and that validate_doc_update accepts the documents whose id starts "
                    f"with {layout.EDIT.partition(':')[0]}.",
                    result.status,
                    result.error,
                )


def _size(prepared: _Prepared) -> int:
    return sum(len(entry.body) for entry, _ in prepared)


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
