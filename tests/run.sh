#!/bin/sh
# Set up a virtual environment, and run the tests in it on all cores. Arguments go to pytest.
set -eu
cd "$(dirname "$0")/.."
VENV="${VENV:-.venv}"
[ -x "$VENV/bin/python" ] || python3 -m venv "$VENV"
"$VENV/bin/python" -m pip install --quiet --editable ".[test]"
# One process on each core is quicker than one process with threads. "-n 0" runs a single one.
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
exec "$VENV/bin/python" -m pytest -n logical --dist worksteal "$@"
