"""Reading and writing a whole certificate file.

A file may come from anyone, so the reader checks the type and the size of every part, and runs
nothing in it. Reading gives a :class:`Claim`, which is still to be proved. The writer passes its
own data, apart from a matrix, through the reader, so as to write no file that ``verify`` could not
read.
"""

import json
import math
import warnings
from fractions import Fraction

import attrs
import numpy as np

from channelkit.common.arrays import ExactArray
from channelkit.common.options import LARGEST_REAL_CUT
from channelkit.errors import CertificateError, ChannelError
from channelkit.formula.exact import parameter
from channelkit.proof.costs import check_cost_entries
from channelkit.proof.file.channels import read_channel, write_channel
from channelkit.proof.file.fields import (
    TooLarge,
    as_interval,
    as_list,
    as_number,
    as_numbers,
    as_object,
    as_whole,
    json_of,
    shown,
    text_of,
)
from channelkit.proof.file.formulas import read_cost, write_cost
from channelkit.proof.file.schema import (
    CERTIFICATE,
    FORMAT,
    MAX_BYTES,
    MAX_COSTS,
    MIXTURE,
    VERSION,
    WITNESS,
    Entry,
    version_of,
)
from channelkit.proof.problem import GUARD_PLACES, MAX_DIGITS
from channelkit.proof.units import NATS_PER_UNIT
from channelkit.proof.witness import AuxiliaryOutput, Witness, cut_of
from channelkit.statement.base import Cost, Kind, StatedChannel, Statement
from channelkit.statement.indexed import Indexed


@attrs.frozen
class Claim:
    """What a file says: that this witness proves these bounds.

    Attributes:
        places: The number of decimal places to which the bounds were rounded.
        channel: ``None`` if the file only names the channel, by ``description``.
        costs: A plain :class:`Cost` stands for one of which the file gives only the budget.
    """

    lower: Fraction
    upper: Fraction
    unit: str
    places: int
    channel: StatedChannel | None
    description: str
    costs: list[Cost]
    witness: Witness

    @property
    def lacks_a_cost(self) -> bool:
        """Whether the file gives only the budget of some cost."""
        return any(type(cost) is Cost for cost in self.costs)

    @property
    def needs_code(self) -> bool:
        """Whether the caller must supply the channel or a cost that the file does not state."""
        return self.channel is None or self.lacks_a_cost

    def statement(self) -> Statement:
        """The channel and the costs as a statement. The file must state them in full."""
        assert self.channel is not None
        if isinstance(self.channel, Indexed):
            check_cost_entries(self.channel.size, len(self.costs))
        return Statement.of(self.channel, self.costs)


def read(top: object) -> Claim:
    """Parse a certificate's JSON, and raise an error at the first thing that is amiss."""
    if not isinstance(top, dict) or top.get("format") != FORMAT:
        raise CertificateError("This JSON is not a channelkit certificate.")
    version = as_whole(top.get("version"), "version", 1, math.inf)
    if version > VERSION:
        raise CertificateError(
            f"The format version {version} is newer than {VERSION}, the last that this release"
            " reads; upgrade channelkit."
        )
    as_object(top, CERTIFICATE, "The certificate")
    if not isinstance(top["unit"], str) or top["unit"] not in NATS_PER_UNIT:
        raise CertificateError('The unit must be "bits" or "nats".')
    places = as_whole(top["decimal_places"], "decimal_places", 1, MAX_DIGITS + GUARD_PLACES)
    lower, upper = _bound(top, "lower"), _bound(top, "upper")
    witness = _read_witness(top["witness"])
    channel = read_channel(top["channel"], cut_of(witness))
    costs = [read_cost(entry) for entry in as_list(top["costs"], "costs", MAX_COSTS)]
    if version < version_of(top["channel"], top["costs"], top["witness"]):
        raise CertificateError(f"Version {version} has no such kind of channel, cost or witness.")
    description = str(top["channel"].get("description", ""))
    return Claim(lower, upper, top["unit"], places, channel, description, costs, witness)


def dumps(statement: Statement, witness: Witness, lower: str, upper: str, unit: str) -> str:
    """The text of a file."""
    channel, costs = _entries(statement, cut_of(witness))
    numbers = _write_witness(witness, isinstance(statement.channel, Indexed))
    top = {
        "format": FORMAT,
        "version": version_of(channel, costs, numbers),
        "lower": lower,
        "upper": upper,
        "unit": unit,
        "decimal_places": len(upper.partition(".")[2]),
        "channel": channel,
        "costs": costs,
        "witness": numbers,
    }
    _check_readable(top, statement.channel)
    text = _layout(top)
    if len(text) >= MAX_BYTES:
        raise CertificateError(f"The certificate passes the file's limit of {MAX_BYTES:,} bytes.")
    return text + "\n"


