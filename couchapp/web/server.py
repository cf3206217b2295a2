"""Listen for requests, and stop cleanly."""

from __future__ import annotations

import ipaddress
import logging
import signal
import socket
import threading
import webbrowser
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager

import uvicorn

from couchapp.base.errors import CouchAppError
from couchapp.db.database import Database
from couchapp.web.app import create_app
from couchapp.web.connections import GuardedConnection
from couchapp.web.pages import Pages
from couchapp.web.settings import Settings

log = logging.getLogger(__name__)

_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")  # No system has all four.


def run(
    db: Database,
    host: str,
    port: int,
    allowed_hosts: Sequence[str] = (),
    *,
    settings: Settings | None = None,
    open_browser: bool = False,
) -> None:
    """Serve `db` on `host` and `port` until a signal stops it.

    `allowed_hosts` are further names of the server. `settings` say whether it is public or edits, and where.
    `open_browser` shows the home page, or the sign-in of a server that edits, in the user's browser.
    """
    settings = settings or Settings()
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as problem:
        raise CouchAppError(
            f"Cannot listen on {host} port {port}: {problem.strerror}. Choose another with --port."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    address, port = listener.getsockname()[:2]
    if not settings.public:
        warn_if_public(address)
    if settings.edit:
        warn_if_unencrypted(address, settings)
    url = _local_url(address, port)
    pages = Pages(db, settings)
    config = uvicorn.Config(
        create_app(pages, [host, *allowed_hosts]),
        http=GuardedConnection if settings.public else "auto",
        log_level="critical",
        lifespan="off",
        ws="none",
        timeout_graceful_shutdown=1,
        server_header=False,
        proxy_headers=bool(settings.proxies),
        forwarded_allow_ips=list(settings.proxies),
    )
    server = uvicorn.Server(config)
    with listener, _stopping_on_signals(server), closing(pages):
        if settings.public:
            log.info("Serving the public catalogue of %s at %s. Ctrl-C stops it.", db, url)
        else:
            log.info("Serving %s at %s and as the database /%s. Ctrl-C stops it.", db, url, db.name)
        start_url = settings.base_url or url
        if settings.edit:
            start_url = start_url.rstrip("/") + pages.sign_in_address()
            # Printed and not logged, since the link may have the secret.
            print(f"To edit, open this link. Give it only to cataloguers:\n{start_url}", flush=True)
        pages.start()
        if open_browser:  # In a thread, because some browsers return only when they are closed.
            threading.Thread(target=_open_browser, args=(start_url,), daemon=True).start()
        server.run([listener])


def _local_url(address: str, port: int) -> str:
    """An address that a browser on this machine can open. On Windows, 0.0.0.0 is not one."""
    if ipaddress.ip_address(address).is_unspecified:
        address = "::1" if ":" in address else "127.0.0.1"
    return f"http://[{address}]:{port}/" if ":" in address else f"http://{address}:{port}/"


def _open_browser(url: str) -> None:
    if not webbrowser.open(url):
        log.warning("No browser was found. Open %s yourself.", "the link above" if "?" in url else url)


@contextmanager
def _stopping_on_signals(server: uvicorn.Server) -> Iterator[None]:
    """Make the server return, so that the caller closes the database. A signal that `nohup` ignores stays ignored."""

    def stop(*_: object) -> None:
        server.should_exit = True

    numbers = [getattr(signal, name) for name in _STOP_SIGNALS if hasattr(signal, name)]
    earlier = {number: signal.signal(number, stop) for number in numbers if signal.getsignal(number) != signal.SIG_IGN}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


def warn_if_unencrypted(address: str, settings: Settings) -> None:
    """Warn if a sign-in may cross a network without TLS: to the listening `address`, or to the proxy in `settings`."""
    has_remote_proxy = any(name not in ("localhost", "127.0.0.1", "::1") for name in settings.host_names)
    if (has_remote_proxy and not settings.has_tls) or not ipaddress.ip_address(address).is_loopback:
        log.warning(
            "Editing is open beyond this machine without HTTPS: others on the network can read passwords and the "
            "secret link, and then change records. Listen on 127.0.0.1 behind an HTTPS proxy, and give the proxy's "
            "address as --base-url."
        )


def warn_if_public(address: str) -> None:
    if not ipaddress.ip_address(address).is_loopback:
        log.warning(
            "Listening on %s, beyond this machine: anybody who reaches it reads every record, with no password, "
            "private fields included. For readers, add --public.",
            address,
        )
