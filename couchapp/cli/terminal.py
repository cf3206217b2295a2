"""Messages, errors and exit codes, on standard error."""

from __future__ import annotations

import io
import logging
import os
import re
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

import click

from couchapp.base.errors import CouchAppError, UsageError
from couchapp.cli import windows

log = logging.getLogger("couchapp")

_CREDENTIALS = re.compile(r"(?<=://)[^\s/:]*:(?!\d+(?:[/\s]|$))\S*@")
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """Text from records, with the control characters that would steer a terminal made visible."""
    return _CONTROL.sub(lambda match: f"\\x{ord(match[0]):02x}", text.replace("\r\n", "\n"))


def _without_logins(text: str) -> str:
    """A mistyped URL may come back in a message as a path, so the arguments' own logins are looked for too."""
    for login in (found[1] for argument in sys.argv if (found := re.match(r"(?is).*?https?:/*([^/:]*:.*@)", argument))):
        text = text.replace(login, "").replace(str(Path(login)), "").replace(repr(login)[1:-1], "")
    return _CREDENTIALS.sub("", text)


def say(text: str) -> None:
    """Print `text` on standard error, without passwords or control characters."""
    print(printable(_without_logins(text)), file=sys.stderr, flush=True)


def report(problem: BaseException) -> None:
    """Print the error `problem` and its notes."""
    say("\n".join([f"Error: {problem}", *getattr(problem, "__notes__", [])]))


def set_verbosity(quiet: bool, verbose: bool) -> None:
    """Show only warnings and errors if `quiet`, and also requests and tracebacks if `verbose`."""
    log.setLevel(logging.WARNING if quiet else logging.INFO)
    if verbose:
        log.setLevel(logging.DEBUG)
        logging.getLogger("urllib3").setLevel(logging.DEBUG)
        logging.getLogger("urllib3").handlers = log.handlers


def run(command: click.Command, name: str) -> NoReturn:
    """Run `command` as the program `name`. Exit 0 if done, 1 if failed or partly failed, 2 on wrong usage."""
    log.handlers, log.propagate = [_Handler()], False
    log.setLevel(logging.INFO)
    if isinstance(sys.stdout, io.TextIOWrapper):
        if not sys.stdout.isatty():  # The usual buffer is too small to hold even a few records.
            sys.stdout = open(sys.stdout.fileno(), "w", 2**18, "utf-8", closefd=False)  # noqa: SIM115
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    if sys.stderr.isatty():
        from couchapp.cli.bars import show_progress

        show_progress()
    elif isinstance(sys.stderr, io.TextIOWrapper):  # As for the output, so that a log of both has one encoding.
        sys.stderr.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        status = command.main(windows.expanded(sys.argv[1:]), prog_name=name, standalone_mode=False)
        sys.stdout.flush()
    except click.ClickException as problem:
        problem.__dict__["message"] = _without_logins(problem.message)
        problem.show()
        status = problem.exit_code
    except (click.Abort, KeyboardInterrupt) as stop:
        say("\n".join(["Interrupted.", *getattr(stop.__cause__ or stop, "__notes__", [])]))
        status = 130
    except (CouchAppError, OSError) as problem:
        if isinstance(problem, BrokenPipeError) or windows.is_closed_pipe(problem):
            _discard_output()
            sys.exit(1)
        if log.isEnabledFor(logging.DEBUG):
            log.debug("", exc_info=True)
        if isinstance(problem, OSError):
            problem.add_note("Check the name, its permissions and the free space, then run the command again.")
        report(problem)
        status = 2 if isinstance(problem, UsageError) else 1
    try:
        sys.stdout.flush()
    except OSError:  # The error is already reported. Python would report it again at exit, with another status.
        _discard_output()
    sys.exit(status or 0)


def _discard_output() -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def watching(folder: Path, action: Callable[[], object], delay: float = 0.1, unwatched: Path | None = None) -> None:
    """Call `action` now and after each change in `folder`, until Ctrl-C. An error is reported, and watching goes on.

    `delay` is the time between checks, in seconds. Changes to the path `unwatched` are ignored.
    """
    from couchapp.design.watch import rounds

    with suppress(KeyboardInterrupt):
        for _ in rounds(folder, delay, unwatched):
            try:
                action()
            except UsageError:
                raise
            except (CouchAppError, OSError) as problem:
                report(problem)
            log.info("Watching %s; Ctrl-C stops.", folder.resolve().name)


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        text = self.format(record)
        say(f"Warning: {text}" if record.levelno >= logging.WARNING else text)


def command_line(words: Sequence[object]) -> str:
    """The command with these `words`, as the user would type it, with the program's path if it is not on the PATH."""
    import shlex
    import shutil
    import subprocess

    started = Path(sys.argv[0])
    program = ["python", "-m", "couchapp"] if started.suffix == ".py" else ["couchapp"]
    if started.suffix != ".py" and not shutil.which("couchapp"):
        program = [str(started.relative_to(Path.cwd()) if started.is_relative_to(Path.cwd() / ".venv") else started)]
    return (subprocess.list2cmdline if windows.HERE else shlex.join)([*program, *map(str, words)])
