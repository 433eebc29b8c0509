"""The command line's grammar: the subcommands, their flags, and the exit codes."""

import argparse
import enum
import re
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from channelkit import __version__
from channelkit.cli.file_flags import add_file_flags

LAYOUT_FLAGS = ("wide", "paired", "block_column", "arrays")


class Exit(enum.IntEnum):
    OK = 0
    BAD_INPUT = 2
    FELL_SHORT = 3
    INTERRUPTED = 130
    BROKEN_PIPE = 141


_EXIT_CODES = "Exit codes: 0 done, 2 bad input, 3 not converged or not proved, 130 interrupted."


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(Exit.BAD_INPUT, f"channelkit: {message}; see '{self.prog} --help'.\n")


def _add_channel(parser: argparse.ArgumentParser, families: bool, *interval: str) -> None:
    parser.add_argument(
        "source",
        nargs="?",
        default="",
        help="a file, - for standard input, or a family (./poisson is always the file)",
    )
    add_file_flags(parser)
    if families:
        from channelkit.cli.family_flags import add_family_flags

        add_family_flags(parser)
    add = parser.add_argument_group("a model, and its inputs or those of a family").add_argument
    add(
        "--model",
        metavar="TEXT",
        help='a distribution in x, or in the columns of a table: "Poisson(mean=x+dark)"',
    )
    add("--set", action="append", metavar="NAME=V", help="a parameter of the model; repeatable")
    add(
        "--interval", *interval, nargs=2, metavar=("LOW", "HIGH"), help="the inputs; inf is allowed"
    )
    add("--points", nargs="+", metavar="X", help="finitely many inputs; for gaussian also 1-0.5j")
    add(
        "--constellation",
        metavar="FILE",
        help="finitely many inputs from a file of coordinates, with or without labels",
    )


