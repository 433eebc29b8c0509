"""The way to search each kind of problem."""

from channelkit.proof.countable import CountableProblem
from channelkit.proof.density import DensityProblem
from channelkit.proof.matrix import MatrixProblem
from channelkit.proof.plane import PlaneProblem
from channelkit.proof.problem import Problem
from channelkit.search import countable, density, matrix, plane
from channelkit.search.task import Approach

APPROACHES: dict[type[Problem], Approach] = {
    MatrixProblem: matrix.APPROACH,
    CountableProblem: countable.APPROACH,
    DensityProblem: density.APPROACH,
    PlaneProblem: plane.APPROACH,
}
