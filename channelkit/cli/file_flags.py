"""The flags that say how to read a file."""

import argparse
import itertools
import os
import re
from collections.abc import Sequence

TABLE_FLAGS = ("delimiter", "decimal", "encoding", "skip", "skip_footer", "comments", "name")
"""Those that find a table's cells, whatever the table holds."""

FILE_FLAGS = (
    "counts",
    "samples",
    "inputs",
    "columns",
    "count_column",
    "label_column",
    "drop_columns",
    "drop_missing",
    "keep_missing",
    "min_samples",
    "labels",
    *TABLE_FLAGS,
)


def add_file_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading a file").add_argument
    add("--counts", action="store_true", default=None, help="the table holds counts")
    add("--samples", action="store_true", default=None, help="one input and output a line")
    add("--inputs", choices=["rows", "columns"], help="the side that holds the inputs (rows)")
    add(
        "--columns",
        nargs="+",
        metavar="NAME",
        help="the input's column, then the outputs'; 2-9, 2- and first:last are ranges",
    )
    add("--count-column", metavar="NAME", help="the column that says how often a line occurred")
    add("--label-column", metavar="NAME", help="the column that labels the rows of a matrix")
    add("--drop-columns", nargs="+", metavar="NAME", help="columns of a matrix to leave out")
    add("--drop-missing", action="store_true", default=None, help="leave out samples with NA")
    add("--keep-missing", action="store_true", default=None, help="count NA as an output")
    add("--min-samples", type=int, metavar="N", help="leave out inputs with fewer samples")
    add("--labels", choices=["none", "rows", "columns", "both"], help="what has labels")
    add("--delimiter", help="comma, semicolon, tab, pipe or space")
    add("--decimal", help="point or comma")
    add("--encoding", help="the text's encoding")
    add("--skip", type=int, metavar="N", help="pass over the first N lines")
    add("--skip-footer", type=int, metavar="N", help="pass over the last N lines")
    add(
        "--no-comments",
        dest="comments",
        action="store_false",
        default=None,
        help="# is ordinary text",
    )
    add("--name", help="the sheet, array or variable to read")


def with_file_apart(argv: Sequence[str]) -> list[str]:
    """Move a file in front of the list of columns that it follows, which would swallow it."""
    words = list(argv)
    for flag, least in (("--columns", 2), ("--drop-columns", 1)):
        if flag in words[1:] and words[1].startswith("--"):
            at = words.index(flag)
            run = list(itertools.takewhile(lambda w: w == "-" or w[:1] != "-", words[at + 1 :]))
            if run and re.fullmatch(r"\d+-\d*|.+:.*", run[0]):  # One range names several columns.
                least = 1
            if len(run) > least and (run[-1] == "-" or os.path.exists(run[-1])):
                arrays = len(run) > least + 1 and run[-2].endswith(".npy")
                for _ in range(2 if arrays else 1):
                    words.insert(1, words.pop(at + len(run)))
    return words