def _add_costs(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("costs").add_argument
    add("--mean", metavar="B", help="require E[X] <= B")
    add("--power", metavar="B", help="require E[|X|^2] <= B")
    add(
        "--cost", action="append", metavar="C,C,...", help="each input's cost, or @FILE; repeatable"
    )
    add("--budget", action="append", metavar="B", help="the budget of each --cost, in order")


def _add_rate_flags(add: Callable[..., object], purpose: str) -> None:
    add("--bitwise", action="store_true", help=purpose)
    add(
        "--bit-labels",
        nargs="+",
        metavar="L",
        help="gray, natural, @FILE, or each input's bits or number (the file's, or else gray)",
    )
    add(
        "--fading",
        nargs="+",
        metavar="LAW",
        help="a gain that the receiver knows: rayleigh, rice:K, nakagami:M, lognormal:DB,"
        " gains:G,G,... or gains:@FILE",
    )


def _add_run(parser: argparse.ArgumentParser, tol: bool = True) -> Any:
    add = parser.add_argument_group("the run").add_argument
    if tol:
        add("--tol", type=float, metavar="T", help="the width to reach (1e-9; 1e-4 in 3 or 4-D)")
        add("--uniform", action="store_true", help="give the rate of equally likely inputs instead")
        add("--shaped", action="store_true", help="or that of the probabilities in the file")
        _add_rate_flags(add, "give their bit-wise rate (GMI) instead")
    add("--unit", choices=["bits", "nats"], default="bits", help="the unit (bits)")
    add("--max-seconds", type=float, metavar="S", help="stop after about this long")
    return add


def _add_estimate_flags(parser: argparse.ArgumentParser) -> None:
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


def build(families: bool = True) -> argparse.ArgumentParser:
    """The parser for all commands. Finding the flags of the families imports NumPy."""
    parser = _Parser(
        prog="channelkit",
        description="The Shannon capacity of a channel, as an interval that contains it.",
        epilog=_EXIT_CODES,
    )
    parser.add_argument("--version", action="version", version=f"channelkit {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        # An abbreviation that works today could be ambiguous once a flag is added.
        return commands.add_parser(
            name, help=purpose, description=purpose, epilog=_EXIT_CODES, allow_abbrev=False
        )

    capacity = command("capacity", "enclose the capacity, and show the input that achieves it")
    _add_channel(capacity, families, "--range")
    _add_costs(capacity)
    add = _add_run(capacity)
    add("--json", action="store_true", help="print one JSON object")
    add("--plot", metavar="FILE", help="draw the input and the output")

    certify = command("certify", "prove the capacity to many digits, and write a certificate")
    _add_channel(certify, families, "--range")
    _add_costs(certify)
    add = _add_run(certify, tol=False)
    add("--digits", type=int, default=30, metavar="N", help="prove a width of 10^-N (30)")
    add("-o", "--output", metavar="FILE", help="where to write the certificate")

    _add_estimate_flags(
        command("estimate", "bound the capacity behind measurements, with confidence")
    )

    verify = command("verify", "prove the bounds of certificates again")
    verify.add_argument("files", nargs="+", metavar="FILE", help="one certificate or several")
    verify.add_argument(
        "--max-seconds", type=float, metavar="S", help="give up on a file after this long"
    )
    verify.add_argument(
        "--independent", action="store_true", help="prove each again with the stand-alone checker"
    )

    sweep = command("sweep", "enclose the capacity over a range of one parameter")
    _add_channel(sweep, families)
    _add_costs(sweep)
    add = _add_run(sweep)
    add(
        "--vary",
        required=True,
        metavar="NAME",
        help="a flag of a family, a parameter of the model, mean, power or budget",
    )
    add("--range", metavar="FROM:TO[:STEP]", help="its values, both ends included (step 1)")
    add("--values", nargs="+", metavar="V", help="its values, listed")
    add("--db", action="store_true", help="a value v stands for 10^(v/10)")
    add("--jobs", type=int, default=1, metavar="N", help="processes to use (1)")
    add("--format", choices=["csv", "jsonl"], help="csv, unless the output is named .jsonl")
    add("-o", "--output", metavar="FILE", help="where to write (standard output)")
    add("--plot", metavar="FILE", help="draw the capacity against the parameter")

    snr = command("snr", "enclose the SNR at which a constellation carries a rate")
    _add_channel(snr, families)
    add = snr.add_argument_group("the run").add_argument
    add("--rate", required=True, metavar="R", help="the rate per symbol, such as 3.2 or 10/3")
    _add_rate_flags(add, "of a receiver that decodes bit by bit")
    add("--tol", type=float, metavar="T", help="the width in dB (1e-6; 1e-3 in 3 or 4-D)")
    add("--uniform", action="store_true", help="of equally likely points, whatever the file says")
    add("--unit", choices=["bits", "nats"], default="bits", help="the unit of the rate (bits)")
    add("--json", action="store_true", help="print one JSON object")
    add("--plot", metavar="FILE", help="draw the rates, Shannon's limit and the gap to it")
    return parser


def _with_interval(argv: Sequence[str]) -> list[str]:
    """In a sweep too, ``--range LOW HIGH`` gives the inputs. Its own range has a colon."""
    words, is_end = list(argv), re.compile(r"[-+]?([\d.][^:]*|inf)").fullmatch
    for i, (flag, low, high) in enumerate(zip(argv, argv[1:], argv[2:], strict=False)):
        if flag == "--range" and is_end(low) and is_end(high):
            words[i] = "--interval"
    return words


def parse(argv: Sequence[str]) -> argparse.Namespace:
    argv = _with_interval(argv) if list(argv[:1]) == ["sweep"] else argv
    # argparse takes -2,0,2 and -1e3 for flags. A leading space makes them values.
    negative = {word for word in argv if re.match(r"-([\d.]|inf$)", word)}
    parser = build(families=bool({"capacity", "certify", "snr", "sweep"} & set(argv[:1])))
    arguments = parser.parse_args([f" {word}" if word in negative else word for word in argv])

    def restored(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(restored, value))
        return (
            value[1:]
            if isinstance(value, str) and value[1:] in negative and value[0] == " "
            else value
        )

    return argparse.Namespace(**{key: restored(value) for key, value in vars(arguments).items()})