def _check_readable(top: Entry, channel: StatedChannel) -> None:
    """Pass what is to be written through the reader, so that both apply the same limits."""
    try:
        if isinstance(channel, Indexed):
            check_cost_entries(channel.size, len(top["costs"]))
        if channel.kind is Kind.MATRIX:  # Leave a matrix out: reading it again would be slow.
            top = top | {"channel": {"kind": "custom", "description": ""}}
        read(top)
    except (CertificateError, ChannelError) as error:
        raise CertificateError(
            f"No file is written, since verify would refuse it: {error}"
        ) from None


def _entries(statement: Statement, M: int) -> tuple[Entry, list[Entry]]:
    """The entries of the channel and of the costs.

    If a channel of the kind ``COUNTS``, or one of its costs, is too large for the file, the channel
    and all costs are written as ``custom``, with a warning. For any other kind that is an error.
    """
    kind = statement.channel.kind
    # On a matrix, a cost such as the power is computed from the labels of the inputs. A file has no
    # labels, so it lists the values of that cost.
    by_name = kind is not Kind.MATRIX
    try:
        return write_channel(statement.channel, M), [
            write_cost(c, by_name) for c in statement.costs
        ]
    except TooLarge as limit:
        if kind is not Kind.COUNTS:
            raise
        warnings.warn(
            f"{limit} The file names the channel, and verify needs the object.", stacklevel=4
        )
    named = {"kind": "custom", "description": statement.channel.describe()}
    return named, [write_cost(Cost(cost.budget), by_name) for cost in statement.costs]


def _read_witness(value: object) -> Witness:
    entry = as_object(value, WITNESS, "The witness")
    points, weights, q, multipliers = (_array(entry[key], key) for key in WITNESS.required)
    if "mixture" not in entry:
        return Witness(points, weights, q, multipliers)
    parts = as_object(entry["mixture"], MIXTURE, "The mixture")
    mixture = AuxiliaryOutput(
        _array(parts["points"], "points"),
        as_whole(parts["cut"], "cut", 1, LARGEST_REAL_CUT),
        as_number(parts["floor"], "floor"),
        None if parts["window"] is None else as_interval(parts["window"]),
    )
    return Witness(points, weights, q, multipliers, mixture)


def _write_witness(witness: Witness, indexed: bool) -> Entry:
    """The witness's entry. If ``indexed``, its points are indices, and are written as integers."""
    entry: Entry = {
        "points": [int(x) if indexed else text_of(x) for x in witness.points],
        "weights": [text_of(weight) for weight in witness.weights],
        "output_weights": [text_of(weight) for weight in witness.output_weights],
        "multipliers": [text_of(mu) for mu in witness.multipliers],
    }
    if (mixture := witness.mixture) is not None:
        entry["mixture"] = {
            "points": [text_of(x) for x in mixture.points],
            "cut": mixture.cut,
            "floor": text_of(mixture.floor),
            "window": json_of(mixture.window),
        }
    return entry


def _array(value: object, name: str) -> ExactArray:
    return np.array(as_numbers(value, name), dtype=object)


def _bound(top: Entry, key: str) -> Fraction:
    """The stated lower or upper bound, which must be a decimal and not a quotient."""
    if not isinstance(top[key], str) or "/" in top[key]:
        raise CertificateError(f"{key} must be a decimal string, not {shown(top[key])}.")
    return Fraction(parameter(top[key], f"The {key} bound"))


def _layout(value: object, indent: str = "", key: str = "") -> str:
    """JSON with one entry on each line.

    A list stays on one line if it is inside another list, as a row of a matrix is, or if it is
    under one of the keys ``values``, ``thresholds`` and ``interval``.
    """
    inner = indent + "  "
    if isinstance(value, dict):
        lines = [f"{inner}{json.dumps(k)}: {_layout(v, inner, k)}" for k, v in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and value and key not in ("", "values", "thresholds", "interval"):
        return "[\n" + ",\n".join(inner + _layout(v, inner) for v in value) + f"\n{indent}]"
    return json.dumps(value, allow_nan=False)
