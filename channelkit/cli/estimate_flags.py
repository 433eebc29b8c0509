"""The flags of ``channelkit estimate``."""

import argparse

from channelkit.cli.file_flags import add_file_flags

LAYOUT_FLAGS = ("wide", "paired", "block_column", "arrays")


def add_estimate_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", help="a file of samples or --counts, or - for standard input")
    parser.add_argument(
        "outputs", nargs="?", help="a .npy file of outputs, if the first file holds only the inputs"
    )
    add_file_flags(parser)
    add = parser.add_argument_group("the layout of the samples").add_argument
    add("--wide", action="store_true", default=None, help="each column holds one input's outputs")
    add("--paired", action="store_true", default=None, help="--wide, and each line is a block")
    add("--block-column", metavar="NAME", help="the column or array that names each sample's block")
    add(
        "--arrays",
        nargs=2,
        metavar=("INPUTS", "OUTPUTS"),
        help="the two arrays of a .npz or .mat file",
    )
    add = parser.add_argument_group("costs").add_argument
    add("--mean", metavar="B", help="require E[X] <= B")
    add("--power", metavar="B", help="require E[X^2] <= B")
    add("--cost", action="append", metavar="C,C,...", help="the sorted inputs' costs, or @FILE")
    add("--budget", action="append", metavar="B", help="the budget of each --cost, in order")
    add = parser.add_argument_group("the estimate").add_argument
    add("--confidence", type=float, default=0.95, metavar="P", help="between 0 and 1 (0.95)")
    add("--seed", type=int, default=0, metavar="N", help="decides all that is random (0)")
    add(
        "--bins",
        action="append",
        metavar="N|E,E,...",
        help="bound the outputs in N bins, or in bins with these edges (write one edge as 'E,');"
        " repeat the edges for each numeric column",
    )
    add(
        "--ordered",
        action="store_true",
        help="the columns of --counts have an order that was fixed before the samples were seen",
    )
    add(
        "--test-shuffles",
        type=int,
        metavar="N",
        help="shuffles of the test for a leak (999, or more at a high confidence); 0 leaves it out",
    )
    add(
        "--shuffles",
        type=int,
        default=0,
        metavar="N",
        help="for the noise floor of the empirical capacity, and its p-value (0)",
    )
    add("--jobs", type=int, default=1, metavar="N", help="processes for --shuffles (1)")
    add("--unit", choices=["bits", "nats"], default="bits", help="the unit (bits)")
    add("--json", action="store_true", help="print one JSON object")
    add("--plot", metavar="FILE", help="draw the outputs of each input, and the interval")
