"""Find the same work within and across sources. Nothing is changed."""

from __future__ import annotations

import logging
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

from couchapp.base import progress
from couchapp.base.errors import CouchAppError, RecordError, counted
from couchapp.base.files import StrPath
from couchapp.base.jsontext import Doc
from couchapp.design.text import read_text
from couchapp.quality.dismissals import Dismissals
from couchapp.quality.matching import contradict, judge
from couchapp.quality.traits import Traits
from couchapp.quality.works import Work, works_of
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


_Match = tuple[int, int, dict[str, float | bool]]


def dedupe(
    sources: Iterable[Doc] | Mapping[str, Iterable[Doc]],
    *,
    issn_l: StrPath | None = None,
    skip_bad: bool = False,
    rejects: StrPath | None = None,
) -> Duplicates:
    """Find the records that describe the same work. See docs/quality.md.

    Records are compared by their summaries. Those without a title are skipped and counted.
    Groups that a cataloguer dismissed are left out, if the documents are those of a database.

    :param sources: The documents of one source, or a dict from the name of each source to its documents.
    :param issn_l: The path of ISSN.org's table ISSN-to-ISSN-L.txt, so that print and online ISSNs match.
    :param skip_bad: Continue after a bad record, and write it to the rejects file. The default is to raise RecordError.
    :param rejects: The path of the rejects file.
    """
    table = read_text(Path(issn_l)).replace("\r", "\n") if issn_l else ""
    if issn_l and not _LINK.search(table):
        raise CouchAppError(f"{issn_l} has no line with two ISSNs. Name ISSN.org's file ISSN-to-ISSN-L.txt, unpacked.")
    bad = Rejects(skip_bad, rejects, "dedupe")
    found = find_duplicates(sources if isinstance(sources, Mapping) else {"": sources}, table, bad.add)
    return replace(found, rejected=bad.count, rejects=bad.path)


def find_duplicates(
    sources: Mapping[str, Iterable[Doc]], table: str, on_bad_record: Callable[[RecordError], object]
) -> Duplicates:
    """As `dedupe`, for `sources` by name and the text of an ISSN-L `table`. Bad records go to `on_bad_record`."""
    found: list[Work | None] = []
    dismissed: dict[str, Dismissals] = {}
    for name, docs in sources.items():
        dismissed[name] = Dismissals()
        for item in works_of(name, dismissed[name].collect(docs)):
            if isinstance(item, RecordError):
                on_bad_record(item)
            else:
                found.append(item)
    works = _linked([work for work in found if work], table)
    if passed_over := len(found) - len(works):
        log.warning("Skipped %s: no title was found. Check the roles in fields.json.", counted(passed_over, "record"))
    matches: dict[str, list[_Match]] = {"same": [], "doubtful": []}
    for first, second in _candidates([work.traits for work in works]):
        if verdict := judge(works[first].traits, works[second].traits):
            matches[verdict.kind].append((first, second, verdict.evidence))
    groups, doubtful = _grouped(works, matches["same"], matches["doubtful"])
    return Duplicates(
        len(works),
        passed_over,
        0,
        None,
        _not_dismissed([_described(works, group) for group in groups], dismissed),
        _not_dismissed([_described(works, [match]) for match in doubtful], dismissed),
    )


def _not_dismissed(groups: list[Doc], dismissed: dict[str, Dismissals]) -> list[Doc]:
    return [
        group
        for group in groups
        if len(set(group["sources"])) > 1 or not dismissed[group["sources"][0]].covering(group["ids"])
    ]


def _linked(works: list[Work], table: str) -> list[Work]:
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


def _grouped(works: list[Work], same: list[_Match], doubtful: list[_Match]) -> tuple[list[list[_Match]], list[_Match]]:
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


def _described(works: list[Work], matches: list[_Match]) -> Doc:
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
