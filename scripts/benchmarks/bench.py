"""Timing, memory and scratch servers for the benchmarks."""

from __future__ import annotations

import http.client
import os
import socket
import statistics
import subprocess
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import psutil
import requests

COUCHDB = os.environ.get("COUCHDB_URL", "").rstrip("/")
Timed = Callable[[], float]


@dataclass
class Bench:
    data: Path
    folder: Path
    peers: dict[str, str]
    runs: int
    large: bool

    def repeated(self, sample: str, times: int) -> Path:
        path = self.folder / f"times{times}{Path(sample).suffix}"
        content = (self.data / sample).read_bytes()
        with path.open("wb") as file:
            file.writelines([content] * times)
        return path

    def seconds(self, command: str) -> float:
        """The wall time of a shell command, whose output is thrown away."""
        started = time.perf_counter()
        self._finish(self._start(command))
        return time.perf_counter() - started

    def megabytes(self, command: str) -> tuple[float, float]:
        """The wall time, and the highest sum of resident memory over the command's processes."""
        started, process, peak = time.perf_counter(), self._start(command), 0
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(child.memory_info().rss for child in psutil.Process(process.pid).children(True)))
            time.sleep(0.05)
        self._finish(process)
        return time.perf_counter() - started, peak / 1e6

    def compare(self, title: str, ours: Timed, peers: dict[str, Timed | None], unit: str = "s") -> None:
        """Alternate between the contenders, so that a change in the machine's speed hits them alike."""
        present = {name: peer for name, peer in peers.items() if peer}
        rounds = [[timed() for timed in (ours, *present.values())] for _ in range(self.runs)]
        mine, *theirs = (
            statistics.median(column) * (1000 if unit == "ms" else 1) for column in zip(*rounds, strict=True)
        )
        if not present:
            self.row(title, f"{mine:.2f} {unit}")
        for name, figure in zip(present, theirs, strict=True):
            self.row(title, f"{mine:.2f} {unit}", f"{name}: {figure:.2f} {unit}", f"{figure / mine:.1f}")

    def command(self, text: str) -> Timed:
        return lambda: self.seconds(text)

    def peer(self, name: str, arguments: str) -> Timed | None:
        return self.command(f"{self.peers[name]} {arguments}") if name in self.peers else None

    def fresh(self, db: str) -> str:
        for path in self.folder.glob(f"{db}*"):
            path.unlink()
        return db

    def row(self, title: str, ours: str, peer: str = "", ratio: str = "") -> None:
        print(f"| {title} | {ours} | {peer} | {ratio} |", flush=True)

    @contextmanager
    def serving(self, db: str) -> Iterator[str]:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        process = self._start(f"exec couchapp serve {db} --port {port}")
        try:
            while process.poll() is None:
                with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                    break
                time.sleep(0.05)
            yield f"http://127.0.0.1:{port}/{Path(db).stem}"
        finally:
            process.terminate()
            process.wait()

    def _start(self, command: str) -> subprocess.Popen[bytes]:
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        with (self.folder / "stderr").open("wb") as errors:
            return subprocess.Popen(
                ["bash", "-eo", "pipefail", "-c", f"{command}; true"],
                cwd=self.folder,
                env={**os.environ, "PATH": path},
                stdout=subprocess.DEVNULL,
                stderr=errors,
            )

    def _finish(self, process: subprocess.Popen[bytes]) -> None:
        if process.wait():
            sys.exit(f"A measured command failed:\n{(self.folder / 'stderr').read_text(errors='replace')[-2000:]}")


@contextmanager
def scratch_couchdb() -> Iterator[str]:
    url = f"{COUCHDB}/benchmark-{uuid.uuid4().hex}"
    requests.put(url, timeout=60).raise_for_status()
    try:
        yield url
    finally:
        requests.delete(url, timeout=60)


def ask(url: str) -> Any:
    """The JSON at a URL, asking again while CouchDB times out on an index build."""
    while (body := requests.get(url, timeout=600).json()).get("error") == "timeout":
        pass
    if "error" in body:
        sys.exit(f"A measured query failed: {body}")
    return body


def elapsed(action: Callable[[], object]) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def latency(url: str) -> Timed:
    """The median time of 100 requests over one connection."""
    parts = urlsplit(url)
    headers = dict(requests.Request("GET", url).prepare().headers)

    def median() -> float:
        connection = http.client.HTTPConnection(parts.hostname or "", parts.port)

        def once() -> None:
            connection.request("GET", f"{parts.path}?{parts.query}", headers=headers)
            if b'"rows"' not in (body := connection.getresponse().read()):
                sys.exit(f"A measured query failed: {body!r}")

        return statistics.median(elapsed(once) for _ in range(100))

    return median
