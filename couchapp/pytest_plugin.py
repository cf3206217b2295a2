"""pytest runs an app's `*.test.js` files, and offers a database with the app pushed.

This is loaded in every pytest run where the package is installed, so it imports nothing heavy.
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

from couchapp.base.errors import CouchAppError
from couchapp.design.apps import RC_FILE, holding

if TYPE_CHECKING:
    from couchapp.db.database import Database
    from couchapp.js.testing import ScriptTests


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addini("couchapp_app", "The app for the couchapp_db fixture: a folder under the root, or a bundled app.")


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> pytest.Collector | None:
    if file_path.name.endswith(".test.js") and holding(file_path):
        return _ScriptFile.from_parent(parent, path=file_path)
    return None


@pytest.fixture
def couchapp_db(request: pytest.FixtureRequest, tmp_path: Path) -> Iterator[Database]:
    """An empty embedded database with your app pushed: the one around the test, or the ini option `couchapp_app`."""
    import couchapp

    named = request.config.getini("couchapp_app")
    beside = request.config.rootpath / named
    app = (beside if beside.is_dir() else named) if named else holding(request.path)
    if app is None:
        pytest.fail(f"No folder above this test has a {RC_FILE}. Name the app with the ini option couchapp_app.", False)
    with couchapp.connect(tmp_path / "couchapp.db", create=True) as db:
        db.push(couchapp.assemble(app))
        yield db


class _ScriptFile(pytest.File):
    def collect(self) -> Iterator[pytest.Item]:
        from couchapp.js.testing import ScriptTests, Suite

        app = holding(self.path)
        assert app
        try:
            tests = ScriptTests(Suite(app), self.path.relative_to(app).as_posix())
        except CouchAppError as fault:
            raise self.CollectError(str(fault)) from None
        for index, name in enumerate(tests.names):
            yield _ScriptItem.from_parent(self, name=name, tests=tests, index=index)


class _ScriptItem(pytest.Item):
    def __init__(self, *, tests: ScriptTests, index: int, **node: Any) -> None:
        super().__init__(**node)
        self.tests, self.index = tests, index

    def runtest(self) -> None:
        siblings = [
            item.index for item in self.session.items if isinstance(item, _ScriptItem) and item.tests is self.tests
        ]
        result = self.tests.run(self.index, siblings)
        self.add_report_section("call", "console", "\n".join(result.printed))
        if result.skipped:
            pytest.skip("skipped in JavaScript")
        if result.failures:
            pytest.fail("\n".join(result.failures), pytrace=False)

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, self.tests.lines[self.index] - 1, self.name
