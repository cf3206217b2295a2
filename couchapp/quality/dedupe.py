"""Find the same work within and across sources. Nothing is changed."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

from couchapp.base import progress
from couchapp.base.errors import CouchAppError, Place, RecordError, Unfit, counted
from couchapp.base.files import StrPath
from couchapp.base.jsontext import Doc
from couchapp.design.text import read_text
from couchapp.quality.matching import contradict, judge
from couchapp.quality.traits import Traits, traits_of
from couchapp.records import streams
from couchapp.records.article import article_of
from couchapp.records.rejects import Rejects

log = logging.getLogger(__name__)

# Among candidates, each is compared with this many neighbours, so work grows with the records, not their square.
_WINDOW = 8
_LINK = re.compile(r"^\W*(\d{4}-\d{3}[\dX])[^\w\n]+(\d{4}-\d{3}[\dX])", re.MULTILINE | re.IGNORECASE)


@dataclass(frozen=True)
class Duplicates:
    """`groups` hold one work each; `doubtful` are pairs for a person to look at.

    Each is a dict of the parallel lists `ids`, `sources` and `titles`, and of `matches`: for each pair that was
    found alike, its two `members` as positions in those lists, and the `evidence`.
    """

    compared: int
    passed_over: int
    rejected: int
    rejects: Path | None
    groups: list[Doc]
    doubtful: list[Doc]


class _Work(NamedTuple):
    id: str
    source: str
    title: str
    traits: Traits


_Match = tuple[int, int, dict[str, float | bool]]


def dedupe(
    sources: Iterable[Doc] | Mapping[str, Iterable[Doc]],
    *,
    issn_l: StrPath | None = None,
    skip_bad: bool = False,
    rejects: StrPath | None = None,
) -> Duplicates:
    """Compare LILACS records, MARC records and flat JSON articles: of one source, or of several by name.

    `issn_l` is ISSN.org's table from ISSN to linking ISSN.
    """
    table = read_text(Path(issn_l)).replace("\r", "\n") if issn_l else ""
    if issn_l and not _LINK.search(table):
        raise CouchAppError(f"{issn_l} has no line with two ISSNs. Name ISSN.org's file ISSN-to-ISSN-L.txt, unpacked.")
    bad = Rejects(skip_bad, rejects, "dedupe")
    found: list[_Work | None] = []
    for name, docs in (sources if isinstance(sources, Mapping) else {"": sources}).items():
        for batch in streams.digests(streams.exact(docs), partial(_works, name, streams.prefix_of(docs))):
            for item in [batch] if isinstance(batch, RecordError) else batch:
                if isinstance(item, RecordError):
                    bad.add(item)
                else:
                    found.append(item)
    works = _linked([work for work in found if work], table)
    if passed_over := len(found) - len(works):
        log.warning(
            "Passed over %s without a title, or neither LILACS, MARC nor flat JSON.", counted(passed_over, "record")
        )
    matches: dict[str, list[_Match]] = {"same": [], "doubtful": []}
    for first, second in _candidates([work.traits for work in works]):
        if verdict := judge(works[first].traits, works[second].traits):
            matches[verdict.kind].append((first, second, verdict.evidence))
    groups, doubtful = _grouped(works, matches["same"], matches["doubtful"])
    return Duplicates(
        len(works),
        passed_over,
        bad.count,
        bad.path,
        [_described(works, group) for group in groups],
        [_described(works, [match]) for match in doubtful],
    )


def _works(name: str, prefix: str, docs: list[Doc]) -> list[_Work | RecordError | None]:
    def work(doc: Doc) -> _Work | RecordError | None:
        try:
            article = article_of(doc, prefix)
        except Unfit as problem:
            return RecordError(Place.of_document(name, doc.get("_id")), str(problem))
        if article is None or not (traits := traits_of(article)).titles:
            return None
        return _Work(str(doc.get("_id")), name, article.titles[0], traits)

    return list(map(work, docs))


def _linked(works: list[_Work], table: str) -> list[_Work]:
    """The works with each ISSN replaced by its linking ISSN. Of the table's millions, only those in use are kept."""
    used = {issn for work in works for issn in work.traits.issns}
    links = {issn: match[2].upper() for match in _LINK.finditer(table) if (issn := match[1].upper()) in used}
    if not links:
        return works
    return [
        work._replace(traits=work.traits._replace(issns=frozenset(links.get(issn, issn) for issn in work.traits.issns)))
        for work in works
    ]


