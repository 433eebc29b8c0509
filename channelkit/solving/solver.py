"""``capacity`` and ``Solver``: from a channel and a choice of strategies to a ``Result``."""

import warnings
from typing import Any

import attrs

from channelkit.channels.base import Channel, statement_of
from channelkit.channels.matrix import as_channel
from channelkit.common.numpy_settings import default_float_errors
from channelkit.common.options import positive_number
from channelkit.constraints import Constraints, as_constraints
from channelkit.errors import ChannelError, ConvergenceWarning, Interrupted, SamplingWarning
from channelkit.proof.units import NATS_PER_UNIT, checked_unit
from channelkit.proof.witness import Witness
from channelkit.search.loop import search
from channelkit.search.outcome import Stop
from channelkit.search.run import Callback, Run
from channelkit.solving.input_distribution import with_rounding_room
from channelkit.solving.result import Result
from channelkit.solving.sampling_warnings import sampling_remarks
from channelkit.statement.base import Statement
from channelkit.strategies.optimizers.automatic import Automatic
from channelkit.strategies.optimizers.base import Optimizer
from channelkit.strategies.quadratures import AdaptiveSupport, InputQuadrature
from channelkit.strategies.selection import Strategies
from channelkit.strategies.smoothers.base import Smoother
from channelkit.strategies.truncators import LumpedTail, Truncator, truncation_by

_ADVICE = {
    Stop.TIME: "Raise max_seconds or tol",
    Stop.OPTIMIZER: "Raise its max_iterations or tol; the default optimizer goes furthest",
    Stop.PRECISION: "Raise tol, or pass the result to ck.certify for more digits",
    Stop.TRUNCATION: "Raise tol, give the truncator a larger M, or sharpen R_k",
    Stop.QUADRATURE: "Raise tol, give the quadrature more nodes, or use AdaptiveSupport",
    Stop.COVERING: "Raise tol, or see the manual's advice on laws that are hard to enclose",
    Stop.MASS_POINTS: "Raise tol, or take a FiniteSet of inputs",
    Stop.INTEGRATION: "Raise tol, or take a FiniteSet of inputs",
}


def _strategy(kind: type, default: Any) -> Any:
    def checked(value: Any) -> Any:
        if value is None:
            return default
        if not isinstance(value, kind):
            raise ChannelError(f"Expected an instance of {kind.__name__}, not {value!r}.")
        return value

    return attrs.field(default=None, converter=checked)


@attrs.frozen(kw_only=True)
class Solver:
    """A choice of strategies. Whatever they do, the interval contains the capacity.

    Args:
        truncator: Keeps finitely many outputs; :class:`LumpedTail` by default.
        quadrature: Keeps finitely many inputs; :class:`AdaptiveSupport` by default.
        smoother: Given to the optimizer, which must be one that takes a smoother.
        optimizer: Solves the finite problem; :class:`Automatic` by default.

    A matrix is finite already, so it needs neither of the first two.

    >>> import channelkit as ck
    >>> solver = ck.Solver(smoother=ck.EuclideanSmoother(), optimizer=ck.AdaptiveFastGradient())
    >>> result = solver.solve(ck.binary_erasure("0.4"), tol=1e-3)
    >>> result.lower <= 0.6 <= result.upper, result.converged
    (True, True)
    """

    truncator: Truncator = _strategy(Truncator, LumpedTail())
    quadrature: InputQuadrature = _strategy(InputQuadrature, AdaptiveSupport())
    smoother: Smoother | None = _strategy(Smoother, None)
    optimizer: Optimizer = _strategy(Optimizer, Automatic())

    def __attrs_post_init__(self) -> None:
        self._composed()  # A smoother that the optimizer cannot use is an error now, not later.

    def _composed(self) -> Optimizer:
        return self.optimizer.with_smoother(self.smoother) if self.smoother else self.optimizer

    def solve(
        self,
        channel: object,
        constraints: Constraints = (),
        *,
        tol: float = 1e-9,
        unit: str = "bits",
        max_seconds: float | None = None,
        callback: Callback | None = None,
    ) -> Result:
        """Enclose the capacity with these strategies. See :func:`capacity` for the arguments."""
        return _warned(*outcome_of(self, channel, constraints, tol, unit, max_seconds, callback))


