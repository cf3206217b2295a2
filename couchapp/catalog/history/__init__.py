"""Changes to records, with a history from which each can be undone."""

from couchapp.catalog.history.comparing import Difference, differences
from couchapp.catalog.history.conflicting import conflicting_versions, conflicts
from couchapp.catalog.history.editor import Editor, SaveResult, UndoResult
from couchapp.catalog.history.reading import Edit, History, Version

__all__ = [
    "Difference",
    "Edit",
    "Editor",
    "History",
    "SaveResult",
    "UndoResult",
    "Version",
    "conflicting_versions",
    "conflicts",
    "differences",
]
