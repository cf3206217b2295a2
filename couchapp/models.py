"""Record models in Python, with mirrored fields. See docs/models.md."""

from couchapp.catalog.models.errors import ValidationError
from couchapp.catalog.models.installing import install
from couchapp.catalog.models.model import CheckedModel
from couchapp.catalog.models.properties import (
    MirrorProperty,
    NumberProperty,
    ObjectReference,
    PluralProperty,
    SingularProperty,
)
from couchapp.catalog.models.refreshing import RefreshResult, refresh
from couchapp.catalog.models.values import Value

__all__ = [
    "CheckedModel",
    "MirrorProperty",
    "NumberProperty",
    "ObjectReference",
    "PluralProperty",
    "RefreshResult",
    "SingularProperty",
    "ValidationError",
    "Value",
    "install",
    "refresh",
]
