import json
import logging
import os
import shutil
import uuid

import pytest
import requests
from hypothesis import HealthCheck, settings
from support import COUCHAPP, COUCHDB_URL, ROOT, free_port, lacking, listening

import couchapp

pytest_plugins = ["pytester"]

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _alone(tmp_path, tmp_path_factory, monkeypatch, caplog):
    """Each test works in an empty folder, away from the user's own settings."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COUCHAPPCONF_PATH", str(tmp_path / "global.conf"))
    for name in ("XDG_CACHE_HOME", "LOCALAPPDATA"):
        monkeypatch.setenv(name, str(tmp_path_factory.getbasetemp() / "cache"))
    for name in ("COUCHDB_USER", "COUCHDB_PASSWORD", "COUCHDB_CA_FILE"):
        monkeypatch.delenv(name, raising=False)
    caplog.set_level(logging.INFO, "couchapp")


@pytest.fixture
def no_pauses(monkeypatch):
    monkeypatch.setattr("couchapp.base.http.FIRST_PAUSE", 0.001)


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """A server's URL with an administrator's login: COUCHDB_URL, or else pouchdb-server."""
    if COUCHDB_URL:
        yield COUCHDB_URL
        return
    program = ROOT / "node_modules/pouchdb-server/bin/pouchdb-server"
    if not shutil.which("node") or not program.exists():
        lacking("Node and pouchdb-server, which scripts/test installs with npm")
    folder, port = tmp_path_factory.mktemp("pouchdb"), free_port()
    (folder / "config.json").write_text(json.dumps({"log": {"level": "none"}}))
    with listening(port, "node", program, "--in-memory", "--host", "127.0.0.1", "--port", port, cwd=folder) as url:
        requests.put(f"{url}/_config/admins/admin", json="secret").raise_for_status()
        yield url.replace("://", "://admin:secret@")


@pytest.fixture
def url(server):
    """The URL of a database that does not exist yet."""
    url = f"{server}/test-{uuid.uuid4().hex}"
    yield url
    requests.delete(url)


@pytest.fixture
def db():
    with couchapp.connect("test.db", create=True) as db:
        yield db


@pytest.fixture(params=["embedded", "server"])
def target(request):
    return "test.db" if request.param == "embedded" else request.getfixturevalue("url")


@pytest.fixture
def either_db(target):
    with couchapp.connect(target, create=True) as db:
        yield db


@pytest.fixture(
    params=["embedded", pytest.param("couchdb", marks=pytest.mark.skipif(not COUCHDB_URL, reason="needs COUCHDB_URL"))]
)
def exact_db(request):
    """A database whose view answers count: pouchdb-server's do not."""
    target = "test.db"
    if request.param == "couchdb":
        target = request.getfixturevalue("url")
        requests.put(f"{target}?q=1").raise_for_status()
    with couchapp.connect(target, create=True) as db:
        yield db


@pytest.fixture
def installed(monkeypatch):
    """The shell finds the commands, for the examples in the manual."""
    monkeypatch.setenv("PATH", str(COUCHAPP.parent), prepend=os.pathsep)
