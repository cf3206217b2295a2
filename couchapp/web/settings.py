"""How the server was asked to run."""

from __future__ import annotations

from dataclasses import dataclass
from ipaddress import ip_network
from urllib.parse import quote, urlsplit

from couchapp.base.addresses import is_web_address
from couchapp.base.errors import UsageError


@dataclass(frozen=True, kw_only=True)
class Settings:
    """With `public`, only the reader's pages are served, without private fields.

    With `edit`, staff can sign in and change records.
    `base_url` is the address at which readers reach the home page, if a reverse proxy is in front.
    `proxies` are the addresses or ranges of the proxies whose `X-Forwarded-For` header is believed.
    """

    public: bool = False
    edit: bool = False
    base_url: str | None = None
    proxies: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.base_url is not None and not _is_base_url(self.base_url):
            raise UsageError(
                "--base-url must be an address such as https://library.example.org/catalog, with no password, ? or #."
            )
        for proxy in self.proxies:
            try:
                ip_network(proxy)
            except ValueError:
                raise UsageError(
                    f"--proxy must be an IP address such as 127.0.0.1, or a range such as 10.0.0.0/24, not {proxy!r}."
                ) from None

    @property
    def prefix(self) -> str:
        """The path that the proxy removes from each request, such as `/catalog`. It is usually empty."""
        segments = urlsplit(self.base_url or "").path.split("/")
        return "".join(f"/{quote(segment, safe='%')}" for segment in segments if segment)

    @property
    def origin(self) -> str | None:
        """The scheme, host and port of `base_url`."""
        if self.base_url is None:
            return None
        parts = urlsplit(self.base_url)
        return f"{parts.scheme}://{parts.netloc}"

    @property
    def has_tls(self) -> bool:
        """Whether browsers reach the server by HTTPS, through a proxy."""
        return urlsplit(self.base_url or "").scheme == "https"

    @property
    def host_names(self) -> list[str]:
        """The host of `base_url`, which the server must answer to."""
        name = urlsplit(self.base_url or "").hostname
        return [name] if name else []


def _is_base_url(url: str) -> bool:
    return is_web_address(url) and "@" not in urlsplit(url).netloc and "?" not in url and "#" not in url
