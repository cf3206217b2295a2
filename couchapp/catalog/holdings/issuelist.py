"""Portico's column `holding_list`, which names each issue and so shows the gaps between the first and the last."""

from __future__ import annotations

import re

from couchapp.catalog.holdings.coverage import Bound, Span

_VOLUME = re.compile(r"([0-9]{4})(?:/([0-9]{4}))? - v\. ([0-9]{1,6}) \(([^()]*)\)")
_ISSUES = re.compile(r"([0-9]{1,6})(?:[-/]([0-9]{1,6}))?")


def without_gaps(span: Span, issue_list: str) -> list[Span]:
    """The unbroken parts of `span`, by an `issue_list` such as `1987 - v. 3 (1-2, 4), 1988 - v. 4 (1-4)`."""
    runs = []
    for first_year, last_year, volume, issues in _VOLUME.findall(issue_list):
        for text in issues.split(","):
            if match := _ISSUES.fullmatch(text.strip()):
                runs.append((int(volume), int(match[1]), int(match[2] or match[1]), first_year, last_year))
    spans: list[Span] = []
    for volume, low, high, first_year, last_year in sorted(runs):
        last = Bound(int(last_year or first_year), volume=str(volume), issue=str(high))
        if spans and _continues(spans[-1].last, volume, low):
            spans[-1] = spans[-1]._replace(last=last)
        else:
            spans.append(span._replace(first=Bound(int(first_year), volume=str(volume), issue=str(low)), last=last))
    return spans if len(spans) > 1 else [span]


def _continues(last: Bound, volume: int, issue: int) -> bool:
    if volume == int(last.volume):
        return issue <= int(last.issue) + 1
    return volume == int(last.volume) + 1 and issue in (1, int(last.issue) + 1)
