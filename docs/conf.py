"""Sphinx settings."""

import argparse
import os
from pathlib import Path

from docutils import nodes
from sphinx.util.docutils import SphinxDirective

import channelkit
from channelkit.cli.arguments import build

project = "channelkit"
release = channelkit.__version__
copyright = "The channelkit developers"
extensions = ["sphinx.ext.autodoc", "sphinx.ext.doctest", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
html_theme = "furo"
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True

# The examples run in a scratch folder that holds a copy of examples/data.
doctest_global_setup = f"""
import os, shutil, tempfile
os.environ["MPLBACKEND"] = "Agg"
_home, _scratch = os.getcwd(), tempfile.TemporaryDirectory()
os.chdir(_scratch.name)
shutil.copytree({str(Path(__file__).parents[1] / "examples" / "data")!r}, "examples/data")
"""
doctest_global_cleanup = "os.chdir(_home); _scratch.cleanup()"


class CommandHelp(SphinxDirective):
    """Shows what ``channelkit COMMAND --help`` prints."""

    required_arguments = 1

    def run(self):
        os.environ |= {"COLUMNS": "88", "NO_COLOR": "1"}
        commands = next(a for a in build()._actions if isinstance(a, argparse._SubParsersAction))
        text = commands.choices[self.arguments[0]].format_help()
        return [nodes.literal_block(text, text, language="text")]


def setup(app):
    app.add_directive("command-help", CommandHelp)
