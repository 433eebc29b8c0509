"""A law and a witness whose true score can be computed at any input."""

import math

import attrs
import internals
from internals import divergence, mp, real

import channelkit as ck

UNIT, HALF_LINE = ck.Interval(0, 1), ck.Interval(0, math.inf)


@attrs.frozen
class Case:
    """A law with two outputs, by the chance of the second, and a cost with the multiplier 1."""

    chance: object
    q: tuple = (0.5, 0.5)
    cost: object = None
    budget: object = 0
    inputs: object = UNIT
    members: dict = attrs.Factory(dict)

    def row(self, x):
        return [1 - self.chance(x), self.chance(x)]

    @property
    def channel(self):
        members = {"n_outputs": 2, "W_row": lambda _, x, M: self.row(x)} | self.members
        return internals.channel_of(self.inputs, **members)

    @property
    def constraints(self):
        return [ck.AverageCost(self.cost, self.budget)] if self.cost else []

    @property
    def score_terms(self):
        return internals.score_terms(self.channel, self.q, self.constraints, [1] * bool(self.cost))

    def score(self, x):
        penalty = self.cost(real(x)) - real(self.budget) if self.cost else 0
        return divergence(self.row(real(x)), self.q) - penalty

    def highest(self, low, high):
        return max(map(self.score, mp.linspace(real(low), real(high), 17)))

    def upper(self, *, floats, slack=1e-6, target=None):
        """The bound over all inputs. The weights ``q`` must sum to 1."""
        problem = internals.problem(self.channel, self.constraints, floats=floats)
        witness = internals.witness({self.inputs.lower: 1}, self.q, [1] * bool(self.cost))
        return internals.upper(problem, witness, slack, target)
