# Sourced by demo and test: finds a Python that is new enough, and runs start.py with it.
start() {
  scripts=$(dirname "$0")
  for python in "$scripts/../.venv/bin/python" python3 python py python3.14 python3.13 python3.12 python3.11; do
    if "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
      exec "$python" "$scripts/start.py" "$@"
    fi
  done
  echo "Python 3.11 or newer is needed. Install it from python.org, then run this again." >&2
  exit 1
}
