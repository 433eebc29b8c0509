"""Record which default tests run each line of the package, and how long each test takes.

``mutate.py`` reads the record, so that it tries a change only on tests that can notice it::

    python tests/sabotage/reach.py build/reach.json

This runs the default tests of ``tests/`` once, in one process, and leaves out the doctests. Record
again when the package or the tests have changed.
"""

import json
import sys
import time
from pathlib import Path

import coverage
import pytest

ROOT = Path(__file__).resolve().parents[2]
PACKAGE = ROOT / "channelkit"


def clear_caches():
    """A cached result would hide its lines from every test but the first that asks for it."""
    for name, module in list(sys.modules.items()):
        if name.startswith("channelkit."):
            for value in list(vars(module).values()):
                if hasattr(type(value), "cache_clear"):
                    value.cache_clear()


class Recorder:
    """A pytest plugin that credits each line to the test that is running."""

    def __init__(self, tracer):
        self.tracer = tracer
        self.seconds = {}
        self.failed = set()

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item):
        clear_caches()
        self.tracer.switch_context(item.nodeid)
        start = time.perf_counter()
        result = yield
        self.seconds[item.nodeid] = time.perf_counter() - start
        return result

    def pytest_runtest_logreport(self, report):
        if report.failed:
            self.failed.add(report.nodeid)


def main(destination):
    sys.path.insert(0, str(ROOT))
    tracer = coverage.Coverage(data_file=None, include=[f"{PACKAGE}/*"])
    recorder = Recorder(tracer)
    with tracer.collect():
        pytest.main(["-q", "-p", "no:cacheprovider", str(ROOT / "tests")], plugins=[recorder])
    # A test that fails already would seem to catch every change.
    tests = [test for test in recorder.seconds if test not in recorder.failed]
    numbers = {test: number for number, test in enumerate(tests)}
    data, lines = tracer.get_data(), {}
    for path in data.measured_files():
        lines[Path(path).relative_to(PACKAGE).as_posix()] = {
            line: [numbers[test] for test in contexts if test in numbers]
            for line, contexts in data.contexts_by_lineno(path).items()
        }
    record = {"tests": [[test, recorder.seconds[test]] for test in tests], "lines": lines}
    destination.parent.mkdir(parents=True, exist_ok=True)
    destination.write_text(json.dumps(record), encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
