"""One search from start to end, for any kind of channel: run its task, and report the outcome."""

from channelkit.common.deadline import OutOfTime
from channelkit.errors import ChannelError
from channelkit.proof.float64.arithmetic import FloatArithmetic
from channelkit.proof.kinds import problem_of
from channelkit.search.kinds import approach_to
from channelkit.search.outcome import Outcome, Stop
from channelkit.search.run import Run, StoppedByCallback
from channelkit.statement.base import Statement
from channelkit.strategies.selection import Strategies


def search(statement: Statement, strategies: Strategies, run: Run) -> Outcome:
    """Look for a witness. Whatever ends the search, the run then holds true bounds."""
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
