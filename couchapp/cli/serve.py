"""The command that starts the web server."""

from __future__ import annotations

import click

from couchapp.cli import options


@click.command()
@click.argument("db")
@click.option(
    "--public", is_flag=True, help="Serve only the reader's pages: no CouchDB API, no console, no private field."
)
@click.option("--edit", is_flag=True, help="Let cataloguers sign in and change records. Prints the link to open.")
@click.option("--open", "open_browser", is_flag=True, help="Open the catalogue in the browser.")
@click.option(
    "--port",
    type=options.WholeNumber(0, 65535),
    default=5985,
    show_default=True,
    metavar="N",
    help="Port to listen on. 0 chooses a free port.",
)
@click.option(
    "--host",
    default="127.0.0.1",
    metavar="ADDRESS",
    show_default=True,
    help="Address to listen on. With any other address, everybody on that network can read the records.",
)
@click.option(
    "--allow-host", multiple=True, metavar="NAME", help="Also accept requests for this host name. Can be repeated."
)
@click.option(
    "--base-url", metavar="URL", help="The address that readers use, if the server is behind a reverse proxy."
)
@click.option(
    "--proxy",
    multiple=True,
    metavar="ADDRESS",
    help="Trust this reverse proxy to give the IP addresses of readers. Can be repeated.",
)
def serve(
    db: str,
    public: bool,
    edit: bool,
    open_browser: bool,
    port: int,
    host: str,
    allow_host: tuple[str, ...],
    base_url: str | None,
    proxy: tuple[str, ...],
) -> None:
    """Show a database as a catalogue in the browser. Ctrl-C stops the server.

    Programs can also read the database there, with CouchDB's HTTP API.

    \b
      couchapp serve catalog.db --open
      couchapp serve catalog.db --edit --open
      couchapp serve catalog.db --public --base-url https://library.example.org
    """
    from couchapp.db.connect import connect
    from couchapp.web.server import run
    from couchapp.web.settings import Settings

    settings = Settings(public=public, edit=edit, base_url=base_url, proxies=proxy)
    with connect(db) as database:
        run(database, host, port, allow_host, settings=settings, open_browser=open_browser)
