"""The way to search each kind of channel."""

from channelkit.proof.problem import Problem
from channelkit.search.kinds import constellation, counts, density, matrix
from channelkit.search.task import Approach
from channelkit.statement.base import Kind

_APPROACHES = {
    Kind.MATRIX: matrix.APPROACH,
    Kind.CONSTELLATION: constellation.APPROACH,
    Kind.COUNTS: counts.APPROACH,
    Kind.DENSITY: density.APPROACH,
}


def approach_to(problem: Problem) -> Approach:
    return _APPROACHES[problem.statement.channel.kind]
