"""The flags of ``channelkit estimate``."""

import argparse

from channelkit.cli.file_flags import add_file_flags


def add_estimate_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", help="a file of samples or --counts, or - for standard input")
    add_file_flags(parser)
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
    add("--shuffles", type=int, default=0, metavar="N", help="for a p-value and a noise floor (0)")
    add("--jobs", type=int, default=1, metavar="N", help="processes for the shuffles (1)")
    add("--unit", choices=["bits", "nats"], default="bits", help="the unit (bits)")
    add("--json", action="store_true", help="print one JSON object")
    add("--plot", metavar="FILE", help="draw the outputs of each input, and the interval")
