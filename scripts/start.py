"""Set up .venv, then run the demo or the tests. `demo` and `test` start this file, and so do their .cmd forms.

It runs before anything is installed, so it uses the standard library only.
"""

import filecmp
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ON_WINDOWS = os.name == "nt"
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if ON_WINDOWS else "bin/python")
COUCHAPP = PYTHON.with_stem("couchapp")


def succeeds(*command: str | Path) -> bool:
    return subprocess.run(command, check=False).returncode == 0


def is_current(stamp: Path, source: Path) -> bool:
    """A stamp is a copy of the file that listed the packages when they were installed."""
    return stamp.exists() and filecmp.cmp(stamp, source, shallow=False)


def make_venv() -> None:
    if not (VENV / "pyvenv.cfg").exists() and not succeeds(sys.executable, "-m", "venv", VENV):
        shutil.rmtree(VENV, ignore_errors=True)
        sys.exit("Could not make .venv. On Debian and Ubuntu, install python3-venv, then run this again.")
    if not PYTHON.exists():
        sys.exit(f"{VENV} was made on another system, or its Python is gone. Delete that folder, then run this again.")


def install_project(extras: str) -> None:
    make_venv()
    stamp, source = VENV / f"installed{extras}", ROOT / "pyproject.toml"
    if not is_current(stamp, source):
        print("Installing into .venv ...", file=sys.stderr)
        options = ("--quiet", "--disable-pip-version-check", "--editable")
        if not succeeds(PYTHON, "-m", "pip", "install", *options, f".{extras}"):
            sys.exit("The installation failed. Read pip's message above and check the network, then run this again.")
        shutil.copyfile(source, stamp)
    succeeds(PYTHON, "-m", "compileall", "-q", "couchapp")  # Only for speed.


def install_node_tools() -> None:
    stamp, source = ROOT / "node_modules/.installed", ROOT / "package-lock.json"
    npm = shutil.which("npm")
    if npm and not is_current(stamp, source):
        print("Installing the Node tools ...", file=sys.stderr)
        if not succeeds(npm, "ci", "--loglevel=error"):
            sys.exit("The installation failed. Read npm's message above and check the network, then run this again.")
        shutil.copyfile(source, stamp)


def hand_over(*command: str | Path) -> None:
    """Run the command, and end with its exit status."""
    if not ON_WINDOWS:
        os.execv(command[0], command)
    # There, execv would give the prompt back while the program still runs.
    with subprocess.Popen(command) as program:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # The program gets Ctrl+C too, and decides when to end.
    sys.exit(program.returncode)


def main(arguments: list[str]) -> None:
    os.chdir(ROOT)
    if arguments[:1] == ["demo"]:
        install_project("")
        hand_over(COUCHAPP, *arguments)
    elif arguments[:1] == ["test"]:
        install_project("[dev]")
        install_node_tools()
        hand_over(PYTHON, "-m", "pytest", *arguments[1:])
    else:
        sys.exit("Run scripts/demo or scripts/test. On Windows, run scripts\\demo.cmd or scripts\\test.cmd.")


if __name__ == "__main__":
    main(sys.argv[1:])
