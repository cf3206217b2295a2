"""An invented catalogue for the tests of the reader's pages, with a secret wherever readers must not look."""

import base64
import threading
from contextlib import closing, contextmanager

import requests
import uvicorn
from lxml import html
from support import COUCHAPP, free_port, listening, wait_until

import couchapp
from couchapp.base.documents import SUPPORT
from couchapp.web.app import create_app
from couchapp.web.pages import Pages
from couchapp.web.settings import Settings

SECRET = "zqxsecret"
MARKUP = '<img src=x onerror="document.title=1">'
ODD_ID = "../a b+c?#%41é"
LOGO = b'<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"><circle cx="4" cy="4" r="4"/></svg>'
TABLE = {
    "name": "Biblioteca do Rio",
    "language": "pt",
    "records": "isis",
    "color": "#ffd400",
    "logo": "logo.svg",
    "displays": ["card"],
    "fields": [
        {"tag": "1", "label": {"en": "Name of the work", "es": "Nombre de la obra"}, "role": "title"},
        {
            "tag": "2",
            "label": {"en": "Written by"},
            "role": "author",
            "repeatable": True,
            "subfields": [{"code": "t", "label": {"en": "Telephone"}, "private": True}],
        },
        {"tag": "3", "label": {"en": "Date"}, "role": "year"},
        {"tag": "4", "label": {"en": "Topic"}, "role": "subject", "repeatable": True},
        {"tag": "5", "label": {"en": "Tongue"}, "role": "language"},
        {"tag": "6", "label": {"en": "Abstract"}, "role": "abstract"},
        {"tag": "7", "label": {"en": "Link"}, "role": "link"},
        {"tag": "9", "label": {"en": "Donor"}, "role": "subject", "private": True},
    ],
}


def attachment(data, content_type="text/plain"):
    return {"content_type": content_type, "data": base64.b64encode(data).decode()}


def record(id, title, *fields):
    doc = {"_id": id, "1": [title]}
    for tag, text in fields:
        doc.setdefault(str(tag), []).append(text)
    return doc


def catalog_app():
    files = {"logo.svg": attachment(LOGO, "image/svg+xml"), "notes.txt": attachment(SECRET.encode())}
    card = "'<b>Shelf card:</b> ', v1, '<br>', v2, v9, '<script>document.title=1</script>'"
    displays = {"pft": {"card": card}, "settings": {"labels": {"card": {"en": "Card"}}}}
    return {"_id": "_design/catalog", "fields": TABLE, "displays": displays, "_attachments": files}


def fill(db):
    abstract = "Plain words come first. " * 20 + "Then the mangroves appear. " + "Plain words come last. " * 20
    delta = record(
        "delta",
        "Águas do delta",
        (2, f"Lima, Ana^t{SECRET}"),
        (3, "1995"),
        (4, "Hydrology"),
        (5, "por"),
        (6, abstract),
        (7, "https://example.org/delta"),
        (9, SECRET),
    )
    lakes = [
        record(f"lake{n:02}", f"Lakes, part {n:02}", (2, "Paz, Rui"), (3, str(1960 + n)), (4, "Limnology"), (5, "ger"))
        for n in range(25)
    ]
    db.save([*lakes, record(ODD_ID, f"Odd {MARKUP}", (2, f"Odd {MARKUP}"), (7, "javascript:alert(1)"))])
    db.save([record("..", "Dots"), record(f"{SUPPORT}x", SECRET), catalog_app()])
    db.save([delta | {"_attachments": {"scan.txt": attachment(SECRET.encode())}}])


def make_site(folder):
    with couchapp.connect(folder / "rio.db", create=True) as db:
        fill(db)
    return folder / "rio.db"


@contextmanager
def served(path, *options):
    """The command, once its word index is built."""
    port = free_port()
    with listening(port, COUCHAPP, "serve", path, "--port", port, *options) as url:
        requests.get(f"{url}/-/search.json")
        yield url


@contextmanager
def in_process(db, http="auto", **settings):
    """The server in a thread, so that a test can replace its parts. Yields the address and the Pages."""
    port = free_port()
    with closing(Pages(db, Settings(**settings))) as pages:
        config = uvicorn.Config(create_app(pages), port=port, http=http, log_config=None, lifespan="off", ws="none")
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, daemon=True)
        thread.start()
        wait_until(lambda: server.started)
        try:
            yield f"http://127.0.0.1:{port}", pages
        finally:
            server.should_exit = server.force_exit = True
            thread.join()


def get(url, language="en", **parameters):
    return requests.get(url, parameters, headers={"Accept": "text/html", "Accept-Language": language}, timeout=60)


def found(response, path):
    """What the XPath finds in a page, as text."""
    nodes = html.fromstring(response.text).xpath(path)
    return [" ".join((node if isinstance(node, str) else node.text_content()).split()) for node in nodes]
