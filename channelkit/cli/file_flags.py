"""The flags that say how to read a file."""

import argparse

FILE_FLAGS = (
    "counts",
    "samples",
    "inputs",
    "columns",
    "count_column",
    "labels",
    "delimiter",
    "decimal",
    "encoding",
    "skip",
    "comments",
    "name",
)


def add_file_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading a file").add_argument
    add("--counts", action="store_true", default=None, help="the table holds counts")
    add("--samples", action="store_true", default=None, help="one input and output a line")
    add("--inputs", choices=["rows", "columns"], help="the side that holds the inputs (rows)")
    add("--columns", nargs="+", metavar="NAME", help="the input's column, then the outputs'")
    add("--count-column", metavar="NAME", help="the column that says how often a line occurred")
    add("--labels", choices=["none", "rows", "columns", "both"], help="what has labels")
    add("--delimiter", help="comma, semicolon, tab, pipe or space")
    add("--decimal", help="point or comma")
    add("--encoding", help="the text's encoding")
    add("--skip", type=int, metavar="N", help="pass over the first N lines")
    add(
        "--no-comments",
        dest="comments",
        action="store_false",
        default=None,
        help="# is ordinary text",
    )
    add("--name", help="the sheet, array or variable to read")
