"""Killed processes, full disks, rivals, and views that run away."""

import json
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from support import COUCHAPP, ON_WINDOWS, design, pairs, process, run, wait_until

import couchapp
from couchapp import DatabaseError

COUNT = 6000
SLOW = "function (doc) { for (var end = Date.now() + doc.ms; Date.now() < end;); emit(doc._id, 1); }"


@pytest.fixture
def records():
    Path("r.jsonl").write_text("".join(json.dumps({"n": n, "text": "x" * 4000}) + "\n" for n in range(COUNT)))
    return "r.jsonl"


def doc_count():
    try:
        with couchapp.connect("test.db") as db:
            return db.info()["doc_count"]
    except DatabaseError:
        return 0


def test_a_killed_load_is_finished_by_the_same_command(records):
    with process(COUCHAPP, "load", records, "test.db"):
        seen = wait_until(doc_count)
    kept = doc_count()
    assert kept >= seen
    assert f"{COUNT - kept:,} new, {kept:,} unchanged" in run("load", records, "test.db").err


def has_ended(helper):
    with suppress(psutil.NoSuchProcess):
        return helper.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.parametrize("how", ["kill"] if ON_WINDOWS else ["kill", "interrupt"])
def test_an_index_build_can_be_stopped_and_run_again(db, how):
    db.save([*({"_id": str(n), "ms": 3000 if n < 8 else 0} for n in range(50)), design(v=(SLOW, "_count"))])

    def as_on_a_terminal():  # A shell's background jobs, and so perhaps this one, ignore SIGINT.
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    options = {} if ON_WINDOWS else {"preexec_fn": as_on_a_terminal}
    # It tells its own id, because on Windows the process that we start may be only a launcher.
    code = "import os, couchapp.cli; print(os.getpid(), flush=True); couchapp.cli.main()"
    command = (sys.executable, "-c", code, "query", "test.db", "v")
    with process(*command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **options) as query:
        python = psutil.Process(int(query.stdout.readline()))
        helpers = wait_until(python.children)
        if ON_WINDOWS:  # There a process is born suspended, and stays so if its parent dies at that moment.
            wait_until(lambda: any(helper.num_threads() > 1 for helper in helpers))
            helpers = [helper for helper in helpers if helper.num_threads() > 1]
        if how == "kill":
            python.kill()
        else:
            query.send_signal(signal.SIGINT)
        assert b"Traceback" not in query.communicate(timeout=10)[1]
        assert query.returncode == 130 if how == "interrupt" else query.returncode != 0
    wait_until(lambda: all(map(has_ended, helpers)))
    db.save({"_id": str(n), "ms": 0} for n in range(50))
    assert pairs(db.query("v")) == [(None, 50)]


@pytest.mark.skipif(ON_WINDOWS, reason="Windows has no limit on the size of files to play a full disk with")
def test_a_full_disk_loses_nothing(records):
    import resource

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (9_000_000, 9_000_000))

    failed = run("load", records, "test.db", status=1, preexec_fn=small_disk)
    kept = doc_count()
    assert "run the same command again" in failed.err and f"{kept:,} new" in failed.err and 0 < kept < COUNT
    assert f"{COUNT - kept:,} new" in run("load", records, "test.db").err
    with couchapp.connect("test.db") as db:
        db.save([design(v=("function (doc) { emit(doc.n, doc.text); }", "_count"))])
    assert "run the same command again" in run("query", "test.db", "v", status=1, preexec_fn=small_disk).err
    assert json.loads(run("query", "test.db", "v").out)["rows"][0]["value"] == COUNT


def test_two_processes_share_one_file(records):
    with process(COUCHAPP, "load", records, "test.db") as rival:
        run("load", records, "test.db")
        assert rival.wait() == 0
    with couchapp.connect("test.db") as db:
        db.save([design(v=("function (doc) { emit(doc.n); }", "_count"))])
        with process(COUCHAPP, "query", "test.db", "v", stdout=subprocess.PIPE) as rival:
            assert pairs(db.query("v")) == [(None, COUNT)]
            assert json.load(rival.stdout)["rows"][0]["value"] == COUNT


@pytest.mark.parametrize(
    ("body", "limit"),
    [
        ("for (;;);", "more than 5 seconds"),
        ("for (var all = [];;) all.push(new Array(1e6).fill(0));", "192 MB"),
        ("for (var all = [];;) all.push(new Uint8Array(1e7));", "192 MB"),
    ],
)
def test_a_runaway_map_is_stopped_and_named(db, body, limit):
    runaway = f"function (doc) {{ if (doc._id === 'b') {{ {body} }} }}"
    db.save([{"_id": "a"}, {"_id": "b"}, design(calm="function (doc) { emit(1); }", wild=runaway)])
    with pytest.raises(DatabaseError, match=f"On document 'b', the map of t/wild .*{limit}"):
        db.query("calm")
    db.save([{"_id": "b", "_deleted": True}])
    assert len(pairs(db.query("calm"))) == 1


def test_view_code_sees_nothing_of_the_host(db):
    names = ["process", "fetch", "XMLHttpRequest", "WebSocket", "read", "load", "os", "setTimeout", "WebAssembly"]
    db.save(
        [
            {"_id": "a"},
            design(
                v=f"function () {{ emit([{', '.join(f'typeof {name}' for name in names)}]); require('fs'); }}",
                w=f"function () {{ emit([{', '.join(f'typeof {name}' for name in names)}]); }}",
            ),
        ]
    )
    assert "there is no module fs" in db.query("v").dropped.error
    assert pairs(db.query("w")) == [(["undefined"] * len(names), None)]
