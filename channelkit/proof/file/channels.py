"""Reading and writing the entry of a channel, by the module for its kind.

Each such module has ``read(entry, M)`` and ``write(channel, M)``, where ``M`` is the cut of the
witness. A user's law with infinitely many outputs is stated with its tail bound at that cut.
Cascades are handled here, since their parts are channels again; ``nested`` counts their depth.
"""

from types import ModuleType
from typing import TYPE_CHECKING, cast

from channelkit.common.options import MAX_OUTPUTS
from channelkit.errors import CertificateError
from channelkit.proof.file.fields import TooLarge, as_one_of, as_text
from channelkit.proof.file.schema import CHANNELS, MAX_NESTED, Entry
from channelkit.statement.base import StatedChannel
from channelkit.statement.indexed import Matrix

if TYPE_CHECKING:
    from channelkit.statement.cascade import CascadedCounts


def read_channel(value: object, M: int, nested: int = 0) -> StatedChannel | None:
    """The channel, or ``None`` if the file only names it."""
    entry = as_one_of(value, CHANNELS, "The channel")
    if entry["kind"] == "custom":
        as_text(entry["description"], "The channel's description")
        return None
    if entry["kind"] == "cascade":
        return _read_cascade(entry, nested)
    return _module_for(entry["kind"]).read(entry, M)


def write_channel(channel: StatedChannel, M: int, nested: int = 0) -> Entry:
    """The channel's entry. A family that has no kind of its own is written as a distribution."""
    if channel.entry_kind == "cascade":
        return _write_cascade(cast("CascadedCounts", channel), nested)
    kind = channel.entry_kind if channel.entry_kind in CHANNELS else "distribution"
    return _module_for(kind).write(channel, M)


def _module_for(kind: str) -> ModuleType:
    # Each is imported when it is met, so that a file makes verify load no more than it needs.
    if kind in ("matrix", "sparse"):
        from channelkit.proof.file import matrices

        return matrices
    if kind == "formula":
        from channelkit.proof.file import user_laws

        return user_laws
    if kind == "distribution":
        from channelkit.proof.file import catalogue_laws

        return catalogue_laws
    from channelkit.proof.file import families

    return families


def _read_cascade(entry: Entry, nested: int) -> StatedChannel:
    from channelkit.statement.cascade import cascaded

    if nested >= MAX_NESTED:
        raise CertificateError(f"Cascades are nested past the limit of {MAX_NESTED}.")
    # The witness's cut refers to the outputs of the whole cascade, and does not limit its parts.
    first = read_channel(entry["first"], MAX_OUTPUTS, nested + 1)
    second = read_channel(entry["second"], MAX_OUTPUTS, nested + 1)
    if first is None or isinstance(first, Matrix) or not isinstance(second, Matrix):
        raise CertificateError("A cascade is a law followed by a matrix.")
    return cascaded(first, second)


def _write_cascade(cascade: "CascadedCounts", nested: int) -> Entry:
    if nested >= MAX_NESTED:
        raise TooLarge(f"Cascades are nested past the file's limit of {MAX_NESTED}.")
    first, second = (
        write_channel(part, cascade.second.size, nested + 1)
        for part in (cascade.first, cascade.second)
    )
    return {"kind": "cascade", "first": first, "second": second}
