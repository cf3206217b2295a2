"""The settings of fields.json for OAI-PMH and for copy cataloguing."""

import json

import pytest

from couchapp.base.errors import DesignError
from couchapp.catalog.table import SruServer
from couchapp.catalog.tablefile import read_table, table_text

SERVER = {"name": "Union", "url": "https://example.org/sru?x-key=1", "indexes": {"isbn": "bath.isbn"}, "schema": "xml"}


def table_with(tmp_path, settings):
    path = tmp_path / "fields.json"
    path.write_text('{"fields": [],\n' + json.dumps(settings)[1:], "utf-8")
    return read_table(path)


def test_the_settings_are_read_and_written_back(tmp_path):
    settings = {"sru_servers": [SERVER], "admin_email": "a@example.org", "oai_identifier": "library.example.org"}
    table = table_with(tmp_path, settings)
    assert table.sru_servers == [SruServer(**SERVER)]
    assert settings.items() <= json.loads(table_text(table)).items()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"sru_servers": [SERVER | {"url": "ftp://example.org/"}]}, "http or https"),
        ({"sru_servers": [SERVER | {"url": "example.org:210/books"}]}, "http or https"),
        ({"sru_servers": [SERVER | {"url": "http://example.org:port/"}]}, "http or https"),
        ({"sru_servers": [SERVER | {"name": " "}]}, '"name" is empty'),
        ({"sru_servers": [{"name": "Union"}]}, '"url" is missing'),
        ({"sru_servers": [SERVER, SERVER]}, "listed twice"),
        ({"sru_servers": [SERVER | {"indexes": {"titel": "dc.title"}}]}, "titel.*title"),
        ({"sru_servers": [SERVER | {"indexes": {"title": "a or b"}}]}, "must be a name"),
        ({"sru_servers": [SERVER | {"indexes": "dc.title"}]}, "must be an object"),
        ({"admin_email": "library"}, "e-mail address"),
        ({"oai_identifier": "http://example.org"}, "domain name"),
    ],
)
def test_a_mistake_is_reported_with_its_line(tmp_path, settings, message):
    with pytest.raises(DesignError, match=f"line 2: .*{message}"):
        table_with(tmp_path, settings)
