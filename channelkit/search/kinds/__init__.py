"""The way to search each kind of channel."""

from channelkit.proof.problem import Problem
from channelkit.search.kinds import on_constellation, on_counts, on_density, on_matrix
from channelkit.search.task import Approach
from channelkit.statement.base import Kind

_APPROACHES = {
    Kind.MATRIX: on_matrix.APPROACH,
    Kind.CONSTELLATION: on_constellation.APPROACH,
    Kind.COUNTS: on_counts.APPROACH,
    Kind.DENSITY: on_density.APPROACH,
}


def approach_to(problem: Problem) -> Approach:
    return _APPROACHES[problem.statement.channel.kind]
