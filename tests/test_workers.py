"""The pool of helper processes, and the limits of the JavaScript that runs in them."""

import os
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from support import design, pairs

from couchapp.base import workers
from couchapp.base.errors import DatabaseError
from couchapp.js import engine


def test_many_threads_share_a_few_helpers():
    def helper_id(_):
        workers.call(time.sleep, 0.02)
        return workers.call(os.getpid)

    with ThreadPoolExecutor(12) as threads:
        assert len(set(threads.map(helper_id, range(24)))) <= workers.CORES


def test_calls_may_nest():
    def inner(count):
        return sum(workers.overlapped(lambda number: workers.call(workers.call, abs, -number), range(count), 6))

    assert list(workers.overlapped(inner, range(6), 6)) == [0, 0, 1, 3, 6, 10]
    assert workers.call(eval, "(w := __import__('couchapp').base.workers).call(w.os.getpid) == w.os.getpid()", {})


def test_a_dead_helper_frees_its_place_and_is_not_blamed_on_javascript():
    for _ in range(workers.CORES + 1):
        with pytest.raises(workers.WorkerDied, match=r"ended with status 9\. Check"):
            engine.guarded(os._exit, 9)
    assert workers.call(abs, -1) == 1


def test_a_helper_that_lacks_memory_says_so():
    with pytest.raises(workers.WorkerDied, match="MemoryError"):
        engine.guarded(exec, "raise MemoryError", {})


def test_suspension_does_not_count_as_running():
    script = "(function () { return {wait() { for (const end = Date.now() + 600; Date.now() < end;); return '1'; }}; })"
    program = engine.Program((script,), "null")
    engine.call(program, "wait", None)
    helper = psutil.Process(workers.call(os.getpid))
    with ThreadPoolExecutor(1) as threads:
        answer = threads.submit(engine.call, program, "wait", None, 1.5)
        time.sleep(0.2)
        helper.suspend()
        time.sleep(2)
        helper.resume()
        assert answer.result() == 1


def nested(depth):
    return f"var a = 1; for (var i = 0; i < {depth}; i++) {{ a = i % 2 ? [a] : {{x: a}}; }}"


@pytest.mark.parametrize(
    ("body", "limit"),
    [
        (nested(3000) + "emit(a);", "250 levels"),
        (nested(251) + "emit(1, a);", "250 levels"),
        ("for (var i = 0; i <= 250000; i++) emit(i);", "250,000 rows"),
        ("for (var i = 0; i < 33; i++) emit(i, 'x'.repeat(1e6));", "32,000,000 characters"),
    ],
)
def test_a_map_that_emits_too_much_is_named(db, body, limit):
    db.save([{"_id": "a"}, design(v=f"function (doc) {{ {body} }}")])
    with pytest.raises(DatabaseError, match=f"On document 'a', the map of t/v .*{limit}"):
        db.query("v")


def test_nesting_works_up_to_the_limit_and_brackets_in_text_do_not_count(db):
    db.save([{"_id": "a"}, design(v="function (doc) {" + nested(250) + "emit(a, '\"' + '['.repeat(600)); }")])
    assert [value for _, value in pairs(db.query("v"))] == ['"' + "[" * 600]


def test_a_reducer_that_nests_too_deeply_is_named(db):
    view = {"map": "function (doc) { emit(1); }", "reduce": "function () {" + nested(1100) + "return a; }"}
    db.save([{"_id": "a"}, {"_id": "_design/t", "views": {"v": view}}])
    with pytest.raises(DatabaseError, match=r"t/v.*250 levels"):
        list(db.query("v"))


def test_more_rows_than_fit_in_one_batch_are_all_indexed(db):
    view = "function (doc) { for (var i = 0; i < 90000; i++) emit(1); }"
    db.save([{"_id": "a"}, {"_id": "b"}, {"_id": "c"}, design(v=view)])
    assert db.query("v", limit=0).total_rows == 270000
