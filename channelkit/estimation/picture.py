"""The picture of an estimate. It needs matplotlib, which the ``plot`` extra installs."""

from typing import Any

import numpy as np

from channelkit.common.display import name_ticks
from channelkit.common.extras import optional_import
from channelkit.errors import ChannelError
from channelkit.estimation.result import Estimate


def picture(estimate: Estimate, axes: Any = None) -> Any:
    """The outputs for each input, and the confidence interval beside the empirical capacity.

    It draws on the two ``Axes`` that it is given, or on new ones, and returns them. Of several
    output columns it shows the one that alone depends most on the input.
    """
    if axes is None:
        pyplot = optional_import("matplotlib.pyplot", "plot", "Plotting")
        axes = pyplot.subplots(1, 2, figsize=(10, 4.2), width_ratios=[3, 2], layout="constrained")[
            1
        ]
    if np.shape(axes) != (2,):
        raise ChannelError(
            "The picture of an estimate needs two Axes, as plt.subplots(1, 2) makes."
        )
    _outputs(estimate, axes[0])
    _interval(estimate, axes[1])
    return axes


def _outputs(estimate: Estimate, ax: Any) -> None:
    found = estimate.histogram
    clipped = "\n(the outer bins also hold what lies beyond them)" if found.is_clipped else ""
    ax.set_xlabel(found.name + clipped, parse_math=False, usetex=False)
    if len(found.counts) == 1:  # The differences within pairs.
        ax.stairs(found.counts[0], found.edges, fill=True, color="C0")
        ax.axvline(0, color="0.2", linewidth=1)
        ax.set_ylabel("pairs")
        return
    shares = found.counts / found.counts.sum(axis=1, keepdims=True)
    rows = np.arange(len(shares) + 1) - 0.5
    # The root scale keeps a wide distribution visible beside a narrow one.
    scale = optional_import("matplotlib.colors", "plot", "Plotting").PowerNorm(0.5, vmin=0)
    mesh = ax.pcolormesh(found.edges, rows, shares, cmap="Blues", norm=scale, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label="share of the input's samples")
    ax.set_ylabel(found.input_name, parse_math=False, usetex=False)
    name_ticks(ax.yaxis, estimate.input.labels or range(len(shares)))
    if found.labels is not None:
        name_ticks(ax.xaxis, found.labels)
    elif np.all(found.edges % 1 == 0.5):
        ax.locator_params(axis="x", integer=True)


def _interval(estimate: Estimate, ax: Any) -> None:
    reach = [[estimate.value - estimate.lower], [estimate.upper - estimate.value]]
    ax.errorbar([0], [estimate.value], reach, fmt="o", color="C0", capsize=8, clip_on=False)
    ax.plot([1], [estimate.empirical], "D", color="C1", clip_on=False)
    names = [f"{100 * estimate.confidence:.12g}% interval", "empirical"]
    if estimate.noise_floor is not None:
        shuffled = estimate.shuffled[:500]
        places = np.linspace(1.8, 2.2, len(shuffled))
        ax.plot(places, shuffled, ".", color="0.6", markersize=3, clip_on=False)
        ax.hlines(estimate.noise_floor, 1.7, 2.3, color="0.2")
        names.append("shuffled, and\nnoise floor")
    ax.set_xticks(range(len(names)), names, usetex=False)
    ax.set(xlim=(-0.5, len(names) - 0.5), ylim=(0, None), ylabel=f"capacity ({estimate.unit})")
    ax.set_title("A leak is shown" if estimate.leak_shown else "No leak is shown")
