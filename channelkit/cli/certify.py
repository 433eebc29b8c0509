"""``channelkit certify``."""

import sys
from argparse import Namespace

from channelkit.certificates.certify import certify
from channelkit.cli import constellation, output, subject
from channelkit.cli.arguments import Exit
from channelkit.common.options import whole_number
from channelkit.common.writing import descriptor_of
from channelkit.errors import Interrupted
from channelkit.proof.problem import MAX_DIGITS
from channelkit.solving.solver import DEFAULT_SOLVER, outcome_of


def run(arguments: Namespace) -> int:
    digits = whole_number(arguments.digits, "--digits", 1, MAX_DIGITS)
    output.check_target(arguments.output, arguments.source)
    constellation.refuse_space(arguments := constellation.with_file_read(arguments))
    channel, constraints = subject.job(arguments)
    result, unit, seconds = None, arguments.unit, arguments.max_seconds
    try:
        with output.progress(1e-9, unit) as show:
            result, _ = outcome_of(
                DEFAULT_SOLVER, channel, constraints, 1e-9, unit, seconds, show, False
            )
        certificate = certify(result, digits, max_seconds=seconds)
    except KeyboardInterrupt as interrupt:
        if result is not None or isinstance(interrupt, Interrupted):
            print(result or interrupt.result)  # type: ignore[attr-defined]
        raise
    # Where the file itself goes to standard output, it is alone there.
    piped = arguments.output is not None and descriptor_of(arguments.output) == 1
    print(certificate, file=sys.stderr if piped else sys.stdout)
    if arguments.output is not None:
        certificate.save(arguments.output)
    return Exit.OK
