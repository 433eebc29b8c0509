"""Every sabotage in ``tests/sabotage/`` still fits the source and names a test that exists.

Running them all takes half an hour, so this is what notices an edit that has made one stale.
"""

import ast
import functools
import tomllib

import pytest
from helpers import ROOT

LISTS = sorted((ROOT / "tests" / "sabotage").glob("*.toml"))


@functools.cache
def text_of(path):
    return (ROOT / path).read_text(encoding="utf-8")


@pytest.mark.parametrize("path", LISTS, ids=lambda path: path.stem)
def test_each_sabotage_applies(path):
    sabotages = tomllib.loads(text_of(path))["sabotage"]
    assert sabotages
    for sabotage in sabotages:
        source = text_of(f"channelkit/{sabotage['file']}")
        assert source.count(sabotage["old"]) == 1, sabotage["name"]
        # A test would fail on a syntax error too, and that would show nothing.
        ast.parse(source.replace(sabotage["old"], sabotage["new"]), sabotage["name"])
        for test in sabotage["tests"]:
            file, _, name = test.partition("[")[0].partition("::")
            assert f"def {name}(" in text_of(file), test
