"""``channelkit verify``."""

from argparse import Namespace

from channelkit.certification.verify import verify
from channelkit.cli.arguments import Exit


def run(arguments: Namespace) -> int:
    certificate = verify(arguments.file, max_seconds=arguments.max_seconds)
    print(f"Verified. {certificate}")
    print("Taken on trust:", *certificate.assumptions)
    return Exit.OK
