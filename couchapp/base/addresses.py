"""Web addresses that users give."""

from __future__ import annotations

from urllib.parse import urlsplit


def is_web_address(url: str) -> bool:
    """Whether `url` is an http or https address with a host, and with a valid port if it has one."""
    try:
        parts = urlsplit(url)
        return parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False


def split_login(url: str) -> tuple[str, str]:
    """`url` without its login, and the login. That is all up to the last @, so a password may hold / # ? and @."""
    scheme, _, rest = url.partition("://")
    login, _, rest = rest.rpartition("@")
    return f"{scheme}://{rest}", login
