"""Inputs with too few samples."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from channelkit.errors import ChannelError
from channelkit.io.options import Options, Report, some_of


def frequent_inputs(
    labels: Sequence[Any],
    totals: NDArray[Any],
    options: Options,
    report: Report,
    places: Sequence[str] | None = None,
) -> NDArray[np.bool_]:
    """Which inputs to keep, given how often each was sent. ``places`` says where each stands."""
    if options.min_samples is None:
        for i in np.flatnonzero(totals == 0)[:1]:
            place = f"in {places[i]}" if places else f"of the input {labels[i]!r}"
            raise ChannelError(
                f"All counts {place} are 0, so that input has no distribution; say --min-samples 1"
                " to leave out inputs that were never sent."
            )
        return np.ones(len(totals), dtype=bool)
    rare = (totals >= 0) & (totals < options.min_samples)  # A negative count is a fault.
    if rare.all():
        raise ChannelError(f"No input has {options.min_samples:,} samples; lower --min-samples.")
    names = [labels[i] for i in np.flatnonzero(rare).tolist()]
    report.add(
        f"dropped {len(names):,} rare input{'s' * (len(names) != 1)}"
        + f" ({some_of(names)}) with {totals[rare].sum():,.15g} of the samples" * bool(names)
    )
    if totals[rare].any():
        report.losses.assumptions.append(
            f"Inputs with fewer than {options.min_samples:,} samples were dropped, and are not"
            f" covered: {some_of(names)}."
        )
    return ~rare
