"""A record through one of the catalogue's own display formats."""

from __future__ import annotations

import logging
from collections import Counter
from weakref import WeakKeyDictionary

from couchapp.base.errors import CouchAppError, UsageError, suggest
from couchapp.base.jsontext import Doc
from couchapp.catalog.catalog import Catalog
from couchapp.catalog.displayfiles import FOLDER, FORMATS, DisplayFiles, file_stem
from couchapp.catalog.lookups import catalog_lookups
from couchapp.catalog.markup import Rendered, rendered
from couchapp.design.document import value_at
from couchapp.fst.alphabet import Tables, alphabet
from couchapp.fst.display import Runner, Setup
from couchapp.fst.view import VIEW

__all__ = ["Rendered", "display_names", "display_setup", "render_display"]

log = logging.getLogger(__name__)

FIRST_TAB_LABELS = ("Details", "Detalles", "Detalhes", "Notice")  # On a record's page, in each of its languages.

_runners: WeakKeyDictionary[Catalog, dict[tuple[str, str], Runner]] = WeakKeyDictionary()


def display_names(catalog: Catalog, language: str | None = None) -> list[tuple[str, str]]:
    """The name and the label of each display that `catalog` lists and has in `language`, in the order of their tabs.

    If two tabs would have the same label, the display's name is added to it.
    """
    files, table = _files_of(catalog), catalog.table
    language = language or table.language
    names = [name for name in table.displays if files.find(name, language, FORMATS)]
    labels = [files.label(name, [language, table.language]) for name in names]
    uses = Counter(label.casefold() for label in (*labels, *FIRST_TAB_LABELS))
    return [
        (name, f"{label} ({name})" if uses[label.casefold()] > 1 else label)
        for name, label in zip(names, labels, strict=True)
    ]


def render_display(
    catalog: Catalog, doc: Doc, name: str, *, language: str | None = None, public: bool = False
) -> Rendered:
    """A record through a display, as sanitised HTML and as text.

    :param catalog: The catalogue that has the display.
    :param doc: The record, which must be an ISIS record.
    :param name: The display: a format's name without its extension, in any letter case.
    :param language: The language of the format. By default it is the catalogue's.
    :param public: Use only listed displays, public fields, and the look-up databases in `public_lookups`.
    :raises UsageError: If there is no such display.
    :raises DesignError: If the format has a mistake, or fails on this record.
    """
    language = language or catalog.table.language
    if public and _key(name) not in map(_key, catalog.table.displays):
        raise _unknown(catalog, name, catalog.table.displays)
    runner = _runner(catalog, name, language)
    lookups = catalog_lookups(catalog, display_setup(catalog).name, public=public)
    (pieces,) = runner.run([catalog.definition.public(doc) if public else doc], lookups)
    if pieces is None:
        raise CouchAppError(
            f"{doc.get('_id')!r} is not an ISIS record, which a display needs. Show it with its labels."
        )
    return rendered(pieces)


def display_setup(catalog: Catalog) -> Setup:
    """What the displays of `catalog` run with."""
    settings = _files_of(catalog).settings
    fields = settings.get("fields")
    return Setup(
        value_at(catalog.design or {}, (VIEW, "alphabet")) or alphabet(Tables()),
        name=str(settings.get("database") or catalog.db.name),
        fields={tag: str(text) for tag, text in fields.items()} if isinstance(fields, dict) else {},
        marked=True,
    )


def _runner(catalog: Catalog, name: str, language: str) -> Runner:
    runners = _runners.setdefault(catalog, {})
    if (key := (_key(name), language)) not in runners:
        files = _files_of(catalog)
        choices = ((files.find(name, code, FORMATS), code) for code in (language, *files.languages()))
        path, found_language = next((choice for choice in choices if choice[0]), (None, None))
        if not path:
            raise _unknown(catalog, name, files.names())
        code, warning = files.code(path, found_language)
        if warning:
            log.warning("%s: %s", path, warning)
        runners[key] = Runner(str(path), f"(\n{code}\n)", display_setup(catalog), warned=bool(warning))
    return runners[key]


def _unknown(catalog: Catalog, name: str, known: list[str]) -> UsageError:
    advice = suggest(name.lower(), map(str.lower, known)) if known else "It has no displays; couchapp import adds them."
    return UsageError(f"{catalog.db} has no display {name!r}. {advice}")


def _files_of(catalog: Catalog) -> DisplayFiles:
    return DisplayFiles((catalog.design or {}).get(FOLDER))


def _key(name: str) -> str:
    return file_stem(name).lower()
