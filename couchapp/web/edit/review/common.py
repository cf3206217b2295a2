"""What these pages share: rendering, paging, and the names of fields and records."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any

from babel.dates import format_datetime
from starlette.datastructures import FormData
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response

from couchapp.base.jsontext import Doc
from couchapp.catalog.catalog import Catalog
from couchapp.catalog.table import FieldTable
from couchapp.web.pages import Pages

_CODE = re.compile(r"(\^[0-9A-Za-z]|\$[0-9a-z](?= ))")


class Render:
    """Renders the templates of these pages for one `request`."""

    def __init__(self, pages: Pages, request: Request) -> None:
        self.pages, self.request = pages, request
        self.language = pages.language(request)

    def __call__(self, name: str, status: int = 200, **values: Any) -> Response:
        return self.pages.render(
            self.request,
            f"edit/review/{name}.html",
            status=status,
            split_at_codes=_CODE.split,
            moment=self._moment,
            link_for=partial(link_for, self.pages),
            field_label=partial(field_label, self.language.code),
            **values,
        )

    def _moment(self, when: datetime | str) -> str:
        local = (datetime.fromisoformat(when) if isinstance(when, str) else when).astimezone()
        return format_datetime(local, "d MMM y, HH:mm", locale=self.language.locale)


@dataclass(frozen=True)
class Paging:
    """One page of `size` items, out of `total`."""

    number: int
    size: int
    total: int

    @classmethod
    def of(cls, request: Request, size: int, total: int) -> Paging:
        """The page that `request` asks for, or the nearest one: lists get shorter as they are corrected."""
        text = request.query_params.get("page", "")
        wanted = int(text) if text.isdecimal() and len(text) < 10 else 1
        return cls(max(1, min(wanted, cls(1, size, total).last)), size, total)

    @property
    def last(self) -> int:
        return -(-self.total // self.size)

    @property
    def part(self) -> slice:
        return slice((self.number - 1) * self.size, self.number * self.size)


def link_for(pages: Pages, area: str, id: str, **parameters: object) -> str:
    """The page of `id` in an `area` such as `versions`."""
    return pages.links.for_record(f"/-/edit/{area}", id, **parameters)


def redirect(link: str) -> Response:
    return RedirectResponse(link, 303)


def posted(form: FormData, name: str) -> list[str]:
    """The texts that `form` has under this `name`."""
    return [value for value in form.getlist(name) if isinstance(value, str)]


def titles_of(catalog: Catalog, docs: Iterable[Doc]) -> dict[str, str]:
    """The title of each of the `docs` that has one, by id."""
    return {str(summary.id): summary.title for summary in catalog.definition.summaries(list(docs)) if summary.title}


def field_label(language: str, table: FieldTable, tag: str, code: str = "") -> str:
    """What `table` calls a field and its subfield in `language`. Empty if it does not know the field."""
    field = table.find(tag)
    if field is None:
        return ""
    subfield = field.subfield(code) if code != "_" else None
    labels = (table.text(element.label, language) for element in (field, subfield) if element)
    return " › ".join(filter(None, labels))
