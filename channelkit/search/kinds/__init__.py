"""The search for each kind of channel: matrix, constellation, counts and density.

Each of those modules defines an ``APPROACH``. The last two share ``law.py``, which has the search
itself, and ``prover.py``, which hands its candidates to the proof. ``moving_breaks.py`` serves
densities whose breakpoints move with the input.
"""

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