@default_float_errors
def outcome_of(
    solver: Solver,
    channel: object,
    constraints: Constraints = (),
    tol: float = 1e-9,
    unit: str = "bits",
    max_seconds: float | None = None,
    callback: Callback | None = None,
    check_all: bool | None = None,
    start: Result | None = None,
) -> tuple[Result, str | None]:
    """The result, and the text of its warning if it deserves one.

    ``check_all`` checks every iteration. By default that is done if there is a callback.
    ``start`` is the result of a similar problem, which the search may begin from.
    """
    tol, constraints = positive_number(tol, "tol"), as_constraints(constraints)
    run = Run(tol, checked_unit(unit), max_seconds, callback, check_all)
    run.start = None if start is None else start.witness
    given, channel = channel, as_channel(channel)
    run.scanned = channel is not given
    constraints, notes = with_rounding_room(channel, constraints)
    statement = statement_of(channel, constraints)
    outcome = search(statement, strategies_of(solver, channel, statement), run)
    witness, last = run.best.witness, run.history[-1]
    result = Result(
        lower=last.lower,
        upper=last.upper,
        unit=run.unit,
        stop=outcome.stop,
        iterations=run.iterations,
        input=outcome.input,
        output=outcome.output,
        multipliers=witness.multipliers / NATS_PER_UNIT[run.unit],
        history=tuple(run.history),
        assumptions=(*outcome.assumptions, *notes, *_rounded_input(witness)),
        witness=witness,
        channel=channel,
        constraints=constraints,
        formula=outcome.formula,
    )
    if result.stop is Stop.INTERRUPTED:
        raise Interrupted(attrs.evolve(result, stop=Stop.CONVERGED) if run.converged else result)
    if result.stop not in _ADVICE:
        return result, None
    return result, (
        f"The interval is true but {result.gap:.2g} {unit} wide, not {tol:g}:"
        f" {result.stop.value}{outcome.detail}. {_ADVICE[result.stop]}."
    )


def strategies_of(solver: Solver, channel: Channel, statement: Statement) -> Strategies:
    truncation = truncation_by(solver.truncator, channel, statement.channel)
    return Strategies(truncation, solver.quadrature, solver._composed())


def _rounded_input(witness: Witness) -> list[str]:
    if witness.weights.dtype != object or all(float(w) == w for w in witness.weights):
        return []
    return ["The budgets leave floats no room: witness.weights meets them, and input rounds it."]


def _warned(result: Result, warning: str | None) -> Result:
    if warning is not None:
        warnings.warn(warning, ConvergenceWarning, stacklevel=3)
    if remarks := sampling_remarks(result):
        warnings.warn(" ".join(remarks), SamplingWarning, stacklevel=3)
    return result


DEFAULT_SOLVER = Solver()


def capacity(
    channel: object,
    constraints: Constraints = (),
    *,
    tol: float = 1e-9,
    unit: str = "bits",
    max_seconds: float | None = None,
    callback: Callback | None = None,
) -> Result:
    """An interval that contains the capacity, and an input that achieves its lower end.

    Args:
        channel: A :class:`Channel`, or anything that :class:`MatrixDMC` takes. Rows are inputs.
        constraints: Any number of :class:`AverageCost`.
        tol: The width of interval to reach, in ``unit``.
        unit: ``"bits"`` or ``"nats"``.
        max_seconds: Stop after about this long, with the best true interval so far.
        callback: Called with a :class:`Progress` after each iteration. A true value stops the run.

    Raises:
        ChannelError: The channel, a cost or an option is not valid.
        InfeasibleError: No input meets the budgets.

    Warns:
        ConvergenceWarning: The interval is wider than ``tol``. It still contains the capacity.
        SamplingWarning: The channel comes from samples or counts, and they may be too few.

    >>> import channelkit as ck
    >>> result = ck.capacity([[0.9, 0.1], [0.2, 0.8]])
    >>> round(result.lower, 8), result.gap <= 1e-9
    (0.39775435, True)
    """
    return _warned(
        *outcome_of(DEFAULT_SOLVER, channel, constraints, tol, unit, max_seconds, callback)
    )
