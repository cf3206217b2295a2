"""Notice when an app's files change."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import watchfiles

from couchapp.design.apps import OWN_FILES
from couchapp.design.ignore import built_in_reason


def rounds(folder: Path, delay: float = 0.1, unwatched: Path | None = None) -> Iterator[None]:
    """Yield once watching has begun, and again whenever changes have been followed by `delay` seconds of quiet."""
    root = folder.resolve()

    def counts(_: object, name: str) -> bool:
        path = Path(name)
        parts = path.relative_to(root).parts if path.is_relative_to(root) else (path.name,)
        is_output = (
            path.suffix == ".db"
            or name.endswith(".db-journal")
            or (unwatched is not None and path == unwatched.resolve())
        )
        return not is_output and all(part in OWN_FILES or built_in_reason(part) in (None, "test") for part in parts)

    begun = False
    quiet = max(1, round(delay * 1000))
    for changes in watchfiles.watch(
        root,
        watch_filter=counts,
        step=quiet,
        debounce=10 * quiet,
        rust_timeout=1,
        yield_on_timeout=True,
        ignore_permission_denied=True,
    ):
        if changes or not begun:
            begun = True
            yield
