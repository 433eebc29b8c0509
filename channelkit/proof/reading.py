"""Reading the certificate file. It is data from a stranger: checked, limited, and never run."""

import math
from fractions import Fraction
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from channelkit.channels.base import Channel
from channelkit.constraints import AverageCost
from channelkit.errors import CertificateError
from channelkit.formula.exact import Exact, parameter
from channelkit.proof.entries import read_channel, read_cost
from channelkit.proof.fields import (
    as_interval,
    as_list,
    as_number,
    as_numbers,
    as_object,
    as_whole,
    shown,
)
from channelkit.proof.format import FORMAT, VERSION, version_of
from channelkit.proof.problem import GUARD_PLACES, MAX_DIGITS
from channelkit.proof.units import NATS_PER_UNIT
from channelkit.proof.witness import Mixture, Witness

_KEYS = {
    "format",
    "version",
    "lower",
    "upper",
    "unit",
    "decimal_places",
    "channel",
    "costs",
    "witness",
}


@attrs.frozen
class Stated:
    """What a file claims. ``None`` stands for a channel or a cost that the caller must supply."""

    lower: Fraction
    upper: Fraction
    unit: str
    places: int
    channel: Channel | None
    description: str
    costs: list[AverageCost | None]
    budgets: list[Exact]
    witness: Witness

    @property
    def needs_code(self) -> bool:
        return self.channel is None or None in self.costs


def read(top: Any) -> Stated:
    """Parse a certificate's JSON, and raise an error at the first thing that is amiss."""
    if not isinstance(top, dict) or top.get("format") != FORMAT:
        raise CertificateError("This JSON is not a channelkit certificate.")
    version = as_whole(top.get("version"), "version", 1, math.inf)
    if version > VERSION:
        raise CertificateError(
            f"The format version {version} is newer than {VERSION}, the last that this release"
            " reads; upgrade channelkit."
        )
    as_object(top, _KEYS, "The certificate")
    if not isinstance(top["unit"], str) or top["unit"] not in NATS_PER_UNIT:
        raise CertificateError('The unit must be "bits" or "nats".')
    places = as_whole(top["decimal_places"], "decimal_places", 1, MAX_DIGITS + GUARD_PLACES)
    lower, upper = _bound(top, "lower"), _bound(top, "upper")
    witness = _witness(top["witness"])
    M = len(witness.output_weights) if witness.mixture is None else witness.mixture.cut
    channel = read_channel(top["channel"], M)
    costs = [read_cost(entry) for entry in as_list(top["costs"], "costs", 1000)]
    if version < version_of(top["channel"], top["costs"]):
        raise CertificateError(f"Version {version} has no such kind of channel or cost.")
    description = str(top["channel"].get("description", ""))
    budgets = [as_number(entry["budget"], "A budget") for entry in top["costs"]]
    return Stated(lower, upper, top["unit"], places, channel, description, costs, budgets, witness)


def _array(value: Any, name: str) -> NDArray[Any]:
    return np.array(as_numbers(value, name), dtype=object)


def _witness(entry: Any) -> Witness:
    lists = ("points", "weights", "output_weights", "multipliers")
    mixed = isinstance(entry, dict) and "mixture" in entry
    as_object(entry, {*lists, *["mixture"] * mixed}, "The witness")
    points, weights, q, multipliers = (_array(entry[key], key) for key in lists)
    witness = Witness(points, weights, q, multipliers)
    if not mixed:
        return witness
    from channelkit.channels.laws.density import Density

    parts = as_object(entry["mixture"], {"points", "cut", "floor", "window"}, "The mixture")
    mixture = Mixture(
        _array(parts["points"], "points"),
        as_whole(parts["cut"], "cut", 1, Density.largest_cut),
        as_number(parts["floor"], "floor"),
        None if parts["window"] is None else as_interval(parts["window"]),
    )
    return attrs.evolve(witness, mixture=mixture)


def _bound(top: dict[str, Any], key: str) -> Fraction:
    if not isinstance(top[key], str) or "/" in top[key]:
        raise CertificateError(f"{key} must be a decimal string, not {shown(top[key])}.")
    return Fraction(parameter(top[key], f"The {key} bound"))
