"""Sphinx settings."""

import argparse
import os
import textwrap
from pathlib import Path

from docutils import nodes
from sphinx.util.docutils import SphinxDirective
from sphinx_gallery.sorting import ExplicitOrder

import channelkit
from channelkit.cli.arguments import build

project = "channelkit"
release = channelkit.__version__
copyright = "The channelkit developers"
extensions = [
    "matplotlib.sphinxext.plot_directive",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.doctest",
    "sphinx.ext.mathjax",
    "sphinx.ext.napoleon",
    "sphinx_gallery.gen_gallery",
    "sphinx-mathjax-offline",  # Copies MathJax into the build, so formulas need no network.
]
exclude_patterns = ["_build"]
html_theme = "furo"
html_title = f"channelkit {release}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autosummary_generate = False
napoleon_use_ivar = True
plot_formats = [("png", 120)]
plot_html_show_formats = plot_html_show_source_link = False
plot_include_source = True
plot_rcparams = {"figure.figsize": (6.4, 4)}
plot_apply_rcparams = True

SLOW = r"paper_(poisson|random_matrix)\.py"
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": "." if os.environ.get("SLOW_EXAMPLES") else f"^(?!.*{SLOW})",
    "within_subsection_order": ExplicitOrder(
        [
            "qam_rates.py",
            "gaussian_peak.py",
            "photon_counter.py",
            "gene_expression.py",
            "timing_leak.py",
            "*",
        ]
    ),
    "download_all_examples": False,
    "notebook_extensions": set(),
    "remove_config_comments": True,
    "write_computation_times": False,
    "min_reported_time": 3600,  # Times belong on the page of benchmarks.
    "capture_repr": (),
}

# The examples run in a scratch folder that holds a copy of examples/data.
doctest_global_setup = f"""
import os, shutil, tempfile
os.environ["MPLBACKEND"] = "Agg"
_home, _scratch = os.getcwd(), tempfile.TemporaryDirectory()
os.chdir(_scratch.name)
shutil.copytree({str(Path(__file__).parents[1] / "examples" / "data")!r}, "examples/data")
"""
doctest_global_cleanup = "os.chdir(_home); _scratch.cleanup()"


class CommandFlags(SphinxDirective):
    """Shows one group of flags from ``channelkit COMMAND --help``, by the start of its title."""

    required_arguments = 2
    final_argument_whitespace = True

    def run(self):
        command, title = self.arguments
        os.environ |= {"COLUMNS": "84", "NO_COLOR": "1"}
        commands = next(a for a in build()._actions if isinstance(a, argparse._SubParsersAction))
        for group in commands.choices[command].format_help().split("\n\n"):
            if group.startswith(title):
                text = textwrap.dedent(group.partition("\n")[2])
                return [nodes.literal_block(text, text, language="text")]
        raise self.error(f"channelkit {command} has no group of flags called {title!r}.")


def setup(app):
    app.add_directive("command-flags", CommandFlags)