def _keys(work: Traits) -> Iterator[tuple[object, ...]]:
    """Records that share any of these are candidates. A slip in one part still leaves the other keys whole."""
    if work.doi:
        yield "doi", work.doi
    for isbn in work.isbns:
        yield "isbn", isbn
    for title in work.titles:
        letters = title.replace(" ", "")
        yield from (("title", letters), ("start", letters[:22]), ("end", letters[-22:]))
    for issn in work.issns:
        yield "issn", issn, work.year, work.volume, work.issue, work.first_page
    if work.first_page:
        yield "page", work.volume or work.year, work.first_page
    if work.authors:
        yield "author", work.authors[0], work.year


def _candidates(works: list[Traits]) -> Iterator[tuple[int, int]]:
    blocks: dict[int, list[int]] = {}
    for number, work in enumerate(works):
        for key in set(map(hash, _keys(work))):
            blocks.setdefault(key, []).append(number)
    shared = [block for block in blocks.values() if len(block) > 1]
    blocks.clear()

    def by_title(number: int) -> tuple[object, ...]:
        work = works[number]
        return work.titles[0], work.year, work.volume, work.first_page, work.issue, work.authors, work.hosts

    seen: set[int] = set()
    with progress.task("Comparing", len(shared)) as task:
        for task.done, block in enumerate(shared):
            block.sort(key=by_title)
            for position, one in enumerate(block, 1):
                for other in block[position : position + _WINDOW]:
                    first, second = (one, other) if one < other else (other, one)
                    if (pair := first * len(works) + second) not in seen:
                        seen.add(pair)
                        yield first, second


def _grouped(works: list[_Work], same: list[_Match], doubtful: list[_Match]) -> tuple[list[list[_Match]], list[_Match]]:
    """Join the best matches first. A match that would put two different works in one group is only doubtful."""
    members: dict[int, list[int]] = {}
    joined: list[_Match] = []
    for match in sorted(same, key=lambda match: (-sum(2 * value - 1 for value in match[2].values()), match[:2])):
        left, right = sorted((members.setdefault(number, [number]) for number in match[:2]), key=len)
        if left is right:
            continue
        pairs = product(left[:_WINDOW], right[:_WINDOW])
        if len(right) > 1 and any(contradict(works[one].traits, works[other].traits) for one, other in pairs):
            doubtful.append(match)
            continue
        right += left
        members.update(dict.fromkeys(left, right))
        joined.append(match)
    groups: dict[int, list[_Match]] = {}
    for match in sorted(joined, key=lambda match: match[:2]):
        groups.setdefault(members[match[0]][0], []).append(match)
    apart: dict[frozenset[int], _Match] = {}  # One pair is enough to show for two groups.
    for match in sorted(doubtful, key=lambda match: match[:2]):
        apart.setdefault(frozenset(members.get(number, [number])[0] for number in match[:2]), match)
    return list(groups.values()), [match for leaders, match in apart.items() if len(leaders) == 2]


def _described(works: list[_Work], matches: list[_Match]) -> Doc:
    positions = {number: at for at, number in enumerate(sorted({number for match in matches for number in match[:2]}))}
    return {
        "ids": [works[number].id for number in positions],
        "sources": [works[number].source for number in positions],
        "titles": [works[number].title for number in positions],
        "matches": [
            {"members": [positions[first], positions[second]], "evidence": evidence}
            for first, second, evidence in matches
        ],
    }
