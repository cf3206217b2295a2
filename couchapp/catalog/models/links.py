"""References between records. A view finds the records that refer to one, without reading the others."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from couchapp.base.documents import DESIGN, batched
from couchapp.base.errors import DatabaseError
from couchapp.catalog.models import scripts
from couchapp.catalog.models.record import Record
from couchapp.catalog.models.schema import ModelRules, Schema
from couchapp.catalog.models.store import Store

DESIGN_NAME = "couchapp-models"
VIEW = f"{DESIGN_NAME}/links"

_NAMED_REFERRERS = 10


def has_references(schema: Schema) -> bool:
    return any(model.of_kind("reference") for model in schema.values())


def prepare_view(store: Store) -> None:
    """Store the view, unless it is up to date. A record with references has a row for each, and one for itself."""
    design = store.db.get(DESIGN + DESIGN_NAME) or {"_id": DESIGN + DESIGN_NAME, "language": "javascript"}
    views = {"links": {"map": scripts.links_map(store.schema, store.table)}}
    if design.get("views") == views:
        return
    try:
        store.db.save([design | {"views": views}])
    except DatabaseError as problem:
        advice = "The models need a view for their references. Run models.install once as an administrator."
        raise DatabaseError(f"{problem} {advice}", problem.status, problem.error) from None


def linked_ids(store: Store, ids: Sequence[str] | None) -> list[str]:
    """The records that refer to one of `ids`, and those of `ids` that refer to any. With None, all that refer."""
    if ids is None:
        return sorted({row.id for row in store.db.query(VIEW) if row.id})
    found: set[str] = set()
    for keys in batched(ids, lambda _: 1, 1000):
        found.update(row.id for row in store.db.query(VIEW, keys=keys) if row.id)
    return sorted(found)


def referrers(store: Store, id: str) -> dict[str, list[str]]:
    """A sentence for each reference that leads to the record `id`, by the name of the property."""
    found = referring_ids(store, id)
    return {name: [f"{listed(ids)}. Change or delete these records first."] for name, ids in found.items()}


def referring_ids(store: Store, id: str) -> dict[str, list[str]]:
    """The other records that refer to the record `id`, by the name of the property."""
    if not has_references(store.schema):
        return {}
    prepare_view(store)
    found: dict[str, list[str]] = {}
    for other_id, record in store.records(other for other in linked_ids(store, [id]) if other != id).items():
        for model in record.models(store.schema):
            for name, rule in store.schema[model].of_kind("reference").items():
                if record.text(rule.tag) == id:
                    found.setdefault(f"{model}.{name}", []).append(other_id)
    return found


def targets(record: Record, model: ModelRules) -> Iterator[str]:
    """The ids that `record` refers to, as a record of `model`."""
    return filter(None, (record.text(rule.tag) for rule in model.of_kind("reference").values()))


def fill_mirrors(schema: Schema, record: Record, name: str, sources: dict[str, Record], deferred: bool) -> None:
    """Fill the mirrors of `record`, of the model `name`, from `sources`. The `deferred` ones may be left out.

    A mirror whose source is missing keeps its last value.
    """
    model = schema[name]
    for rule in model.of_kind("mirror").values():
        if rule.deferred and not deferred:
            continue
        reference = model.rules[rule.reference]
        id, original = record.text(reference.tag), schema[reference.target].rules.get(rule.source)
        if not id:
            record.mirror(rule.tag, None)
        elif original and id in sources and reference.target in sources[id].models(schema):
            values = sources[id].values(original.tag)
            record.mirror(rule.tag, values if original.repeatable else values[:1])


def listed(ids: list[str]) -> str:
    """The first of these `ids`, and how many more there are."""
    more = f" and {len(ids) - _NAMED_REFERRERS:,} more" if len(ids) > _NAMED_REFERRERS else ""
    return ", ".join(ids[:_NAMED_REFERRERS]) + more
