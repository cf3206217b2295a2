"""A format file on any source of records, with the look-ups and the includes that the source offers."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from couchapp.base.jsontext import Doc
from couchapp.catalog.catalog import Catalog
from couchapp.catalog.definition import DESIGN_ID, is_catalog
from couchapp.catalog.displays import display_setup
from couchapp.catalog.lookups import catalog_lookups
from couchapp.catalog.site.displays import is_abcd, records_of, snapshot_of
from couchapp.catalog.site.layout import Site
from couchapp.db.connect import connect
from couchapp.db.database import Database
from couchapp.db.sources import is_database
from couchapp.formats.inputfile import STDIN
from couchapp.fst.alphabet import Tables
from couchapp.fst.display import Display
from couchapp.fst.lookups import DatabaseSource, Lookups, Source
from couchapp.fst.tokens import beside

_NAME_FIELD = "5001"  # Where ABCD puts the name of the database.


@contextmanager
def display_for(
    source: str, own: Iterable[Doc] | Database, pft: Path, tables: Tables, width: int | None
) -> Iterator[Display]:
    """The format `pft` for `source`, a database or a record file. `tables` and `width` are those of Display.

    `own` has the records of `source`. Those of a file are read once more if the format looks into them.
    """
    with ExitStack() as stack:
        if is_database(source):
            db = own if isinstance(own, Database) else stack.enter_context(connect(source))
            yield _for_database(db, pft, tables, width)
            return
        site = Site(source, tables.encoding)

        def find(key: str) -> Source | None:
            other = site.database(key) if key else site
            if other is not site:
                return stack.enter_context(closing(snapshot_of(other, records_of(other)))) if other else None
            if isinstance(own, Database):
                return DatabaseSource(own)
            return None if source == STDIN else stack.enter_context(closing(snapshot_of(site, own)))

        def locate(name: str, including: Path) -> Path | None:
            folder = including.parent.name.lower()
            language = folder if folder in site.languages else None
            if site.folder.resolve() in including.resolve().parents and is_abcd(site):
                return site.resolve(name, language) or beside(name, including)
            return beside(name, including) or site.resolve(name, language)

        fields = {_NAME_FIELD: site.name} if site.master and is_abcd(site) else {}
        yield Display(pft, tables, width, lookups=Lookups(site.name, find), locate=locate, fields=fields)


def _for_database(db: Database, pft: Path, tables: Tables, width: int | None) -> Display:
    if not is_catalog(db.get(DESIGN_ID)):
        return Display(pft, tables, width, lookups=Lookups(db.name, lambda key: None if key else DatabaseSource(db)))
    catalog = Catalog(db)
    setup = display_setup(catalog)
    fields = {tag: text for tag, text in setup.fields.items() if tag == _NAME_FIELD}
    return Display(pft, tables, width, lookups=catalog_lookups(catalog, setup.name), fields=fields)
