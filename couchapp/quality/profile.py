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
from couchapp.quality.tally import WHOLE, Tally, tallies_of
from couchapp.records import streams
from couchapp.records.source import Records

_COMMONEST = 5


@dataclass(frozen=True)
class Profile:
    """The result of `profile`. See docs/quality.md.

    `kind` is `isis`, `marc` or `unimarc`; it is `marc` for MARC 21 mixed with UNIMARC.
    `schema` describes the records as `load` would store them.
    """

    kind: str
    records: int
    passed_over: int
    fields: list[Doc]
    literature_types: list[Doc]
    findings: list[Doc]
    schema: Doc


def profile(docs: Iterable[Doc]) -> Profile:
    """Count the fields of ISIS, MARC 21 or UNIMARC records, and list what seems wrong.

    :param docs: The documents, such as the result of `read` or `Database.documents`. Documents of other kinds are
        skipped and counted. A damaged record becomes a finding.
    :raises CouchAppError: If there are no such records, or if ISIS and MARC records are mixed.
    """
    main, unimarc = count_fields(docs)
    tally = Tally()
    tally.add(main)
    tally.add(unimarc)
    kinds = {kind for kind, _, _ in tally.shapes}
    if len(kinds) > 1:
        raise CouchAppError("The source holds both ISIS and MARC records. Run profile on each kind separately.")
    if not kinds:
        faults = [f" {id}: {text}" for cases in tally.cases.values() for id, text in cases.examples.items()]
        raise CouchAppError(f"The source holds no ISIS or MARC record that can be read.{''.join(faults[:1])}")
    kind, type, prefix = tally.shapes.most_common(1)[0][0]
    if isinstance(docs, Records) and docs.first.encoding:  # Read as type 0, but not stored so.
        type = shapes.DEFAULT_TYPE if docs.options.type is None else docs.options.type
    elif type == 3 and tally.shapes[kind, 4, prefix]:
        type = 4
    for counts in (tally, main, unimarc):
        counts.columns = dict(sorted(counts.columns.items(), key=lambda item: _order(*item[0])))
    schema = inferred_schema(tally, kind, type, prefix)
    if main.shapes and unimarc.shapes:
        rows = _fields(main, kind) + _label_unimarc(_fields(unimarc, "unimarc"))
        problems = _findings(main, kind) + _label_unimarc(_findings(unimarc, "unimarc"))
    else:
        kind = "unimarc" if unimarc.shapes else kind
        rows, problems = _fields(tally, kind), _findings(tally, kind)
    return Profile(kind, tally.shapes.total(), tally.others, rows, literature_types(tally), problems, schema)


def count_fields(docs: Iterable[Doc]) -> tuple[Tally, Tally]:
    """A tally of the ISIS and MARC 21 records among `docs`, and one of the UNIMARC records."""
    main, unimarc = Tally(), Tally()
    for part in streams.map_batches(streams.with_exact_text(docs), partial(tallies_of, streams.prefix_of(docs))):
        if isinstance(part, RecordError):
            main.cases["unreadable", "", "", ""].note(str(part.place), part.cause)
        else:
            main.add(part[0])
            unimarc.add(part[1])
    return main, unimarc


def _findings(tally: Tally, kind: str) -> list[Doc]:
    return [finding.as_json() for finding in findings(tally, kind)]


def _label_unimarc(rows: list[Doc]) -> list[Doc]:
    return [row | {"field": f"UNIMARC {row['field']}".strip()} for row in rows]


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
