"""Commands that find what is wrong in a catalogue."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import click

from couchapp.base.errors import counted
from couchapp.cli import options, output

if TYPE_CHECKING:
    from couchapp.base.jsontext import Doc
    from couchapp.formats.reader import Options
    from couchapp.quality.profile import Profile

log = logging.getLogger(__name__)

_SHOWN_OF_A_KIND = 20


@click.command()
@click.argument("sources", metavar="SOURCE...", nargs=-1, required=True)
@options.output_format("table", "json")
@options.output_file
@click.option(
    "--schema", metavar="FILE", help="Also write a JSON Schema that describes these records, for load --schema."
)
@options.reading(shaping=True)
def profile(sources: tuple[str, ...], format: str | None, schema: str | None, reading: Options) -> int:
    """Count the fields of ISIS or MARC records, and list possible errors.

    \b
      couchapp profile lilacs.iso
      couchapp profile catalog.db --schema catalog.schema.json
    """
    from couchapp.base.files import check_not_a_source
    from couchapp.db.sources import documents
    from couchapp.quality import profile as profiling

    check_not_a_source(schema, sources)
    with documents(sources, reading) as docs:
        found = profiling.profile(docs)
    if output.chosen(format) == "json":
        output.document({name: value for name, value in vars(found).items() if name != "schema"})
    else:
        _print_profile(found)
    if schema:
        output.document(found.schema, schema)
        log.info("Wrote %s. Edit it, and pass it to load --schema or generate validator.", schema)
    if unreadable := sum(item["count"] for item in found.findings if item["kind"] == "unreadable"):
        log.warning("%s could not be read; see the findings.", counted(unreadable, "record"))
    return int(bool(unreadable))


@click.command()
@click.argument("sources", metavar="SOURCE...", nargs=-1, required=True)
@options.output_format("table", "json", "jsonl", "csv")
@options.output_file
@click.option("--doubtful", is_flag=True, help="List the possible duplicates, instead of the certain ones.")
@options.issn_l
@options.reading(shaping=True)
@options.bad_records
def dedupe(sources: tuple[str, ...], format: str | None, doubtful: bool, reading: Options, **given: Any) -> int:
    """List duplicate records: those that describe the same work. Nothing is changed.

    \b
      couchapp dedupe catalog.db partner.mrc --format csv
    """
    from couchapp.db.sources import documents
    from couchapp.quality import dedupe as deduping

    with ExitStack() as stack:
        opened = {name: stack.enter_context(documents([name], reading)) for name in sources}
        found = deduping.dedupe(opened, **given)
    groups, format = found.doubtful if doubtful else found.groups, output.chosen(format)
    if format in ("json", "jsonl"):
        output.objects("groups", groups, format)
    else:
        output.table(["group", "id", "source", "title", "evidence"], _members(groups), format)
    log.info(
        "%s: %s of duplicates, and %s%s.",
        counted(found.compared, "record"),
        counted(len(found.groups), "group"),
        counted(len(found.doubtful), "doubtful pair"),
        " (to list those, add --doubtful)" if found.doubtful and not doubtful else "",
    )
    if found.rejects:
        log.warning("Skipped %s; see %s.", counted(found.rejected, "bad record"), found.rejects)
    return int(bool(found.rejected))


def _members(groups: list[Doc]) -> Iterator[list[Any]]:
    for number, group in enumerate(groups, 1):
        notes: dict[int, list[str]] = {}
        for match in group["matches"]:
            (first, second), evidence = match["members"], match["evidence"]
            parts = [f"title {evidence['title']:.0%}"]
            for word, wanted in (("same", True), ("other", False)):
                names = [name for name, agrees in evidence.items() if agrees is wanted]
                if names:
                    parts.append(f"{word} {', '.join(names)}")
            notes.setdefault(second, []).append(f"like {group['ids'][first]}: {'; '.join(parts)}")
        for at, member in enumerate(zip(group["ids"], group["sources"], group["titles"], strict=True)):
            yield [number, *member, " | ".join(notes.get(at, ()))]


def _print_profile(found: Profile) -> None:
    others = f", and {counted(found.passed_over, 'other document')}" if found.passed_over else ""
    output.line(f"{counted(found.records, f'{found.kind.upper()} record')}{others}.\n")
    output.table(
        ["field", "records", "%", "repeats", "most", "length", "commonest"],
        (
            [
                f"  {row['field']}" if row["subfield"] else row["field"],
                row["records"],
                round(100 * row["records"] / found.records, 1),
                row["repeated"],
                row["most"],
                f"{row['shortest']}-{row['longest']}",
                "; ".join(f"{_cut(item['value'], 25)} ({item['count']:,})" for item in row["commonest"][:3]),
            ]
            for row in found.fields
        ),
    )
    if found.literature_types:
        output.line("\nType of literature (5) by level (6)\n")
        output.table(
            ["type", "level", "name", "records", "%", ""],
            (
                [
                    *(row["type"], row["level"], f"{row['type_name'] or '?'}: {row['level_name'] or '?'}"),
                    *(row["records"], row["percent"], "" if row["allowed"] else "not allowed"),
                ]
                for row in found.literature_types
            ),
        )
    output.line("\nFindings" if found.findings else "\nNo findings.")
    for kind in dict.fromkeys(item["kind"] for item in found.findings):
        items = [item for item in found.findings if item["kind"] == kind]
        output.line(f"\n{kind}")
        for item in items[:_SHOWN_OF_A_KIND]:
            output.line(f"  {item['count']:>6,} x {item['field']}: {item['message']}")
            for example in item["examples"][:2]:
                detail = "" if kind == "spelling" else f": {example['text']}"
                output.line(f"           {example['id']}{detail}")
        if rest := items[_SHOWN_OF_A_KIND:]:
            output.line(f"  and {len(rest):,} more, which --format json lists")


def _cut(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 3] + "..."
