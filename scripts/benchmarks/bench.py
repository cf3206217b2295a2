"""Timing, memory and scratch servers for the benchmarks."""

from __future__ import annotations

import http.client
import os
import shutil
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


@dataclass(frozen=True)
class Usage:
    """`megabytes` is the peak of resident memory. `allocated` leaves out mapped files, which the system can drop."""

    seconds: float
    cpu_seconds: float
    megabytes: float
    allocated: float

    def __str__(self) -> str:
        memory = f"{self.megabytes:.0f} MB ({self.allocated:.0f} allocated)"
        return f"{self.seconds:.1f} s, CPU {self.cpu_seconds:.1f} s, {memory}"


@dataclass
class _Meter:
    """The CPU time of the whole machine while something is being timed, so that a peer's server counts too."""

    cpu_seconds: float = 0.0

    def time(self, action: Callable[[], object]) -> float:
        busy_before, started = self._busy(), time.perf_counter()
        action()
        seconds = time.perf_counter() - started
        self.cpu_seconds += self._busy() - busy_before
        return seconds

    def run(self, timed: Timed) -> tuple[float, float]:
        """The figure that `timed` returns, and the CPU time of what it timed."""
        self.cpu_seconds = 0.0
        return timed(), self.cpu_seconds

    @staticmethod
    def _busy() -> float:
        times = psutil.cpu_times()
        return times.user + times.system


_METER = _Meter()


def _cpu_of_children() -> float:
    times = os.times()
    return times.children_user + times.children_system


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
        return elapsed(lambda: self.run(command))

    def run(self, command: str) -> None:
        """Run a shell command that only prepares a measurement."""
        self._finish(self._start(command))

    def megabytes(self, command: str) -> tuple[float, float]:
        """The wall time, and the highest sum of resident memory over the command's processes."""
        usage = self.usage(command)
        return usage.seconds, usage.megabytes

    def usage(self, command: str) -> Usage:
        """What a shell command takes, with all its processes."""
        started, cpu_before, process = time.perf_counter(), _cpu_of_children(), self._start(command)
        resident = allocated = 0
        while process.poll() is None:
            with suppress(psutil.Error):
                memories = [child.memory_info() for child in psutil.Process(process.pid).children(True)]
                resident = max(resident, sum(memory.rss for memory in memories))
                allocated = max(allocated, sum(memory.rss - memory.shared for memory in memories))
            time.sleep(min(2, 0.05 + (time.perf_counter() - started) / 200))  # Looking takes CPU time too.
        self._finish(process)
        return Usage(time.perf_counter() - started, _cpu_of_children() - cpu_before, resident / 1e6, allocated / 1e6)

    def compare(self, title: str, ours: Timed, peers: dict[str, Timed | None], unit: str = "s") -> None:
        """Alternate between the contenders, so that a change in the machine's speed hits them alike."""
        present = {name: peer for name, peer in peers.items() if peer}
        rounds = [[_METER.run(timed) for timed in (ours, *present.values())] for _ in range(self.runs)]
        figures, texts = [], []
        for contender in zip(*rounds, strict=True):
            seconds, cpu_seconds = map(statistics.median, zip(*contender, strict=True))
            figures.append(seconds)
            texts.append(f"{1000 * seconds:.2f} ms" if unit == "ms" else f"{seconds:.2f} s, CPU {cpu_seconds:.2f} s")
        if not present:
            self.row(title, texts[0])
        for name, figure, text in zip(present, figures[1:], texts[1:], strict=True):
            self.row(title, texts[0], f"{name}: {text}", f"{figure / figures[0]:.1f}")

    def command(self, text: str) -> Timed:
        return lambda: self.seconds(text)

    def peer(self, name: str, arguments: str) -> Timed | None:
        return self.command(f"{self.peers[name]} {arguments}") if name in self.peers else None

    def fresh(self, db: str) -> str:
        for path in self.folder.glob(f"{db}*"):
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink()
        return db

    def row(self, title: str, ours: str, peer: str = "", ratio: str = "") -> None:
        print(f"| {title} | {ours} | {peer} | {ratio} |", flush=True)

    @contextmanager
    def serving(self, db: str) -> Iterator[str]:
        """The URL of the database, under `couchapp serve`."""
        with self.listening(f"exec couchapp serve {db} --port {{port}}") as url:
            yield f"{url}/{Path(db).stem}"

    @contextmanager
    def listening(self, command: str) -> Iterator[str]:
        """The URL of a server, whose command has {port} for a free port."""
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        process = self._start(command.format(port=port))
        try:
            while process.poll() is None:
                with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                    break
                time.sleep(0.05)
            yield f"http://127.0.0.1:{port}"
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


class Client:
    """Requests over one connection, with little time spent in the client."""

    def __init__(self, url: str) -> None:
        parts = urlsplit(url)
        self.path, self.headers = parts.path, dict(requests.Request("GET", url).prepare().headers)
        self.connection = http.client.HTTPConnection(parts.hostname or "", parts.port, timeout=1800)

    def __enter__(self) -> Client:
        return self

    def __exit__(self, *_: object) -> None:
        self.connection.close()

    def get(self, path: str, expected: bytes) -> bytes:
        """The body of the answer, which must hold `expected`."""
        self.connection.request("GET", self.path + path, headers=self.headers)
        body = self.connection.getresponse().read()
        if expected not in body:
            sys.exit(f"A measured request failed: {path}: {body[:1000]!r}")
        return body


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
    return _METER.time(action)


def latency(url: str) -> Timed:
    """The median time of 100 requests over one connection."""

    def median() -> float:
        with Client(url) as client:
            return statistics.median(
                elapsed(lambda: client.get(f"?{urlsplit(url).query}", b'"rows"')) for _ in range(100)
            )

    return median
