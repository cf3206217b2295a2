"""The ids under a text key of a view, read in one piece. That is many times as quick as reading the rows."""

from __future__ import annotations

from couchapp.base import jsontext
from couchapp.base.jsontext import Doc
from couchapp.db.embedded import mapper
from couchapp.db.embedded.file import File
from couchapp.db.embedded.index import Index

_IDS = (
    "SELECT json_group_array(CAST(id AS TEXT)), total(substr(key_json, 1, length(:start)) != :start) "
    "FROM rows WHERE view = :view AND key BETWEEN :low AND :high"
)


class IdReader:
    """Reads the `view` of the stored document `design` in `file`, as far as its index has been built."""

    def __init__(self, file: File, design: Doc, view: str) -> None:
        self.file, self.design, self.view = file, design, view
        self.index = Index(design)

    def ids(self, key: str, is_prefix: bool) -> set[str] | None:
        """The ids of the rows whose key is `key`, or with `is_prefix` starts with it.

        None if the caller must read the rows instead: the design document has changed, or keys that are spelled
        otherwise sort among these.
        """
        encode = mapper.encoder(self.index.is_raw(self.view))
        quoted = jsontext.dumps(key)
        with self.file.reading() as db:
            rev = db.execute("SELECT rev FROM docs WHERE id = ?", (self.design["_id"].encode(),)).fetchone()
            stored = self.index.find_view(db, self.view)
            if not stored or rev != (self.design["_rev"],):
                return None
            wanted = {
                "view": stored.number,
                "low": encode(key),
                "high": encode(key + "\uffff" if is_prefix else key),
                "start": quoted[:-1] if is_prefix else quoted,
            }
            ids, others = db.execute(_IDS, wanted).fetchone()
        return None if others else set(jsontext.loads(ids.encode()))
