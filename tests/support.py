"""Helpers that the tests share."""

import gzip
import json
import os
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import psutil
import pytest
import requests

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"
COUCHAPP = Path(sys.executable).with_name("couchapp")
ON_WINDOWS = os.name == "nt"
COUCHDB_URL = os.environ.get("COUCHDB_URL", "").rstrip("/")

real_couchdb = pytest.mark.skipif(not COUCHDB_URL, reason="needs a real CouchDB in COUCHDB_URL")


def lacking(what):
    """A missing tool skips a test on a developer's machine, and fails it in CI."""
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {what}")


def has_public(path):
    """Whether a public sample is there. Where .ci/run requires the samples, a missing one fails the test."""
    is_there = (SHARED / path).exists()
    if not is_there and os.environ.get("REQUIRE_PUBLIC_DATA") == "true":
        pytest.fail(f"{SHARED / path} is missing. To go without, set REQUIRE_PUBLIC_DATA=false.", pytrace=False)
    return is_there


def public(path):
    if not has_public(path):
        pytest.skip("needs the public samples in ../shared")
    return SHARED / path


def public_cases(path):
    if not has_public(path):
        return [pytest.param(None, marks=pytest.mark.skip(reason="needs the public samples in ../shared"))]
    return [pytest.param(case, id=case.get("name") or case.get("file")) for case in stored(SHARED / path)]


def stored(path):
    text = gzip.decompress(path.read_bytes()).decode() if path.suffix == ".gz" else path.read_text("utf-8")
    return json_lines(text) if ".jsonl" in path.suffixes else json.loads(text)


def json_lines(text):
    return [json.loads(line) for line in text.split("\n") if line.strip()]


def run(*arguments, status=0, program=COUCHAPP, **options):
    """Run the installed command. It must end with `status`, and never with a traceback."""
    done = subprocess.run([program, *map(str, arguments)], capture_output=True, timeout=120, **options)
    done.out, done.err = printed(done.stdout), printed(done.stderr)
    assert "Traceback" not in done.err, done.err
    assert done.returncode == status, done.err
    return done


def printed(data):
    """A program's output as text, with the line endings of POSIX."""
    return data.decode(errors="replace").replace(os.linesep, "\n")


def write_files(folder, files):
    for name, content in files.items():
        path = Path(folder, name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return Path(folder)


def iso(*records, encoding="cp1252", ends=b"##", newline=b"\n", width=80):
    """ISO 2709 from lists of (tag, text), written without the code under test."""
    output = b""
    for fields in records:
        directory = area = b""
        for tag, text in fields:
            data = (text if isinstance(text, bytes) else text.encode(encoding)) + ends[:1]
            directory += b"%03d%04d%05d" % (int(tag), len(data), len(area))
            area += data
        base = 25 + len(directory)
        record = b"%05d0000000%05d0004500" % (base + len(area) + 1, base) + directory + ends[:1] + area + ends[1:]
        output += b"".join(record[at : at + width] + newline for at in range(0, len(record), width))
    return output


def design(name="t", **views):
    """A design document from view names to a map, or to (map, reduce)."""
    pairs = {key: (view,) if isinstance(view, str) else view for key, view in views.items()}
    return {
        "_id": f"_design/{name}",
        "views": {key: dict(zip(("map", "reduce"), view, strict=False)) for key, view in pairs.items()},
    }


def pairs(result):
    return [(row.key, row.value) for row in result]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return result


@contextmanager
def process(*command, **options):
    started = subprocess.Popen(list(map(str, command)), **options)
    try:
        yield started
    finally:
        kill(started)
        started.communicate()


def kill(started):
    """On Windows a command is a launcher, and the Python that it started holds the files and the pipes."""
    children = []
    if ON_WINDOWS and started.poll() is None:
        with suppress(psutil.NoSuchProcess):
            children = psutil.Process(started.pid).children(recursive=True)
    started.kill()
    for child in children:
        with suppress(psutil.Error):
            child.kill()
    psutil.wait_procs(children, timeout=30)


@contextmanager
def listening(port, *command, **options):
    def is_up():
        assert server.poll() is None, "the server ended"
        with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
            return True

    with process(*command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **options) as server:
        wait_until(is_up)
        yield f"http://127.0.0.1:{port}"


def serving(db):
    port = free_port()
    return listening(port, COUCHAPP, "serve", db, "--port", port)


@contextmanager
def mock_server(respond, tls=None):
    """A loopback server. `respond(request)` gives (status, headers, body), or None to drop the connection."""

    class Handler(BaseHTTPRequestHandler):
        def answer(self):
            self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            if answer := respond(self):
                status, headers, body = answer
                body = body if isinstance(body, bytes) else json.dumps(body).encode()
                self.send_response(status)
                for name, value in {"Content-Length": len(body), **headers}.items():
                    self.send_header(name, str(value))
                self.end_headers()
                self.wfile.write(body)

        do_GET = do_POST = do_PUT = do_DELETE = answer

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http{'s' * bool(tls)}://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def forward(request, server, strip=""):
    """Pass a mock server's request on to a real one, as its administrator."""
    headers = {"Content-Type": "application/json", "Accept": "application/json"}
    answer = requests.request(
        request.command, server + request.path.removeprefix(strip), data=request.body, headers=headers
    )
    return answer.status_code, {"Content-Type": answer.headers["Content-Type"]}, answer.content
