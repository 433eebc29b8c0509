"""Many capacities at once, in this process or on any executor."""

import collections
import functools
import itertools
import threading
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from typing import Any

import attrs

from channelkit.channels.base import Channel
from channelkit.channels.matrix import as_channel
from channelkit.common.display import Plain, html_fields
from channelkit.common.options import positive_number
from channelkit.constraints import AverageCost, Constraints, as_constraints
from channelkit.errors import ConvergenceWarning
from channelkit.proof.units import checked_unit
from channelkit.search.run import Callback
from channelkit.solving.result import Result
from channelkit.solving.solver import DEFAULT_SOLVER, Solver, outcome_of

Job = tuple[Any, tuple[AverageCost, ...]]
Outcome = tuple[Result, str | None]

_MOST_PENDING = 1024
_WORKER = threading.local()


@attrs.frozen
class Failure:
    """Stands in a sweep for a channel that raised an error. It has no bounds.

    Attributes:
        index: The channel's position in the sweep, from 0.
        error: What it raised.
    """

    index: int
    error: BaseException

    @property
    def converged(self) -> bool:
        """Always ``False``, so that one test sorts out all that needs a second look."""
        return False

    def as_dict(self) -> dict[str, Plain]:
        """Plain values under the keys of the command's JSON."""
        return {"converged": False, "error": str(self.error)}

    def _repr_html_(self) -> str:
        return html_fields(f"Channel {self.index} of the sweep failed", self.as_dict())

    def __str__(self) -> str:
        return f"Channel {self.index} of the sweep raised {type(self.error).__name__}: {self.error}"


def sweep(
    channels: Iterable[Any],
    executor: Executor | None = None,
    *,
    constraints: Constraints = (),
    solver: Solver | None = None,
    tol: float = 1e-9,
    unit: str = "bits",
    max_seconds: float | None = None,
    callback: Callback | None = None,
) -> Iterator[Result | Failure]:
    """Yield each channel's result, in order. A channel that fails gives a :class:`Failure`.

    Args:
        channels: Anything that :func:`capacity` takes, one after another. An error in making one
            is a failure too; a generator cannot go on after it, though ``map`` can.
        executor: Any ``concurrent.futures.Executor``, such as a process pool or Dask's
            ``client.get_executor()``. By default the work is done here, as results are asked for.
        solver: The strategies to use.

    The other keywords are those of :func:`capacity`, and apply to each channel. A channel
    starts from the answer to one shortly before it, if that is close to its own.

    Warns:
        ConvergenceWarning: For each channel that failed or did not converge.

    >>> import channelkit as ck
    >>> [round(r.lower, 6) for r in ck.sweep(ck.binary_erasure(e) for e in (0.1, 0.5))]
    [0.9, 0.5]
    """
    shared = as_constraints(constraints)
    options = positive_number(tol, "tol"), checked_unit(unit), max_seconds, callback
    return run_jobs(zip(channels, itertools.repeat(shared)), executor, solver, options)


def capacity_cost_curve(
    channel: Any,
    cost: Any,
    budgets: Iterable[Any],
    executor: Executor | None = None,
    *,
    constraints: Constraints = (),
    solver: Solver | None = None,
    tol: float = 1e-9,
    unit: str = "bits",
    max_seconds: float | None = None,
    callback: Callback | None = None,
) -> Iterator[Result | Failure]:
    """Yield the capacity under each budget for one cost, as :func:`sweep` does.

    Args:
        cost: A vector or a function of ``x``; or ``AverageCost.mean`` or ``AverageCost.power``; or
            an :class:`AverageCost`, whose budget is replaced.
        constraints: Further constraints, the same at every budget. They come after the varied one.

    >>> import channelkit as ck
    >>> curve = ck.capacity_cost_curve([[1, 0], [0, 1]], [0, 1], budgets=[0, 0.11, 0.5])
    >>> [round(r.upper, 3) for r in curve]
    [0.0, 0.5, 1.0]
    """
    if any(cost == named for named in (AverageCost.mean, AverageCost.power) if callable(cost)):
        cost = cost(0)
    varied = cost if isinstance(cost, AverageCost) else AverageCost(cost, 0)
    channel = as_channel(channel)
    shared = as_constraints(constraints)
    jobs = [(channel, (attrs.evolve(varied, budget=budget), *shared)) for budget in budgets]
    options = positive_number(tol, "tol"), checked_unit(unit), max_seconds, callback
    return run_jobs(jobs, executor, solver, options)


@attrs.define
class _Chain:
    """Solves jobs of one sweep in turn, and offers each the answer before it as a start."""

    name: str
    last: Result | None = None
    model: type | None = None  # The answer for a channel of another class is no guide.

    def solve(self, solver: Solver, options: tuple[Any, ...], job: Job) -> Outcome:
        tol, unit, max_seconds, callback = options
        model = type(job[0]) if isinstance(job[0], Channel) else None
        start, self.model = self.last if model is self.model else None, model
        self.last, warning = outcome_of(solver, *job, tol, unit, max_seconds, callback, start=start)
        return self.last, warning


def _solve_on_worker(name: str, solver: Solver, options: tuple[Any, ...], job: Job) -> Outcome:
    """Jobs go out in order, so the one that a worker had last is among the nearest that are done.

    Starting from it makes no job wait for another, and sends nothing more to the workers.
    """
    if not hasattr(_WORKER, "chain") or _WORKER.chain.name != name:
        _WORKER.chain = _Chain(name)
    return _WORKER.chain.solve(solver, options, job)


def run_jobs(
    jobs: Iterable[Job], executor: Executor | None, solver: Solver | None, options: tuple[Any, ...]
) -> Iterator[Result | Failure]:
    """Keep the executor fed, and hand on the outcomes in order. Warnings are raised here."""
    pending: collections.deque[Future[Outcome]] = collections.deque()
    remaining, name = iter(jobs), uuid.uuid4().hex
    solve = _Chain(name).solve if executor is None else functools.partial(_solve_on_worker, name)
    solve = functools.partial(solve, solver or DEFAULT_SOLVER, options)
    try:
        for index in itertools.count():
            while len(pending) < (_MOST_PENDING if executor else 1):
                future = _submit(executor, solve, remaining)
                if future is None:
                    break
                pending.append(future)
            if not pending:
                break
            outcome: Result | Failure
            try:
                outcome, warning = pending.popleft().result()
            except Exception as error:
                outcome = Failure(index, error)
                warning = str(outcome)
            if warning is not None:
                warnings.warn(warning, ConvergenceWarning, stacklevel=2)
            yield outcome
    finally:
        for future in pending:
            future.cancel()


def _submit(
    executor: Executor | None, solve: Callable[[Job], Outcome], jobs: Iterator[Job]
) -> Future[Outcome] | None:
    """Start the next job, if there is one. An error in making it is that job's outcome."""
    future: Future[Outcome] = Future()
    try:
        if (job := next(jobs, None)) is None:
            return None
        if executor is not None:
            return executor.submit(solve, job)
        future.set_result(solve(job))
    except Exception as error:
        future.set_exception(error)
    return future
