# Sourced by demo and test: makes .venv if need be, and installs the project with the given extras.
cd "$(dirname "$0")/.."

find_python() {
  for candidate in python3 python py python3.13 python3.12 python3.11; do
    if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
      echo "$candidate"
      return
    fi
  done
  echo "Python 3.11 or newer is needed. Install it from python.org, then run this again." >&2
  return 1
}

install_project() {
  if [ ! -f .venv/pyvenv.cfg ]; then
    python=$(find_python)
    "$python" -m venv .venv || {
      rm -rf .venv
      echo "Could not make .venv. On Debian and Ubuntu, install python3-venv, then run this again." >&2
      return 1
    }
  fi
  BIN=.venv/bin
  [ -d "$BIN" ] || BIN=.venv/Scripts
  stamp=".venv/installed$1"
  if ! cmp -s pyproject.toml "$stamp"; then
    echo "Installing into .venv ..." >&2
    "$BIN/python" -m pip install --quiet --disable-pip-version-check --editable ".$1"
    cp pyproject.toml "$stamp"
  fi
  "$BIN/python" -m compileall -q couchapp
}
