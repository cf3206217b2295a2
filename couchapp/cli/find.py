"""The command that searches records by their words."""

from __future__ import annotations

import logging
from typing import TYPE_CHECKING, Any

import click

from couchapp.base.errors import UsageError, counted
from couchapp.cli import options, output

if TYPE_CHECKING:
    from couchapp.formats.reader import Options
    from couchapp.search.index import WordIndex
    from couchapp.search.results import Results

log = logging.getLogger(__name__)

_EXPORTED = ("csv", "ris", "bibtex")


class _FindCommand(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """`-word` at the start of an argument is taken for an option, even in quotes."""
        try:
            return super().parse_args(ctx, args)
        except click.NoSuchOption as problem:
            if problem.option_name.startswith("--"):
                raise
            advice = 'To leave out a word, put it after another one, in the same quotes: "rivers -lakes".'
            raise click.UsageError(f"{problem.message} {advice}", ctx) from None


@click.command(cls=_FindCommand)
@click.argument("source")
@click.argument("words", nargs=-1)
@click.option("--any", "match_any", is_flag=True, help="Find the records that have at least one of the words.")
@click.option(
    "--filter",
    "filters",
    metavar="FACET=VALUE",
    multiple=True,
    help="Only records with this type, year, language, author, subject or journal. Can be repeated.",
)
@click.option(
    "--sort",
    default="relevance",
    metavar="ORDER",
    help="Sort by relevance (the default), newest, oldest, title, author or added.",
)
@options.limit("records", default=20)
@options.output_format("table", "json", "jsonl", *_EXPORTED)
@options.output_file
@options.reading(shaping=False)
def find(
    source: str, words: tuple[str, ...], filters: tuple[str, ...], format: str | None, reading: Options, **given: Any
) -> None:
    """Search a database or a record file by words, best matches first.

    WORDS can have "a phrase", -word, word*, OR, title:, author:, subject: and year:1990-1999. Put them in quotes.

    \b
      couchapp find catalog.db "diabetes -mellitus"
      couchapp find catalog.db "author:silva" --filter year=1990-1999 --format ris
    """
    from couchapp.catalog.export.references import first_authors
    from couchapp.search.find import open_index
    from couchapp.search.results import Search
    from couchapp.search.searching import check_search

    format = output.chosen(format)
    pairs = tuple(map(_filter, filters))
    search = Search(words=" ".join(words), filters=pairs, facet_size=10 if format == "json" else 0, **given)
    check_search(search)
    with open_index(source, reading) as index:
        results = index.search(search)
        if format == "json":
            return output.document(results.to_json())
        _explain(results)
        if format in _EXPORTED:
            _export(index, results, format)
        elif format == "jsonl":
            output.objects("hits", results.to_json()["hits"], format)
        elif results.hits:
            rows = ([hit.id, hit.title, first_authors(hit.authors, 3), hit.year or ""] for hit in results.hits)
            output.table(["id", "title", "authors", "year"], rows)
    if len(results.hits) < results.total:
        log.info("Showing %s of %s. For more, add --limit.", f"{len(results.hits):,}", counted(results.total, "record"))
    elif format == "table" or not results.total:
        log.info("Found %s.", counted(results.total, "record"))
    return None


def _filter(text: str) -> tuple[str, str]:
    facet, has_value, value = text.partition("=")
    if not has_value:
        raise UsageError(f"--filter {text} has no value. Write FACET=VALUE, as in --filter year=1995.")
    return facet.strip(), value


def _explain(results: Results) -> None:
    from couchapp.search.parser import MAX_CHARACTERS, MAX_WORDS

    if results.is_shortened:
        log.warning("Only the start was searched. The limit is %s words or %s characters.", MAX_WORDS, MAX_CHARACTERS)
    if results.corrected:
        log.warning("Showing results for: %s", results.corrected)
    if results.is_partial:
        log.warning("No record has all the words. These are the best partial matches.")


def _export(index: WordIndex, results: Results, format: str) -> None:
    from couchapp.base.documents import batched
    from couchapp.catalog.export import export

    batches = batched((hit.id for hit in results.hits), lambda _: 1, 500)
    docs = (doc for ids in batches for doc in index.db.get_many(ids).values())
    output.pieces(export(index.catalog.definition, docs, format))
