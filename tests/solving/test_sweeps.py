"""Sweeps, on every kind of executor, and their pictures."""

import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from helpers import contains, h2, quietly, random_matrix
from matplotlib.figure import Figure

import channelkit as ck
from channelkit.common.deadline import Deadline
from channelkit.proof.costs import CostTable
from channelkit.search.finite_search import FiniteSearch
from channelkit.search.run import Best
from channelkit.solving import sweeps
from channelkit.statement.matrices.rows import DenseRows
from channelkit.strategies.feasibility import cheapest

CHANNELS = [ck.PoissonChannel(10, 1), [[0.9, 0.1], [0.2, 0.8]], [[0.5, 0.4]], ck.BinomialChannel(3)]
OPTIONS = {"constraints": [ck.AverageCost.mean(0.4)], "unit": "nats", "tol": 1e-8}


def check(executor):
    with pytest.warns(ck.ConvergenceWarning, match="Channel 2"):
        outcomes = list(ck.sweep(iter(CHANNELS), executor, **OPTIONS))
    failure = outcomes.pop(2)
    assert (failure.index, failure.converged) == (2, False)
    assert isinstance(failure.error, ck.ChannelError)
    serial = [ck.capacity(channel, **OPTIONS) for channel in CHANNELS[:2] + CHANNELS[3:]]
    assert [(r.lower, r.upper) for r in outcomes] == [(r.lower, r.upper) for r in serial]
    # Close neighbours, each of which may start from another's answer.
    budgets = np.linspace(0.1, 0.11, 12)
    curve = ck.capacity_cost_curve(np.eye(2), [0, 1], budgets, executor)
    for result, budget in zip(curve, budgets, strict=True):
        assert result.converged and contains(result, h2(budget), 1e-15)


def test_serial():
    check(None)


def test_threads():
    with ThreadPoolExecutor(2) as executor:
        check(executor)


def test_processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        check(executor)


def test_a_local_dask_cluster():
    from distributed import Client, LocalCluster

    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        check(client.get_executor())


@pytest.mark.parametrize("threaded", [False, True])
def test_a_job_is_offered_the_last_answer_of_its_own_sweep(threaded, monkeypatch):
    starts = []

    def watched(*arguments, start, solve=sweeps.outcome_of):
        starts.append(start)
        return solve(*arguments, start=start)

    monkeypatch.setattr(sweeps, "outcome_of", watched)
    with ThreadPoolExecutor(1) as pool:
        executor = pool if threaded else None
        first, _, third = quietly(list, ck.sweep([np.eye(2), [[2]], np.eye(3)], executor))
        list(ck.sweep([np.eye(3)], executor))
    assert starts == [None, first, first, None]
    assert contains(third, math.log2(3), 1e-15)


def steps_from(start, W, optimizer):
    costs, best = CostTable([], [], len(W)), Best()
    search = FiniteSearch(DenseRows(W), costs, cheapest(costs).input, best, start=start)
    steps = len(list(search.iterate(optimizer, 1e-9, Deadline(), False)))
    assert best.gap <= 1e-9
    return steps


@pytest.mark.parametrize(
    ("optimizer", "W"),
    [
        (ck.Automatic(), random_matrix(30, 30)),
        (ck.Automatic(), random_matrix(500, 500)),
        (ck.InteriorPoint(), random_matrix(2000, 40)),
        (ck.AcceleratedBlahutArimoto(), 0.6 * random_matrix(100, 100) + 0.4 * np.eye(100)),
    ],
)
def test_a_close_neighbour_saves_steps(optimizer, W):
    start = ck.capacity(0.9999 * W + 0.0001 * random_matrix(*W.shape, seed=1)).witness
    assert steps_from(start, W, optimizer) <= 0.75 * steps_from(None, W, optimizer)


@pytest.mark.parametrize(
    "other",
    [
        (random_matrix(200, 20, seed=1),),
        (random_matrix(2000, 20),),
        (random_matrix(200, 21),),
        (random_matrix(200, 20), ck.AverageCost.mean(50)),
        (ck.BinomialChannel(19),),
    ],
)
def test_a_stranger_costs_no_steps(other):
    W, start = random_matrix(200, 20), ck.capacity(*other).witness
    assert steps_from(start, W, ck.Automatic()) == steps_from(None, W, ck.Automatic())


def test_a_channel_that_cannot_be_made():
    with pytest.warns(ck.ConvergenceWarning, match="crossover"):
        outcomes = list(ck.sweep(map(ck.binary_symmetric, [0.1, 2, 0.3])))
    assert [outcome.converged for outcome in outcomes] == [True, False, True]


def test_a_serial_sweep_is_lazy():
    made = []
    next(ck.sweep(made.append(n) or np.eye(n) for n in range(1, 9)))
    assert made == [1]


@pytest.mark.parametrize(
    "cost", [[0, 1], {1: 1, 0: 0}, ck.AverageCost.mean, ck.AverageCost.power(9), lambda x: x]
)
def test_capacity_cost_curve(cost):
    with pytest.warns(ck.ConvergenceWarning, match="InfeasibleError"):
        impossible, *curve = ck.capacity_cost_curve(np.eye(2), cost, [-1, 0, 0.25, 0.75])
    assert isinstance(impossible, ck.Failure)
    assert all(contains(r, bits, 1e-15) for r, bits in zip(curve, [0, h2(0.25), 1], strict=True))


def lines(ax):
    ax.figure.draw_without_rendering()
    return {line.get_label(): line.get_xydata() for line in ax.lines}


@pytest.mark.parametrize(
    ("channel", "constraints"),
    [
        (
            ck.MatrixDMC([[1, 0], [0.5, 0.5], [0, 1]], input_labels=["$\\bad$", "b", "c"]),
            [ck.AverageCost([0, 1, 1], 0.2)],
        ),
        (ck.PoissonChannel(10), []),
        (ck.PoissonChannel(0), []),
        (ck.QuantizedAWGN([-2, 0, 2]), [ck.AverageCost.power(4)]),
    ],
)
def test_the_score_touches_the_capacity_at_the_mass_points(channel, constraints):
    result, ax = ck.capacity(channel, constraints), Figure().subplots()
    assert ck.plot.score(result, ax) is ax
    x, score = lines(ax)["score"].T
    assert score.max() <= result.upper + 1e-12
    assert np.interp(lines(ax)["input probability"][:, 0], x, score) == pytest.approx(
        result.lower, abs=1e-6
    )


def test_the_other_pictures():
    result = ck.Solver(optimizer=ck.BlahutArimoto()).solve(ck.z_channel(0.3))
    assert lines(ck.plot.convergence(result))["upper bound"][-1, 1] == result.upper
    outcomes = quietly(list, ck.sweep([np.eye(2), [[2]], np.eye(4)]))
    drawn = lines(ck.plot.curve([2, 3, 4], outcomes, Figure().subplots(), label="identity"))
    assert drawn["identity"][:, 1] == pytest.approx([1, np.nan, 2], nan_ok=True)
