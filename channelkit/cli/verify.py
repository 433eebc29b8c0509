"""``channelkit verify``."""

import textwrap
from argparse import Namespace

from channelkit.certificates.verify import verify
from channelkit.cli.arguments import Exit
from channelkit.errors import CertificateError


def run(arguments: Namespace) -> int:
    files, seconds, independent = arguments.files, arguments.max_seconds, arguments.independent
    if len(files) == 1:
        print(_report(files[0], seconds, independent))
        return Exit.OK
    verified = 0
    for file in files:
        try:
            verdict = _report(file, seconds, independent)
            verified += 1
        except CertificateError as error:
            verdict = f"FAILED. {error}"
        # Only names start a line, so that no file can pass off its text as another's verdict.
        name = file if file.isprintable() else repr(file)
        print(f"{name}: {textwrap.indent(verdict, '  ').lstrip()}", flush=True)
    print(f"{verified} of {len(files)} certificates verified.")
    return Exit.OK if verified == len(files) else Exit.FELL_SHORT


def _report(file: str, seconds: float | None, independent: bool) -> str:
    certificate = verify(file, max_seconds=seconds)
    lines = [f"Verified. {certificate}"]
    if certificate.formula is not None:
        lines += ["The formula:", *(f"  {line}" for line in str(certificate.formula).splitlines())]
    lines.append(" ".join(["Taken on trust:", *certificate.assumptions]))
    if independent:
        lines += ["The independent checker proved:", textwrap.indent(_check(file, seconds), "  ")]
    return "\n".join(lines)


def _check(file: str, seconds: float | None) -> str:
    from channelkit import checker  # Only --independent pays for loading it.

    try:
        return checker.check_file(file, seconds)
    except checker.Refusal as refusal:
        verdict = f"It verifies, but the independent checker says: {refusal.verdict}. {refusal}"
        raise CertificateError(verdict) from None
