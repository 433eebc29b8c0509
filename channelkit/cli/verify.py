"""``channelkit verify``."""

from argparse import Namespace

from channelkit.cli.arguments import Exit
from channelkit.proof.verification import verify


def run(arguments: Namespace) -> int:
    certificate = verify(arguments.file, max_seconds=arguments.max_seconds)
    print(f"Verified. {certificate}")
    if certificate.formula is not None:
        print("The formula:", *str(certificate.formula).splitlines(), sep="\n  ")
    print("Taken on trust:", *certificate.assumptions)
    return Exit.OK
