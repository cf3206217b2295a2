"""A form that was refused. It travels in the pages of the sign-in, so the server need not remember it."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass
from urllib.parse import quote

from starlette.datastructures import FormData
from starlette.requests import Request

from couchapp.web.edit.staff import EDIT_PATH, TOKEN_FIELD

_EDIT_ADDRESS = re.compile(rf"{EDIT_PATH}([/?][!-~]*)?")
_DOT_SEGMENT = re.compile(r"/(\.|%2e){1,2}(/|$)|\\", re.IGNORECASE)


@dataclass(frozen=True)
class Unsent:
    """The `fields` that were posted to `address`, in order and without the token."""

    address: str
    fields: list[tuple[str, str]]

    @classmethod
    def of(cls, request: Request, form: FormData) -> Unsent:
        fields = [(name, str(value)) for name, value in form.multi_items() if name != TOKEN_FIELD]
        return cls(address_of(request), fields)

    @classmethod
    def unpack(cls, text: str) -> Unsent | None:
        """The form that `pack` made into `text`. None if it is anything else."""
        try:
            address, pairs = json.loads(text)
            unsent = cls(address, [(str(name), str(value)) for name, value in pairs])
            return unsent if is_edit_address(address) else None
        except (ValueError, TypeError, RecursionError):
            return None

    def pack(self) -> str:
        """The whole form as the value of one hidden field."""
        return json.dumps([self.address, self.fields], ensure_ascii=False, separators=(",", ":"))


def address_of(request: Request) -> str:
    """The path and query of `request`, as they were sent."""
    path, query = quote(request.scope["path"], safe="/%+"), quote(request.scope["query_string"], safe="%+&=")
    return f"{path}?{query}" if query else path


def is_edit_address(address: str) -> bool:
    """Whether `address` stays under /-/edit, so that it is safe to send a browser there."""
    return bool(_EDIT_ADDRESS.fullmatch(address)) and not _DOT_SEGMENT.search(address.partition("?")[0])
