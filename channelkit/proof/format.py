"""The versions and the limits of the certificate file, which reading and writing share."""

from collections.abc import Sequence
from typing import Any

FORMAT = "channelkit-certificate"
VERSION = 2
MAX_BYTES = 2**29
MAX_STEPS = 500_000
MAX_DEPTH = 50_000

FIRST_VERSION = {
    "matrix": {"rows"},
    "sparse": {"outputs", "rows"},
    "poisson": {"peak", "dark_current"},
    "binomial": {"n"},
    "awgn": {"thresholds", "sigma", "peak"},
    "custom": {"description"},
}
"""The kinds of channel in version 1, with their keys."""

Entry = dict[str, Any]


def depth_of(steps: Sequence[Sequence[Any]]) -> int:
    """The length of the longest chain of steps."""
    depths: list[int] = []
    for op, *operands in steps:
        depths.append(1 + max((depths[i] for i in operands if op != "const"), default=0))
    return max(depths)


def version_of(channel: Entry, costs: Sequence[Entry]) -> int:
    """The first version that can say this."""
    old_channel = FIRST_VERSION.get(channel["kind"]) == channel.keys() - {"kind"}
    return 1 if old_channel and all(cost["kind"] != "formula" for cost in costs) else 2
