"""The works in a source of any kind, as `dedupe` compares them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

from couchapp.base.errors import InvalidRecord, Place, RecordError
from couchapp.base.jsontext import Doc
from couchapp.catalog.definition import DESIGN_ID, Definition, is_catalog
from couchapp.catalog.fields import is_lilacs
from couchapp.catalog.summary import Summary
from couchapp.catalog.tablefile import bundled_table
from couchapp.formats.isis import shapes
from couchapp.formats.kinds import kind_of
from couchapp.formats.marc import record
from couchapp.quality.traits import Traits, traits_of
from couchapp.records import streams

_SAMPLE_SIZE = 300


class Work(NamedTuple):
    id: str
    source: str
    title: str
    traits: Traits


_Result = Work | RecordError | None


def works_of(name: str, docs: Iterable[Doc]) -> Iterator[_Result]:
    """For each record among `docs`: its work, what is wrong with it, or None if it has no title.

    `name` is what results and messages call the source.
    """
    prefix, design = streams.prefix_of(docs), streams.design_of(docs)
    catalog = Definition.of_design(design, f"{DESIGN_ID} in {name}") if design and is_catalog(design) else None
    inferred = None
    for batch in streams.map_batches(streams.with_exact_text(docs), partial(_read_batch, name, prefix, catalog)):
        if isinstance(batch, RecordError):
            yield batch
            continue
        # Helper processes return the ISIS records of no known standard, so that one guess applies to all of them.
        unknown = [item for item in batch if isinstance(item, dict)]
        if unknown and inferred is None:
            inferred = Definition.of_records(unknown[:_SAMPLE_SIZE], prefix)
        summaries = iter(inferred.summaries(unknown) if inferred else ())
        for item in batch:
            yield _work_of(name, next(summaries)) if isinstance(item, dict) else item


def _read_batch(name: str, prefix: str, catalog: Definition | None, docs: list[Doc]) -> list[_Result | Doc]:
    results: list[_Result | Doc] = list(docs)
    positions: dict[str, list[int]] = {}
    for position, doc in enumerate(docs):
        try:
            positions.setdefault(_standard_of(doc, prefix), []).append(position)
        except InvalidRecord as problem:
            results[position] = RecordError(Place.of_document(name, doc.get("_id")), str(problem))
    for standard, own in positions.items():
        records = [docs[position] for position in own]
        if definition := catalog or _definition_of(standard, records, prefix):
            for position, summary in zip(own, definition.summaries(records), strict=True):
                results[position] = _work_of(name, summary)
    return results


def _standard_of(doc: Doc, prefix: str) -> str:
    """The name of a bundled table, or else `isis` or `json`. Raises InvalidRecord for a malformed record."""
    kind = kind_of(doc)
    if kind in ("marc", "unimarc"):
        record.fields_of(doc)
        return "marc21" if kind == "marc" else kind
    if kind == "mods":
        return kind
    if isinstance(doc.get("title"), str) or not shapes.is_record(doc, prefix):
        return "json"
    return "lilacs" if is_lilacs(doc, prefix) else "isis"


def _definition_of(standard: str, records: list[Doc], prefix: str) -> Definition | None:
    if standard == "json":  # The roles depend on the names of the properties only.
        return Definition.of_records(list({tuple(doc): doc for doc in records}.values()))
    return None if standard == "isis" else _bundled_definition(standard, prefix)


@cache
def _bundled_definition(standard: str, prefix: str) -> Definition:
    return Definition(replace(bundled_table(standard), prefix=prefix if standard == "lilacs" else ""))


def _work_of(name: str, summary: Summary) -> _Result:
    if summary.error:
        cause = f"summary.js failed on it: {summary.error}. Correct summary.js, and push the app again."
        return RecordError(Place.of_document(name, summary.id), cause)
    traits = traits_of(summary)
    return Work(str(summary.id), name, summary.title, traits) if traits.titles else None
