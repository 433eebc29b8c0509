"""The package's shape: what verify loads, its public names, and its examples."""

import subprocess
import sys

import pytest
from helpers import DATA, ROOT

import channelkit as ck

TRUSTED = {"errors", "common", "formula", "alphabets", "distributions", "statement", "proof"}
ENTRY_POINT = {("certificates",), ("certificates", "certificate"), ("certificates", "verify")}


def loaded_by(code, *arguments):
    """The names of the package's modules that a new process has after this code, as tuples."""
    names = "(name for name in sys.modules if name.startswith('channelkit.'))"
    script = f"import sys, channelkit; {code}; print(*{names})"
    return {tuple(name.split(".")[1:]) for name in python("-c", script, *arguments).stdout.split()}


def test_verify_loads_only_trusted_code():
    """Neither ``Channel``, nor what runs a user's law, nor the search, nor the bounds in floats."""
    files = [path for path in DATA.glob("v[12]-*.json") if "custom" not in path.name]
    modules = loaded_by("[str(channelkit.verify(path)) for path in sys.argv[1:]]", *files)
    assert ("proof", "covering", "score") in modules
    assert {
        module
        for module in modules - ENTRY_POINT
        if module[0] not in TRUSTED or "float64" in module
    } == set()


def test_a_certificate_builds_its_channel_when_asked():
    modules = loaded_by("channelkit.verify(sys.argv[1]).channel", DATA / "v1-poisson.json")
    assert ("channels", "families", "poisson") in modules


def test_every_public_name_exists_and_is_in_the_manual():
    reference = (ROOT / "docs" / "reference" / "api.rst").read_text()
    for name in ck.__all__:
        assert getattr(ck, name).__doc__
        assert f"channelkit.{name}\n" in reference


def python(*arguments, **options):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done


def test_help_imports_nothing_heavy():
    done = python("-X", "importtime", "-m", "channelkit", "--help")
    assert "certify" in done.stdout
    assert not any(name in done.stderr for name in ("numpy", "scipy", "flint", "mpmath"))


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("geometric.py", "0.28242410"),
        ("own_strategies.py", "0.56071130"),
        ("paper_erasure.py", "0.6024"),
        pytest.param("paper_random_matrix.py", "27,797", marks=pytest.mark.slow),
        pytest.param("paper_poisson.py", "1.564111737", marks=pytest.mark.slow),
    ],
)
def test_examples_run(script, expected, tmp_path):
    assert expected in python(ROOT / "examples" / script, cwd=tmp_path).stdout
