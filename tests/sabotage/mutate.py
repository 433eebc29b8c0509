"""Try a seeded random sample of mechanical changes on the code that a bound depends on.

A list of sabotages finds only what its author thought of. This script draws its changes from
``changes.py`` instead, and makes each one in a scratch copy of the project::

    python tests/sabotage/reach.py build/reach.json           # once: which tests run which line
    python tests/sabotage/mutate.py build/reach.json          # the sample
    python tests/sabotage/mutate.py build/reach.json --only 7 31 --tests tests/formula/test_balls.py

The whole suite is too slow to run for each change. So a change meets only tests that run its line,
the quickest and most specific first, until their recorded times fill a budget. A survivor that met
only some of its tests may yet be caught by the others. The same seed draws the same changes only
from the same source. The script needs Linux.
"""

import argparse
import collections
import compileall
import importlib.util
import json
import os
import random
import resource
import shutil
import signal
import sys
import tempfile
from pathlib import Path

import pytest
from changes import changes_in

ROOT = Path(__file__).resolve().parents[2]
FOLDERS = ("proof", "formula", "distributions")
# They are imported once, before the first fork. The package itself must not be.
LIBRARIES = ("flint", "hypothesis.strategies", "mpmath", "pandas", "scipy.signal", "scipy.stats")
MEMORY = 4 * 10**9
PASSED, CRASHED, TIMED_OUT = 0, 99, -signal.SIGALRM
FAILURE = "failure.txt"


def drawn(seed, count):
    package, changes = ROOT / "channelkit", []
    for folder in FOLDERS:
        for path in sorted((package / folder).rglob("*.py")):
            file = path.relative_to(package).as_posix()
            changes += changes_in(file, path.read_text(encoding="utf-8"))
    print(f"Seed {seed} draws {count} of {len(changes)} possible changes.", flush=True)
    return random.Random(seed).sample(changes, count)


class Reach:
    """The record that ``reach.py`` wrote. It refers to a test by its place in a list."""

    def __init__(self, path):
        record = json.loads(path.read_text(encoding="utf-8"))
        self.names, self.seconds = zip(*record["tests"], strict=True)
        self.lines = record["lines"]
        self.breadth = collections.Counter(
            test for lines in self.lines.values() for tests in lines.values() for test in tests
        )

    def tests_of(self, change):
        """The tests that run the change. For code that runs before any test, those of its file."""
        lines = self.lines.get(change.file, {})
        interval = range(change.old.lineno, change.old.end_lineno + 1)
        found = [lines[str(line)] for line in interval if str(line) in lines]
        if change.runs_on_import or (found and not any(found)):
            found = lines.values()
        return sorted({test for tests in found for test in tests})

    def within(self, tests, budget):
        """The names of the most promising tests that fit the budget."""
        costs = {test: (self.seconds[test] + 0.02) * self.breadth[test] for test in tests}
        # Further cases of one test function are less likely to find something new.
        cases = collections.Counter()
        for test in sorted(tests, key=costs.get):
            function = self.names[test].partition("[")[0]
            cases[function] += 1
            costs[test] *= cases[function]
        chosen = []
        for test in sorted(tests, key=costs.get):
            if self.seconds[test] <= budget or not chosen:
                chosen.append(self.names[test])
                budget -= self.seconds[test]
        return chosen


class FailureLog:
    """A pytest plugin that writes down the first test to fail, or file that fails to load."""

    def __init__(self, path):
        self.path = path

    def pytest_runtest_logreport(self, report):
        if report.failed and not self.path.exists():
            self.path.write_text(report.nodeid, encoding="utf-8")

    pytest_collectreport = pytest_runtest_logreport


def run_in_batches(tests, log):
    """Collecting a file takes time, and most changes are caught by the first few tests."""
    options = ["-x", "--tb=no", "--assert=plain", "-p", "no:cacheprovider"]
    for batch in (tests[:8], tests[8:64], tests[64:]):
        if batch and (status := pytest.main([*options, *batch], plugins=[log])):
            return status
    return PASSED


def status_of(copy, tests, limit):
    """Run the tests on the scratch copy, in a child process with limits on time and memory."""
    if (child := os.fork()) == 0:
        try:
            os.setpgid(0, 0)
            signal.alarm(limit)
            resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
            os.chdir(copy)
            sys.path.insert(0, str(copy))
            sys.dont_write_bytecode = True
            os.environ.update(PYTHONPATH=str(copy), PYTHONDONTWRITEBYTECODE="1")
            for stream in (1, 2):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
            os._exit(run_in_batches(tests, FailureLog(copy / FAILURE)))
        finally:
            os._exit(CRASHED)
    try:
        os.waitid(os.P_PID, child, os.WEXITED | os.WNOWAIT)
    finally:
        os.killpg(child, signal.SIGKILL)  # A test may have started processes of its own.
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


def verdict_on(copy, change, tests, limit):
    """What became of a change, and why."""
    (copy / FAILURE).unlink(missing_ok=True)
    path = copy / "channelkit" / change.file
    source = path.read_text(encoding="utf-8")
    Path(importlib.util.cache_from_source(path)).unlink(missing_ok=True)
    path.write_text(change.applied_to(source), encoding="utf-8")
    try:
        status = status_of(copy, tests, limit)
    finally:
        path.write_text(source, encoding="utf-8")
    if (copy / FAILURE).exists():
        return "caught", (copy / FAILURE).read_text(encoding="utf-8")
    if status == PASSED:
        return "SURVIVED", "no test failed"
    if status == TIMED_OUT:
        return "timed out", f"no test failed in {limit} s"
    return "BROKEN", f"no test failed, but pytest ended with the status {status}"


def arguments():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("record", type=Path, help="the file that reach.py wrote")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=220, help="how many changes to draw")
    parser.add_argument("--budget", type=int, default=20, help="seconds of tests for each change")
    parser.add_argument("--only", type=int, nargs="+", help="try only changes with these numbers")
    parser.add_argument("--tests", nargs="+", help="run these, and not the tests of the record")
    return parser.parse_args()


def main(options):
    reach, sample = Reach(options.record), drawn(options.seed, options.count)
    limit, verdicts = 2 * options.budget + 20, collections.Counter()
    for library in LIBRARIES:
        importlib.import_module(library)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / "project"
        shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "build", "__pycache__"))
        compileall.compile_dir(copy, quiet=1)
        control = options.tests or reach.within(range(len(reach.names)), options.budget / 4)
        if status_of(copy, control, limit) != PASSED:
            sys.exit("The tests fail without any change, so their failing would show nothing.")
        for number in options.only or range(len(sample)):
            change = sample[number]
            every_test = reach.tests_of(change)
            tests = options.tests or reach.within(every_test, options.budget)
            verdict, reason = verdict_on(copy, change, tests, limit)
            verdicts[verdict] += 1
            share = "given" if options.tests else f"{len(tests)} of {len(every_test)}"
            print(f"{number:3} {verdict:9} {change}\n{'':14}{share} tests: {reason}", flush=True)
    print(f"Of {verdicts.total()} changes:", ", ".join(f"{n} {v}" for v, n in verdicts.items()))
    if options.tests:
        print("A survivor passed the given tests. No others were run.")
    else:
        print(
            f"A survivor passed up to {options.budget} s of the default tests that run its line."
            " The rest of them, and the slow tests, were not run."
        )


if __name__ == "__main__":
    main(arguments())
