"""Start V8. Do it only in a helper process: when V8 lacks memory, it ends the process."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING

from couchapp.base.errors import CouchAppError

if TYPE_CHECKING:
    from py_mini_racer import MiniRacer

MEGABYTES = 192


def new_context() -> MiniRacer:
    """An empty JavaScript context, which may use up to MEGABYTES of memory."""
    start()
    from py_mini_racer import MiniRacer

    context = MiniRacer()
    context.set_hard_memory_limit(MEGABYTES * 2**20)
    return context


@cache
def start() -> None:
    """Load V8 into this process, once."""
    # V8 checks mini-racer's limit only when it collects garbage; its own limit catches the rest.
    flags = ["--single-threaded", f"--max-old-space-size={MEGABYTES + 64}", "--max-semi-space-size=8"]
    try:
        from py_mini_racer import init_mini_racer

        init_mini_racer(flags=flags, ignore_duplicate_init=True)
    except Exception as problem:
        raise CouchAppError(
            f"The JavaScript engine cannot start ({problem}). "
            "Check that the computer has free memory, or install the package mini-racer again."
        ) from None
