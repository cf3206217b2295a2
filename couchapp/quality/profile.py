"""What a catalogue holds, and what is wrong with it, in one pass."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

from couchapp.base.errors import CouchAppError, RecordError
from couchapp.base.jsontext import Doc
from couchapp.formats.isis import shapes
from couchapp.quality.findings import field_name, findings, literature_types
from couchapp.quality.infer import inferred_schema
from couchapp.quality.tally import WHOLE, Tally, tally_of
from couchapp.records import streams
from couchapp.records.source import Records

_COMMONEST = 5


@dataclass(frozen=True)
class Profile:
    """`kind` is `isis` or `marc`. `schema` describes the records as `load` would store them. See docs/quality.md."""

    kind: str
    records: int
    passed_over: int
    fields: list[Doc]
    literature_types: list[Doc]
    findings: list[Doc]
    schema: Doc


def profile(docs: Iterable[Doc]) -> Profile:
    """Profile ISIS or MARC records. Other documents are passed over, and a damaged record is a finding."""
    tally = Tally()
    for part in streams.digests(streams.exact(docs), partial(tally_of, streams.prefix_of(docs))):
        if isinstance(part, RecordError):
            tally.cases["unreadable", "", "", ""].note(str(part.place), part.cause)
        else:
            tally.add(part)
    kinds = {kind for kind, _, _ in tally.shapes}
    if len(kinds) > 1:
        raise CouchAppError("The source holds both ISIS and MARC records. Profile each kind by itself.")
    if not kinds:
        faults = [f" {id}: {text}" for cases in tally.cases.values() for id, text in cases.examples.items()]
        raise CouchAppError(f"The source holds no ISIS or MARC record that can be read.{''.join(faults[:1])}")
    kind, type, prefix = tally.shapes.most_common(1)[0][0]
    if isinstance(docs, Records) and docs.first.encoding:  # Read as type 0, but not stored so.
        type = shapes.DEFAULT_TYPE if docs.options.type is None else docs.options.type
    elif type == 3 and tally.shapes[kind, 4, prefix]:
        type = 4
    tally.columns = dict(sorted(tally.columns.items(), key=lambda item: _order(*item[0])))
    return Profile(
        kind,
        tally.shapes.total(),
        tally.others,
        _fields(tally, kind),
        literature_types(tally),
        findings(tally, kind),
        inferred_schema(tally, kind, type, prefix),
    )


def _order(tag: str, code: str) -> tuple[object, ...]:
    return tag.zfill(5), code != WHOLE, code != shapes.MAIN, code.isdigit(), code


def _fields(tally: Tally, kind: str) -> list[Doc]:
    """A row for each tag; and where it has subfields, one for its main text and for each of them."""
    divided = {tag for tag, code in tally.columns if code not in (WHOLE, shapes.MAIN)}
    rows = []
    for (tag, code), column in tally.columns.items():
        if code == shapes.MAIN and tag not in divided:
            continue
        values = (column if tag in divided else tally.columns.get((tag, shapes.MAIN), column)).values
        rows.append(
            {
                "field": f"{tag} (main text)" if code == shapes.MAIN else field_name(tag, code, kind),
                "tag": tag,
                "subfield": code or None,
                "records": column.records,
                "occurrences": column.occurrences,
                "repeated": column.repeated,
                "most": column.most,
                "shortest": column.shortest,
                "mean_length": round(column.characters / column.occurrences, 1),
                "longest": column.longest,
                "commonest": [{"value": value, "count": count} for value, count in values.most_common(_COMMONEST)],
            }
        )
    return rows
