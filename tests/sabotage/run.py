"""Show that each error term has a test that fails without it.

The ``.toml`` files beside this script list sabotages. Each replaces one piece of the source, in a
scratch copy of the project, and names the tests that must then fail::

    python tests/sabotage/run.py            # all of them
    python tests/sabotage/run.py lattice    # those whose name or file holds this word
"""

import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
SECONDS = 300
TESTS_FAILED = 1  # Any other exit status of pytest means that the tests did not run.


def sabotages():
    for path in sorted(HERE.glob("*.toml")):
        yield from tomllib.loads(path.read_text(encoding="utf-8"))["sabotage"]


def pytest_status(copy, tests):
    command = [sys.executable, "-m", "pytest", "-x", "-q", "-p", "no:cacheprovider", *tests]
    environment = os.environ | {"PYTHONPATH": str(copy), "PYTHONDONTWRITEBYTECODE": "1"}
    try:
        done = subprocess.run(
            command, cwd=copy, env=environment, capture_output=True, timeout=SECONDS
        )
    except subprocess.TimeoutExpired:
        return "timed out"
    return done.returncode


def outcome(copy, sabotage):
    path = copy / "channelkit" / sabotage["file"]
    source = path.read_text(encoding="utf-8")
    if (count := source.count(sabotage["old"])) != 1:
        return f"STALE (its text stands {count} times)"
    path.write_text(source.replace(sabotage["old"], sabotage["new"]), encoding="utf-8")
    try:
        status = pytest_status(copy, sabotage["tests"])
    finally:
        path.write_text(source, encoding="utf-8")
    return {TESTS_FAILED: "caught", 0: "SURVIVED"}.get(status, f"BROKEN (pytest: {status})")


def main(words):
    chosen = [s for s in sabotages() if all(word in f"{s['file']} {s['name']}" for word in words)]
    if not chosen:
        sys.exit("No sabotage has those words in its name or its file.")
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder)
        for name in ("channelkit", "tests", "examples"):
            shutil.copytree(ROOT / name, copy / name)
        shutil.copy(ROOT / "pyproject.toml", copy)
        every_test = sorted({test for sabotage in chosen for test in sabotage["tests"]})
        if pytest_status(copy, every_test) != 0:
            sys.exit("The tests fail without any sabotage, so their failing would show nothing.")
        caught = 0
        for sabotage in chosen:
            verdict = outcome(copy, sabotage)
            caught += verdict == "caught"
            print(f"{verdict:9} {sabotage['file']}: {sabotage['name']}", flush=True)
    print(f"{caught} of {len(chosen)} sabotages were caught.")
    return caught < len(chosen)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
