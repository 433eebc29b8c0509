"""One search from start to end, for any kind of channel: run its task, and report the outcome.

A density may defeat a search for a narrow interval, and yet allow a wide one. So a coarse search
stands by, and the narrower of the two results is kept.
"""

import contextlib

import attrs

from channelkit.common.deadline import Deadline, OutOfTime
from channelkit.errors import ChannelError
from channelkit.proof.float64.arithmetic import FloatArithmetic
from channelkit.proof.kinds import problem_of
from channelkit.search.kinds import approach_to
from channelkit.search.outcome import Outcome, Stop
from channelkit.search.run import GRACE, Run, StoppedByCallback
from channelkit.statement.base import Kind, Statement
from channelkit.statement.law import Law
from channelkit.strategies.selection import Strategies

# These are heuristics. The widths are in nats.
_COARSE = 1e-3  # The width that the coarse search aims at.
_FAILED = 0.02  # A search that ends wider than this may be beaten by the coarse one.
# Its share of a time limit. If it needs that long, a search for a narrower width would get nowhere.
_COARSE_SHARE = 0.8
_STUCK = (Stop.COVERING, Stop.INTEGRATION, Stop.MASS_POINTS, Stop.OPTIMIZER)


def search(statement: Statement, strategies: Strategies, run: Run) -> Outcome:
    """Look for a witness. Whatever ends the search, the run then holds true bounds."""
    statement = _with_tail_in_time(statement, run)
    if statement.channel.kind is not Kind.DENSITY or run.tol > _COARSE / 4:
        return _searched(statement, strategies, run)
    coarse = None
    # Under a time limit the coarse search must go first. The built-in families do without, because
    # they prove loose bounds on their way.
    is_family = statement.channel.entry_kind not in ("distribution", "formula")
    if run.deadline.seconds is not None and not is_family:
        coarse = _coarse(statement, strategies, run, run.deadline.share(_COARSE_SHARE))
    if coarse is not None and coarse[0].stop is Stop.INTERRUPTED:
        run.take_over(coarse[1])
        return coarse[0]
    outcome = _searched(statement, strategies, run)
    if coarse is None and outcome.stop in _STUCK and run.best.gap > _FAILED:
        coarse = _coarse(statement, strategies, run, run.deadline)
    if coarse is None:
        return outcome
    stop = Stop.INTERRUPTED if coarse[0].stop is Stop.INTERRUPTED else outcome.stop
    if (coarse[1].best.gap, -coarse[1].best.lower) < (run.best.gap, -run.best.lower):
        run.take_over(coarse[1])
        outcome = coarse[0]._replace(detail=outcome.detail)
    if run.converged and stop is not Stop.INTERRUPTED:
        stop = Stop.CONVERGED
    return outcome._replace(stop=stop)


def _with_tail_in_time(statement: Statement, run: Run) -> Statement:
    """A derived tail bound needs the law to be recorded, and the time may run out in either."""
    if not isinstance(law := statement.channel, Law):
        return statement
    try:
        with run.deadline.at_least(GRACE).enforced():
            law.derive_tail(run.tol / 8)
    except OutOfTime:
        return attrs.evolve(statement, channel=attrs.evolve(law, is_unrecorded=True))
    return statement


def _coarse(
    statement: Statement, strategies: Strategies, run: Run, deadline: Deadline
) -> tuple[Outcome, Run] | None:
    """The coarse search, or ``None`` if it fails. Errors are for the main search to report."""
    coarse = run.with_goal(_COARSE, deadline)
    with contextlib.suppress(ChannelError):
        return _searched(statement, strategies, coarse), coarse
    return None


def _searched(statement: Statement, strategies: Strategies, run: Run) -> Outcome:
    problem = problem_of(statement, FloatArithmetic())
    task = approach_to(problem).task(problem, strategies, run)
    try:
        stop = Stop.TIME if task.unrecorded else task.work()
    except OutOfTime:
        stop = Stop.TIME
    except StoppedByCallback:
        stop = Stop.CALLBACK
    except KeyboardInterrupt:
        stop = Stop.INTERRUPTED
    source, output = task.finish()
    run.record()
    if stop is not Stop.INTERRUPTED and run.converged:
        stop = Stop.CONVERGED
    # The gap met the tolerance in nats, but not after outward rounding into the run's unit.
    elif stop is Stop.CONVERGED:
        stop = Stop.PRECISION
    last = run.history[-1]
    if last.lower > last.upper:
        raise ChannelError(
            f"The bounds cross ({last.lower} > {last.upper}), so something that they take on trust"
            f" is false: {' '.join(task.assumptions())}"
        )
    formula = None if task.unrecorded else problem.formula(run.best.witness)
    return Outcome(stop, task.detail(stop), source, output, task.assumptions(), formula)
