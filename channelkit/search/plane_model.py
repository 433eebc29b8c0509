"""What the search and the refinement on a constellation start from."""

import math
from typing import Any

import numpy as np

from channelkit.channels.base import MAX_ENTRIES
from channelkit.channels.rows import DenseRows, as_rows
from channelkit.errors import ChannelError
from channelkit.proof.covering import Goal
from channelkit.proof.plane import PlaneProblem
from channelkit.proof.witness import Witness

_REACH = 7.0  # In noise deviations.


def coarse_rows(problem: PlaneProblem, step: float) -> tuple[DenseRows, Any]:
    """Each point's noise on a square lattice of outputs, and those outputs."""
    from scipy.sparse import csr_array

    sigma, count = float(problem.channel.sigma), math.ceil(_REACH / step)
    centres = np.array(problem.points) / (sigma * step)
    line = np.arange(-count, count + 1)
    offsets = (line[:, None] + 1j * line).ravel()
    offsets = offsets[np.abs(offsets) <= count]
    if len(centres) * len(offsets) > MAX_ENTRIES:
        raise ChannelError(f"The constellation passes the limit of {MAX_ENTRIES:,} entries.")
    nodes = np.round(centres)[:, None] + offsets
    values = np.exp(-((np.abs(nodes - centres[:, None]) * step) ** 2) / 2)
    outputs, columns = np.unique(nodes, return_inverse=True)
    ends = np.arange(len(centres) + 1) * len(offsets)
    table = csr_array((values.ravel(), columns.ravel(), ends), (len(centres), len(outputs)))
    dense = math.prod(table.shape) <= min(40 * table.nnz, MAX_ENTRIES)
    return as_rows(table.toarray() if dense else table), outputs * (sigma * step)


def plane_draft(problem: PlaneProblem, points: Any, weights: Any, goal: Goal) -> Witness:
    q = np.array(problem.raised(points, weights, goal), dtype=object)
    return Witness(points, weights, q, np.zeros(len(problem.constraints)))
