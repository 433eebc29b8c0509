#!/bin/sh
# Set up a virtual environment, and run the tests in it. Arguments go to pytest.
set -eu
cd "$(dirname "$0")/.."
VENV="${VENV:-.venv}"
[ -x "$VENV/bin/python" ] || python3 -m venv "$VENV"
"$VENV/bin/python" -m pip install --quiet --editable ".[test]"
exec "$VENV/bin/python" -m pytest "$@"
