"""Run an app's `*.test.js` files in V8."""

from __future__ import annotations

import os
import time
import uuid
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from couchapp.base.errors import DesignError
from couchapp.base.files import StrPath
from couchapp.base.jsontext import Doc
from couchapp.design import apps
from couchapp.design.assemble import assemble
from couchapp.design.document import Origin, locate
from couchapp.design.text import read_text
from couchapp.js import engine
from couchapp.js.check import check_deployable
from couchapp.js.sandbox import Sandbox
from couchapp.js.source import declared_names
from couchapp.js.watchdog import time_limit

TEST_ENDING = ".test.js"
_LARGEST_FILE = 2**21


@dataclass(frozen=True)
class TestResult:
    """The outcome of one test. Each failure gives file, line, expected and actual."""

    __test__ = False  # Not a test class, whatever pytest makes of the name.

    file: str
    name: str
    failures: list[str] = field(default_factory=list)
    skipped: bool = False
    printed: list[str] = field(default_factory=list)
    seconds: float = 0.0


def is_chosen(only: str, file: str, name: str) -> bool:
    return only.lower() in f"{file} {name}".lower()


class Suite:
    """The JavaScript tests of one app."""

    def __init__(self, app: StrPath) -> None:
        self.design = assemble(app)
        self.folder = self.design.folder
        check_deployable(self.design)
        self.sandbox = Sandbox(self.design)
        self.sources = dict(self._sources())

    @property
    def paths(self) -> list[str]:
        return [path for path in self.sources if path.endswith(TEST_ENDING)]

    def run(self, only: str = "", within: Path | None = None) -> Iterator[TestResult]:
        """Run the tests whose file or name contains `only`, in any case: all files' tests, or those `within` one."""
        for path in (path for path in self.paths if within is None or within.samefile(self.folder / path)):
            try:
                file = ScriptTests(self, path)
            except DesignError as fault:
                yield TestResult(path, "(loading the file)", [str(fault)])
                continue
            selected = [index for index, name in enumerate(file.names) if is_chosen(only, path, name)]
            yield from (file.run(index, selected) for index in selected)

    def _sources(self) -> Iterator[tuple[str, Doc]]:
        """What `require` can reach: the app's scripts and JSON, published or not."""
        for parent, folders, names in os.walk(self.folder):
            folders[:] = sorted(name for name in folders if not _is_foreign(Path(parent, name)))
            for path in (Path(parent, name) for name in sorted(names) if name.endswith((".js", ".json"))):
                is_test = path.name.endswith(TEST_ENDING)
                if path.is_file() and (is_test or path.stat().st_size <= _LARGEST_FILE):
                    try:
                        source = read_text(path)
                    except DesignError:
                        if is_test:
                            raise
                        continue
                    declared = [] if is_test or path.suffix == ".json" else sorted(set(declared_names(source)))
                    members = [f"{name}: typeof {name} === 'undefined' ? undefined : {name}" for name in declared]
                    yield path.relative_to(self.folder).as_posix(), {"source": source, "names": members}


class ScriptTests:
    """The tests of one file, loaded in a V8 context of their own."""

    def __init__(self, suite: Suite, path: str) -> None:
        self.suite, self.path = suite, path
        scripts = [engine.script(Path(__file__).with_name(name)) for name in ("assert.js", "qunit.js")]
        self.program = suite.sandbox.program(*scripts, files=suite.sources, entry=path, fresh=uuid.uuid4().hex)
        try:
            listing = engine.call(self.program, "list", None)
        except engine.Stopped as stop:
            raise DesignError(f"{suite.folder / path}: loading it {stop}") from None
        if "fault" in listing:
            raise DesignError(self._explained(listing["fault"], 1))
        self.names: list[str] = [test["name"] for test in listing["tests"]]
        self.lines: list[int] = [test.get("line", 1) for test in listing["tests"]]

    def run(self, index: int, selected: list[int]) -> TestResult:
        started = time.perf_counter()
        try:
            outcome = engine.guarded(_run_to_the_end, self.program, index, selected)
        except engine.Stopped as stop:
            outcome = {"failures": [{"message": f"The test {stop}"}]}
        failures = [self._explained(failure, self.lines[index]) for failure in outcome.get("failures", [])]
        seconds = time.perf_counter() - started
        return TestResult(
            self.path, self.names[index], failures, "skipped" in outcome, outcome.get("printed", []), seconds
        )

    def _explained(self, failure: Doc, line: int) -> str:
        path, line, message = failure.get("file", self.path), failure.get("line", line), failure["message"]
        if broken := failure.get("syntaxErrorIn"):
            path, (line, message) = broken, engine.syntax_error(self.suite.sources[broken]["source"]) or (1, message)
        member = failure.get("member")
        place = locate(self.suite.design, tuple(member), line) if member else Origin(self.suite.folder / path, line)
        comparison = (
            f"\n  expected: {failure['expected']}\n  actual:   {failure['actual']}" if "actual" in failure else ""
        )
        return f"{place}: {message}".rstrip() + comparison


def _run_to_the_end(program: engine.Program, index: int, selected: list[int]) -> Doc:
    with time_limit(engine.SECONDS):
        outcome: Doc = engine.run(program, "start", str([index, selected]).encode(), engine.SECONDS)
        while outcome is None:
            outcome = engine.run(program, "poll", b"null", engine.SECONDS)
    return outcome


def _is_foreign(folder: Path) -> bool:
    """Hidden folders, installed packages and other apps hold none of this app's tests."""
    marked = any((folder / name).exists() for name in (apps.RC_FILE, "pyvenv.cfg"))
    return marked or folder.name.startswith(".") or folder.name == "node_modules"
