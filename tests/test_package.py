"""The package's shape: its layers, its public names, and its examples."""

import ast
import subprocess
import sys

import pytest
from helpers import DATA, ROOT

import channelkit as ck

# A module may import from its own layer and from those listed before it.
LAYERS = [
    "errors", "common", "formula", "math", "constraints", "distributions", "channels",
    "proof", "theory", "finite", "smoothers", "optimizers", "result", "search", "solver",
    "certifying", "information", "validation", "batches", "io", "testing", "sweeps", "estimation",
    "plot", "cli", "__main__",
]  # fmt: skip


def imports():
    """Each pair of a source file and a name that it imports, late imports included."""
    for path in (ROOT / "channelkit").rglob("*.py"):
        parts = path.relative_to(ROOT / "channelkit").with_suffix("").parts
        for node in (
            ast.walk(ast.parse(path.read_text(encoding="utf-8"))) if parts != ("__init__",) else ()
        ):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not getattr(node, "level", 0), f"{path} has a relative import"
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                for alias in node.names:
                    package, *inside = f"{prefix}{alias.name}".split(".")
                    if package == "channelkit" and inside != ["__version__"]:
                        yield parts, inside


def test_imports_point_down():
    pairs = list(imports())
    assert len(pairs) > 100
    assert [pair for pair in pairs if LAYERS.index(pair[1][0]) > LAYERS.index(pair[0][0])] == []


def is_trusted(parts):
    folders = ("common", "formula", "distributions", "channels", "proof")
    return parts[0] in (*folders, "errors", "math", "constraints") and "floating" not in parts


def test_trusted_code_imports_nothing_untrusted():
    pairs = [(parts, used) for parts, used in imports() if is_trusted(parts)]
    assert len(pairs) > 100
    assert [pair for pair in pairs if not is_trusted(pair[1])] == []


def test_verify_imports_only_trusted_code():
    script = (
        "import sys, channelkit; [channelkit.verify(path) for path in sys.argv[1:]];"
        "print(*(name for name in sys.modules if name.startswith('channelkit.')))"
    )
    files = [path for path in DATA.glob("v[12]-*.json") if "custom" not in path.name]
    names = python("-c", script, *files).stdout.split()
    assert "channelkit.proof.score" in names
    assert [name for name in names if not is_trusted(name.split(".")[1:])] == []


def test_every_public_name_exists_and_is_in_the_manual():
    reference = (ROOT / "docs" / "api.rst").read_text()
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
