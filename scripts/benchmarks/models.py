"""Refreshing the mirrors of one book among 100,000 records."""

from __future__ import annotations

import statistics
import time
from itertools import count

import couchapp
from benchmarks.bench import Bench
from couchapp import models


class Book(models.CheckedModel, where={6: "m"}):
    title = models.SingularProperty(tag=18, required=True)


class Chapter(models.CheckedModel, where={6: "am"}):
    title = models.SingularProperty(tag=12, required=True)
    book = models.ObjectReference(Book, tag=773, required=True)
    book_title = models.MirrorProperty(book, "title", tag=18, deferred=True)


def run(bench: Bench) -> None:
    def record(number: int) -> dict[str, object]:
        book = number - number % 21  # Each book is followed by its 20 chapters.
        fields = [["6", "m"], ["18", f"Book {book}"]]
        if number != book:
            fields = [["6", "am"], ["12", f"Chapter {number}"], fields[1], ["773", f"r{book:06}"]]
        return {"_id": f"r{number:06}", "mfn": number + 1, "fields": fields}

    with couchapp.connect(bench.folder / bench.fresh("models.db"), create=True) as db:
        db.load(map(record, range(100_000)))
        started = time.perf_counter()
        models.refresh(db, Chapter)
        bench.row("First `refresh` of 100,000 loaded records", f"{time.perf_counter() - started:.2f} s")
        editions, used = count(2), []

        def rename() -> float:
            book = Book.get(db, "r000021")
            assert book is not None
            book.title = f"Edition {next(editions)}"
            book.save(db)
            started, processor = time.perf_counter(), time.process_time()
            assert models.refresh(db).updated == 20
            used.append(time.process_time() - processor)
            return time.perf_counter() - started

        bench.compare("`refresh` after renaming a book with 20 chapters, among 100,000 records", rename, {})
        bench.row("The processor time of that `refresh`", f"{statistics.median(used):.2f} s")
