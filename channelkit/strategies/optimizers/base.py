"""The interface of an optimizer."""

import abc
from collections.abc import Iterator

import attrs

from channelkit.errors import ChannelError
from channelkit.strategies.finite_problem import FiniteProblem, Proposal
from channelkit.strategies.smoothers.base import Smoother


class Optimizer(abc.ABC):
    """Solves a :class:`FiniteProblem` step by step.

    A subclass writes :meth:`iterate` as a generator, and keeps its state in local variables. The
    solver checks what it yields, and stops asking once the interval is narrow enough.
    """

    __slots__ = ()

    @abc.abstractmethod
    def iterate(self, problem: FiniteProblem, tol: float) -> Iterator[Proposal]:
        """Yield one proposal for each iteration, aiming at a gap of ``tol`` nats.

        Return when there is nothing more to gain, or at a cap on iterations.
        """

    @property
    def stops_on_gap(self) -> bool:
        """Whether the solver may end the run as soon as the measured gap is small enough."""
        return True

    def with_smoother(self, smoother: Smoother) -> "Optimizer":
        """A copy that uses this smoother. An optimizer that takes one overrides it."""
        raise ChannelError(
            f"{type(self).__name__} has no use for a smoother: leave {type(smoother).__name__}"
            " out, or choose optimizer=FastGradient() or AdaptiveFastGradient()."
        )


@attrs.frozen
class OwnOutput(Optimizer):
    """Drops the ``q`` from another optimizer's proposals, so that ``q = pW`` is used.

    Real and complex outputs need that, because their ``q`` must be a mixture of the rows.
    """

    inner: Optimizer

    @property
    def stops_on_gap(self) -> bool:
        return self.inner.stops_on_gap

    def iterate(self, problem: FiniteProblem, tol: float) -> Iterator[Proposal]:
        for proposal in self.inner.iterate(problem, tol):
            yield attrs.evolve(proposal, q=None) if isinstance(proposal, Proposal) else proposal
