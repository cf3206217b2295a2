"""What a command must do for itself on Windows, where the shell and the system do less."""

from __future__ import annotations

import errno
import glob
import os
import re
from collections.abc import Sequence

HERE = os.name == "nt"

_FILE_PATTERN = re.compile(r"(?=.*[*?])(?=.*[./\\])")


def expanded(arguments: Sequence[str]) -> list[str]:
    """The arguments, with a leading `~` and file patterns such as `*.iso` expanded as other systems' shells do.

    click would also expand variables and brackets, and so change `a $$ b`, the key `["M"]`, or a password with `%%`.
    """
    return [name for argument in arguments for name in _names(argument)] if HERE else list(arguments)


def is_closed_pipe(problem: Exception) -> bool:
    """Windows reports a write to a pipe that nobody reads any more as an invalid argument."""
    return HERE and isinstance(problem, OSError) and problem.errno == errno.EINVAL and problem.filename is None


def _names(argument: str) -> list[str]:
    if argument.startswith(("~/", "~\\")):
        argument = os.path.expanduser(argument)  # noqa: PTH111 - pathlib would also rewrite the rest.
    if "://" in argument or not _FILE_PATTERN.match(argument):
        return [argument]
    return sorted(glob.glob(argument.replace("[", "[[]"))) or [argument]  # noqa: PTH207 - it may be absolute.
