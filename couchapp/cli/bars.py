"""Progress bars on a terminal, for work that lasts more than a moment."""

from __future__ import annotations

import threading
from typing import Any

from couchapp.base import progress

_DELAY = 0.4


def show_progress() -> None:
    progress.listen(_Bars().changed)


class _Bars:
    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.live: Any = None
        self.timer: threading.Timer | None = None

    def changed(self) -> None:
        with self.lock:
            if progress.running():
                if not self.timer:
                    self.timer = threading.Timer(_DELAY, self._start)
                    self.timer.daemon = True
                    self.timer.start()
                return
            if self.timer:
                self.timer.cancel()
            if self.live:
                self.live.stop()
            self.timer = self.live = None

    def _start(self) -> None:
        from rich.console import Console
        from rich.live import Live

        with self.lock:
            if progress.running() and not self.live:
                self.live = Live(
                    console=Console(stderr=True), get_renderable=_table, transient=True, redirect_stdout=False
                )
                self.live.start()


def _table() -> Any:
    from rich.progress_bar import ProgressBar
    from rich.table import Table
    from rich.text import Text

    table = Table.grid(padding=(0, 1))
    for task in progress.running():
        share = f"{min(task.done / task.total, 1):.0%}" if task.total else f"{task.done:,}" if task.done else ""
        table.add_row(Text(task.title), ProgressBar(task.total, task.done, width=30), share)
    return table
