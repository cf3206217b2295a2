"""`couchapp test`, and the same tests under pytest and the real QUnit."""

import re
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest
from support import COUCHAPP, ROOT, lacking, process, run, write_files

from couchapp.js.testing import Suite

APP = {
    ".couchapprc": "{}",
    "lib/twice.js": "function twice(n) { return 2 * n; }",
    "views/v/map.js": "function (doc) {\n  // !code lib/twice.js\n  emit(twice(doc.n), doc.a.b);\n}",
    "views/v/reduce.js": "function (keys, values, rereduce) { return rereduce ? sum(values) : values.length; }",
    "tests/a.test.js": """const {twice} = require("../lib/twice.js");
const v = require("couchapp").view("v");
QUnit.module("m");
QUnit.test("good", (assert) => {
  assert.deepEqual(v.map({n: 1, a: {b: 3}}), [{key: twice(1), value: 3}]);
  assert.equal(v.reduce(null, [2, 3], true), 5);
});
QUnit.test("wrong <&>", (assert) => {
  assert.deepEqual({n: twice(2)}, {n: 5}, "doubling");
});
QUnit.test("throws", () => { v.map({n: 1}); });
QUnit.skip("later");
""",
}

# Each is a test's body. Some pass and some fail; the real QUnit says which.
BODIES = [
    "a.ok(1); a.notOk(0); a.true(true); a.false(false)",
    "a.true(1)",
    'a.equal(1, "1"); a.notStrictEqual(1, "1"); a.notEqual(1, 2)',
    "a.strictEqual(NaN, NaN)",
    "a.deepEqual([NaN, {a: undefined}, new Date(1), /x/, new Set([1, 2])], [NaN, {a: "
    "undefined}, new Date(1), /x/, new Set([2, 1])])",
    "a.deepEqual({a: undefined}, {})",
    'a.deepEqual([1], ["1"])',
    "a.deepEqual(new (class A {})(), {})",
    "a.deepEqual(Object.create(null), {}); a.propEqual(new (class A {})(), {}); a.notDeepEqual([], {})",
    "a.propContains({a: {b: 1, c: 2}, d: 3}, {a: {b: 1}}); a.notPropContains({a: 1}, {a: 2})",
    "a.closeTo(0.1 + 0.2, 0.3, 1e-9)",
    'a.throws(() => null.x, TypeError); a.throws(() => { throw new Error("no"); }, /no/); '
    "a.throws(() => { throw 1; }, (e) => e === 1)",
    "a.throws(() => null.x, RangeError)",
    "a.throws(() => 1)",
    "a.expect(2); a.ok(1)",
    "a.expect(0)",
    "1",
    'a.step("x"); a.verifySteps(["x"])',
    'a.step("x")',
    "const done = a.async(); setTimeout(() => { a.ok(1); done(); }, 5)",
    "await Promise.resolve(); a.ok(0)",
    'await a.rejects(Promise.reject(new Error("x")), /x/)',
    'a.strictEqual(this.log, "before outer inner")',
]


def test_a_failure_shows_file_line_expected_and_actual():
    output = run("test", "--junit", "out.xml", cwd=write_files("app", APP), status=1).out
    assert 'a.test.js, line 9: doubling\n    expected: {"n": 5}\n    actual:   {"n": 4}' in output
    assert "map.js, line 3: TypeError" in output
    assert output.endswith("1 passed, 2 failed, 1 skipped\n")
    cases = ElementTree.parse("app/out.xml").findall(".//testcase")
    assert [(case.get("name"), [child.tag for child in case]) for case in cases] == [
        ("m > good", []), ("m > wrong <&>", ["failure"]), ("m > throws", ["failure"]), ("m > later", ["skipped"]),
    ]  # fmt: skip
    assert run("test", "app", "--filter", "GOOD").out == "1 passed, 0 failed\n"
    assert "No test ran" in run("test", "app", "-k", "nothing", status=1).err


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("\n\nQUnit.test(;", "a.test.js, line 3: SyntaxError"),
        ("\nrequire('./none')", "line 2: Error: require: the app has no file none"),
        ("QUnit.test('t', (a) => { a.async(); })", "never happens"),
    ],
)
def test_a_broken_test_file_fails(source, message):
    (result,) = Suite(write_files("app", {"a.test.js": source})).run()
    assert message in result.failures[0]


