"""Find the catalogue's record for a citation. A wrong record is worse than none."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

from stdnum import isbn

from couchapp.catalog.holdings import Wanted
from couchapp.catalog.summary import Summary
from couchapp.exchange.openurl_query import Citation
from couchapp.search.entries import code_of
from couchapp.search.index import WordIndex
from couchapp.search.results import Search
from couchapp.search.text import words_of
from couchapp.search.tree import And, Node, Or, Phrase, Range, Words

_MOST_CANDIDATES = 200
_MOST_DUPLICATES = 20
_SEARCHED_WORDS = 10
_DISTINCT_TITLE_WORDS = 4  # A shorter title, such as "Editorial", identifies nothing by itself.
_SUBTITLE = re.compile(r"\s*:\s|\s[/=;]\s")


def find_cited(index: WordIndex, citation: Citation) -> Summary | None:
    """The summary of a record in `index` that is the work in `citation`. None if there is any doubt."""
    cited = citation.summary
    if cited.doi:
        records = [one for one in _candidates(index, Words(cited.doi, "doi")) if _has_doi(one, cited)]
        if not _are_one_work(records):
            records = [one for one in records if _is_same_work(cited, one)]
        if _are_one_work(records):
            return records[0]
    for query in _queries(cited):
        records = [one for one in _candidates(index, query) if _is_same_work(cited, one)]
        if _are_one_work(records):
            return records[0]
    return None


def wanted_by(citation: Citation, record: Summary | None) -> Wanted:
    """What to look for in the holdings: the `citation`, completed from its `record` if there is one."""
    work = citation.summary
    if work.type == "serial":  # A journal that is cited with a date stands for its issues of that date.
        work = replace(work, type="article")
    cited = replace(Wanted.of(work), month=citation.month, day=citation.day)
    if record is None:
        return cited
    known = Wanted.of(record)
    if record.type == "serial":  # Its year is that of the first issue.
        return replace(cited, issns=(*cited.issns, *known.issns))
    known = replace(known, issns=known.issns or cited.issns, isbns=known.isbns or cited.isbns)
    if known.year in (None, cited.year):
        known = replace(known, year=cited.year, month=cited.month, day=cited.day)
    return replace(known, volume=known.volume or cited.volume, issue=known.issue or cited.issue)


def _candidates(index: WordIndex, query: Node) -> list[Summary]:
    """Nothing if there are too many to compare, since one of those left out could match as well."""
    results = index.search(Search(words=query, limit=_MOST_CANDIDATES, facet_size=0))
    return results.hits if results.total <= _MOST_CANDIDATES else []


def _queries(cited: Summary) -> Iterator[Node]:
    source = cited.source
    year = (Range(cited.year, cited.year),) if cited.year and cited.type != "serial" else ()
    issns = Or(tuple(Words(number, "issn") for number in source.issns))
    if cited.isbns:
        yield Or(tuple(Words(number, "isbn") for number in cited.isbns))
    if source.issns and cited.type == "serial":
        yield And((issns, Words("serial", "type")))
    if source.issns and source.volume and source.first_page:
        yield And((issns, Words(_number(source.first_page))))
        yield And((issns, *year))
    if words := words_of(_SUBTITLE.split(cited.title)[0])[:_SEARCHED_WORDS]:
        yield And((Phrase(" ".join(words), "title"), *year))


def _are_one_work(records: list[Summary]) -> bool:
    """Whether there is one record, or several that are duplicates, as when two libraries describe one article."""
    return 0 < len(records) <= _MOST_DUPLICATES and all(
        _key(one.title) == _key(other.title) and _is_same_work(one, other) for one, other in combinations(records, 2)
    )


def _has_doi(record: Summary, cited: Summary) -> bool:
    """A chapter is sometimes cited with the DOI of its book."""
    return record.doi.casefold() == cited.doi.casefold() and not (cited.type == "chapter" and record.type == "book")


def _is_same_work(cited: Summary, record: Summary) -> bool:
    """Nothing may differ, and enough must agree. Each comparison is None if one side has no value."""
    asked, found = cited.source, record.source
    title = _titles_agree(cited, record)
    issn = _share({code_of("issn", one) for one in asked.issns}, {code_of("issn", one) for one in found.issns})
    if "serial" in (cited.type, record.type):
        is_journal = record.type == "serial" and cited.type in ("serial", "other")
        return is_journal and bool(title if issn is None else issn)
    if cited.type != "other" and (cited.kind == "book") != (record.kind == "book"):
        return False
    same_isbn = _share(_isbns(cited), _isbns(record))
    author = _share(_surnames(cited), _name_words(record)) or _share(_surnames(record), _name_words(cited))
    year = _equal(str(cited.year or ""), str(record.year or ""))
    volume = _equal(_number(asked.volume), _number(found.volume))
    issue = _equal(_number(asked.issue), _number(found.issue))
    page = _equal(_number(asked.first_page), _number(found.first_page))
    # Print and online ISSNs differ, and names are abbreviated, so one of the two is enough.
    name = _equal(_key(asked.journal), _key(found.journal))
    host = issn or same_isbn or name or (name if issn is None else issn)
    if False in (title, same_isbn, volume, issue, page, host, _equal(cited.doi.casefold(), record.doi.casefold())):
        return False
    if same_isbn and record.kind == "book":  # A reprint has another year.
        return True
    if False in (year, author, _equal(_number(cited.edition), _number(record.edition))):
        return False
    if page and (same_isbn or (issn and volume)):
        return True
    if not title:
        return False
    if len(words_of(cited.title)) >= _DISTINCT_TITLE_WORDS and _key(cited.title) == _key(record.title):
        return True
    if record.kind == "book":
        return bool(author)
    return bool(same_isbn or (host and (issue or page) and (volume or year)) or (author and host and (volume or year)))


def _titles_agree(cited: Summary, record: Summary) -> bool | None:
    """One of the two may lack the subtitle."""
    if not cited.title or not record.title:
        return None
    whole, main = _key(cited.title), _key(_SUBTITLE.split(cited.title)[0])
    titles = filter(None, [record.title, record.sort_title, *record.other_titles])
    return any(_key(title) in (whole, main) or _key(_SUBTITLE.split(title)[0]) == whole for title in titles)


def _key(text: str) -> str:
    return "".join(words_of(text))


def _number(text: str) -> str:
    """`Vol. 05` and `5th ed.` are 5, but the page `S12` is not the page 12."""
    words = words_of(text)
    numbers = [re.sub(r"^0+(?=[0-9])|(?<=[0-9])(st|nd|rd|th)$", "", word) for word in words if not word.isalpha()]
    return " ".join(numbers or words)


def _isbns(work: Summary) -> set[str]:
    codes = [code_of("isbn", number).upper() for number in work.isbns]
    return {isbn.to_isbn13(code) if isbn.is_valid(code) else code for code in codes}


def _surnames(work: Summary) -> set[str]:
    names = [words_of(author.partition(",")[0]) for author in work.authors]
    return {max(words, key=len) for words in names if words}


def _name_words(work: Summary) -> set[str]:
    return set(words_of(" ".join(work.authors)))


def _equal(one: str, other: str) -> bool | None:
    return one == other if one and other else None


def _share(one: set[str], other: set[str]) -> bool | None:
    return bool(one & other) if one and other else None
