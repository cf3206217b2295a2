"""The models of a database as plain data. It is stored there, so that a program needs no class to follow it."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from couchapp.base.documents import support_id
from couchapp.base.errors import UsageError
from couchapp.base.jsontext import Doc

SCHEMA_ID = support_id("models", "schema")
# Properties of a record, beside its fields.
MODEL_MARK = "couchapp_model"  # The model that created it.
MIRROR_MARKS = "couchapp_mirrors"  # For the tag of each filled mirror, a text that changes whenever it is filled.


@dataclass(kw_only=True)
class Rule:
    """One property. A reference has a `target` model. A mirror has its own `reference` and the `source` property."""

    kind: str
    tag: str
    label: str
    role: str | None = None
    required: bool = False
    repeatable: bool = False
    private: bool = False
    subfields: dict[str, str] = field(default_factory=dict)
    choices: dict[str, str] = field(default_factory=dict)
    target: str = ""
    reference: str = ""
    source: str = ""
    deferred: bool = False


@dataclass(kw_only=True)
class ModelRules:
    """One model. `given` has every tag that the database ever gave it, by property, so that none is used again.

    `origin` is the full name of its class. `where` has the text that its records have in some tags.
    """

    origin: str = ""
    rules: dict[str, Rule] = field(default_factory=dict)
    given: dict[str, str] = field(default_factory=dict)
    where: dict[str, str] = field(default_factory=dict)

    @property
    def is_overlay(self) -> bool:
        """Whether it has tags that records without a model may have too."""
        return any(rule.tag not in self.given.values() for rule in self.rules.values())

    def of_kind(self, kind: str) -> dict[str, Rule]:
        return {name: rule for name, rule in self.rules.items() if rule.kind == kind}


Schema = dict[str, ModelRules]  # By the name of the model.


def schema_from_json(data: Doc) -> Schema:
    return {
        name: ModelRules(**model | {"rules": {key: Rule(**rule) for key, rule in model["rules"].items()}})
        for name, model in data.items()
    }


def schema_to_json(schema: Schema) -> dict[str, Any]:
    return {name: asdict(model) for name, model in schema.items()}


def free_tag(name: str, candidates: Sequence[int], taken: set[str]) -> str:
    """One of the `candidates` that is not `taken`. It depends on `name`, so that two databases usually agree."""
    start = zlib.crc32(name.encode()) % len(candidates)
    for tag in map(str, [*candidates[start:], *candidates[:start]]):
        if tag not in taken:
            return tag
    raise UsageError(f"There is no free tag for {name}. Give it one, as in tag=1000.")