def test_the_runner_agrees_with_the_real_qunit():
    qunit = ROOT / "node_modules/qunit/bin/qunit.js"
    if not shutil.which("node") or not qunit.exists():
        lacking("Node and QUnit, which scripts/test installs with npm")
    tests = "\n".join(
        f"QUnit.test('{number}', async function (a) {{ {body}; }});" for number, body in enumerate(BODIES)
    )
    source = f"""QUnit.module("outer", {{before() {{ this.log = "before"; }},
        beforeEach() {{ this.log += " outer"; }}}}, () => {{
        QUnit.module("inner", (hooks) => {{ hooks.beforeEach(function () {{ this.log += " inner"; }});
        {tests} }}); }});"""
    ours = [not result.failures for result in Suite(write_files("app", {"a.test.js": source})).run()]
    tap = subprocess.run(["node", qunit, "app/a.test.js"], capture_output=True, text=True, check=False).stdout
    assert ours == [verdict == "ok" for verdict in re.findall(r"(?m)^(ok|not ok) \d+", tap)]
    assert ours.count(True) == 12


def test_pytest_collects_each_test_and_offers_a_database(pytester):
    python_test = (
        "def test_view(couchapp_db):\n    couchapp_db.save([{'_id': 'a', 'n': 1, 'a': "
        "{}}])\n    assert [r.value for r in couchapp_db.query('v')] == [1]\n"
    )
    write_files(
        pytester.path,
        {f"app/{name}": text for name, text in (APP | {"tests/test_v.py": python_test}).items()}
        | {"web/jest.test.js": "x("},
    )
    result = pytester.runpytest_subprocess()
    result.assert_outcomes(passed=2, failed=2, skipped=1)
    result.stdout.fnmatch_lines(["*a.test.js, line 9: doubling"])


@pytest.mark.parametrize(
    ("map", "reduce", "failure"),
    [
        ("emit(doc.n % 3, doc.n / 7)", "return sum(values)", None),
        ("emit(1, 1)", "return values.length", "it gives 40 at once, but 1 in parts"),
        ("emit(1, doc.n)", "return sum(values) / values.length", "rereduce"),
        ("emit(1, 1)", "return keys[0][0]", "it throws TypeError"),
        ("emit(1, new Array(200).join('x'))", "return values.join('')", "grows with its input"),
        ("if (doc.n > 37) doc.a.b; emit(1, 1)", "return sum(values)", "throws on 2 records; the first is 'r-0000039'"),
        ("emit(Math.random(), 1)", "return sum(values)", "different rows the second time"),
        ("emit(new Date().getFullYear(), 1)", "return sum(values)", "different rows the second time"),
        ("emit(this.seen = (this.seen || 0) + 1, 1)", "return sum(values)", "different rows the second time"),
    ],
)
def test_sample_records_expose_faults_of_scale(map, reduce, failure):
    Path("r.jsonl").write_text("".join(f'{{"n": {n}}}\n' for n in range(40)))
    write_files(
        "app",
        {
            "views/v/map.js": f"function (doc) {{ {map}; }}",
            "views/v/reduce.js": f"function (keys, values) {{ {reduce}; }}",
        },
    )
    output = run("test", "app", "--records", "r.jsonl", status=int(bool(failure))).out
    assert (failure or "3 passed, 0 failed") in output


def test_watch_runs_again():
    write_files("app", {"a.test.js": "QUnit.test('t', (a) => a.ok(0));"})
    with process(COUCHAPP, "test", "app", "--watch", stdout=subprocess.PIPE, text=True) as watcher:
        assert "0 passed, 1 failed\n" in watcher.stdout
        write_files("app", {"a.test.js": "QUnit.test('t', (a) => a.ok(1));"})
        assert "1 passed, 0 failed\n" in watcher.stdout


def test_one_file_can_be_named():
    write_files("app", APP | {"b.test.js": 'QUnit.test("b", (assert) => assert.ok(1));'})
    assert run("test", "app/b.test.js").out == "1 passed, 0 failed\n"
